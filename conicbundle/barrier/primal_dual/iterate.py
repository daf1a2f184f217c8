"""A point of the primal-dual method, with the pairs of all cones side by side."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Self

import numpy as np

from conicbundle.barrier.accuracy import Accuracy
from conicbundle.barrier.cones.base import Cone
from conicbundle.barrier.cones.dense import DenseBlocks
from conicbundle.barrier.cones.sparse import SparseBlock
from conicbundle.barrier.cones.vector import Nonnegative, SecondOrder
from conicbundle.barrier.primal_dual.matrix_pair import MatrixPair
from conicbundle.barrier.primal_dual.pair import Pair
from conicbundle.barrier.primal_dual.vector_pairs import NonnegativePair, SecondOrderPair
from conicbundle.barrier.program import ConeProgram, PrimalPoint
from conicbundle.runtime.arrays import Floats


@dataclass(frozen=True, eq=False)
class Iterate:
    """X ≻ 0, S ≻ 0 and y. The methods join those of `Pair`."""

    program: ConeProgram
    y: Floats
    shift: float
    """S = Aᵀy − C + shift · I"""
    pairs: Sequence[Pair]

    @classmethod
    def centred(cls, program: ConeProgram, y: Floats, mu: float, shift: float) -> Self:
        """The point with XS = μI."""
        parts = zip(program.cones, _slacks(program, y, shift), strict=True)
        return cls(program, y, shift, [_centred_pair(cone, part, mu) for cone, part in parts])

    @property
    def objective(self) -> float:
        return float(self.program.b @ self.y)

    @cached_property
    def point(self) -> Floats:
        return np.concatenate([pair.point for pair in self.pairs])

    @property
    def identity(self) -> Floats:
        return np.concatenate([pair.identity for pair in self.pairs])

    @cached_property
    def gap(self) -> float:
        """⟨X, S⟩"""
        return float(self.point @ self.point)

    @property
    def mu(self) -> float:
        return self.gap / self.program.degree

    @cached_property
    def primal(self) -> PrimalPoint:
        parts = [pair.primal for pair in self.pairs]
        measured = self.program.measure(np.concatenate([part.entries for part in parts]))
        return PrimalPoint(parts, float(measured[0]), measured[1:])

    @cached_property
    def accuracy(self) -> Accuracy:
        found = Accuracy.of(self.program.b, self.y, self.primal.objective, self.primal.values)
        return found.with_errors(dual_cone=self.shift / (1 + self.program.largest_cost))

    def recover(self) -> PrimalPoint:
        return self.primal

    def scaled(self, entries: Floats) -> Floats:
        parts = zip(self.pairs, self.program.split(entries), strict=True)
        return np.concatenate([pair.scaled(part) for pair, part in parts])

    def measured(self, scaled: Floats) -> Floats:
        """𝒜 of a scaled change of X."""
        entries = [pair.unscaled(scaled[span]) for pair, span in self._spans()]
        return self.program.measure(np.concatenate(entries))[1:]

    def product(self, left: Floats, right: Floats) -> Floats:
        return np.concatenate([pair.product(left[at], right[at]) for pair, at in self._spans()])

    def divided(self, scaled: Floats) -> Floats:
        return np.concatenate([pair.divided(scaled[span]) for pair, span in self._spans()])

    def longest_step(self, change: Floats, limit: float) -> float:
        for pair, span in self._spans():
            limit = limit and pair.longest_step(change[span], limit)
        return limit

    def moved(self, scaled_primal: Floats, y: Floats, shift: float) -> "Iterate":
        parts = zip(self._spans(), _slacks(self.program, y, shift), strict=True)
        pairs = [pair.moved(scaled_primal[span], part) for (pair, span), part in parts]
        return Iterate(self.program, y, shift, pairs)

    def _spans(self) -> Iterator[tuple[Pair, slice]]:
        return ((pair, slice(*ends)) for pair, ends in zip(self.pairs, self._ends, strict=True))

    @cached_property
    def _ends(self) -> list[tuple[int, int]]:
        return list(pairwise(np.cumsum([0, *(len(pair.point) for pair in self.pairs)]).tolist()))


def _slacks(program: ConeProgram, y: Floats, shift: float) -> list[Floats]:
    return [cone.combine(-1, y) + shift * cone.identity for cone in program.cones]


def _centred_pair(cone: Cone, slack: Floats, mu: float) -> Pair:
    if isinstance(cone, Nonnegative):
        return NonnegativePair.centred(cone, slack, mu)
    if isinstance(cone, SecondOrder):
        return SecondOrderPair.centred(cone, slack, mu)
    assert isinstance(cone, DenseBlocks | SparseBlock)
    return MatrixPair.centred(cone.dense if isinstance(cone, SparseBlock) else cone, slack, mu)
