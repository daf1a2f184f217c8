"""Semidefinite blocks whose Cholesky factor is dense, so that S⁻¹ may as well be stored."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Literal

import numpy as np
import scipy.sparse as sp
from scipy.linalg.lapack import dpotrs

from conicbundle._kernels.barrier import schur
from conicbundle.barrier.cones.base import ConePoint, Primal
from conicbundle.barrier.cones.low_rank import LowRank, find_low_rank
from conicbundle.barrier.cones.matrix import LONG_FLOPS, MatrixCone, Pieces, cut_into_pieces
from conicbundle.barrier.cones.packed import PackedSchur
from conicbundle.linalg.interruptible.dense import cholesky_in_place
from conicbundle.runtime.arrays import Floats, Indices, Sparse
from conicbundle.runtime.limits import check_time

# Factors and inverses of three points, and the products that make X.
_MATRICES_HELD = 10
# Sparse products beat dense ones up to this share of n² entries.
_THIN = 1 / 16


@dataclass(frozen=True, eq=False)
class DenseBlocks(MatrixCone):
    @property
    def bytes_needed(self) -> int:
        return 8 * _MATRICES_HELD * self.vertices.size * self.order

    @property
    def flops(self) -> float:
        return float(self.vertices.size * self.order**2)

    @cached_property
    def low_rank(self) -> LowRank:
        return find_low_rank(self)

    @cached_property
    def others(self) -> Sparse:
        """The constraints, with zeros in place of those of low rank."""
        kept = np.ones(self.constraints.shape[0])
        kept[self.low_rank.constraints] = 0
        return sp.csr_array(sp.diags_array(kept) @ self.constraints)

    @cached_property
    def pieces(self) -> Pieces:
        return cut_into_pieces(self, self.others)

    @cached_property
    def packed(self) -> PackedSchur:
        return PackedSchur(self)

    @cached_property
    def places(self) -> Indices:
        return (self.blocks.astype(np.intp) * self.order + self.rows) * self.order + self.columns

    @cached_property
    def is_thin(self) -> bool:
        """Whether this is a single block, in which the `others` together are sparse."""
        used = int(np.count_nonzero(np.bincount(self.others.indices)))
        return len(self.vertices) == 1 and used <= _THIN * self.order**2

    @property
    def has_thin_pattern(self) -> bool:
        """The same for all of the data."""
        return len(self.vertices) == 1 and len(self.rows) <= _THIN * self.order**2

    def thin_change(self, step: Floats) -> Sparse:
        return self.sparse_matrix(step @ self.others)

    def upper_triangles(self, entries: Floats) -> Floats:
        stack = np.zeros((*self.vertices.shape, self.order))
        stack.ravel()[self.places] = entries
        return stack

    def matrices(self, entries: Floats) -> Floats:
        stack = self.upper_triangles(entries)
        stack.ravel()[self._mirrored_places] = entries
        return stack

    @cached_property
    def _mirrored_places(self) -> Indices:
        return self.places + (self.columns - self.rows).astype(np.intp) * (self.order - 1)

    def at(self, slack: Floats) -> ConePoint | None:
        factors = self.upper_triangles(slack)
        log_determinant = _factorize(factors)
        return None if math.isnan(log_determinant) else _DensePoint(self, log_determinant, factors)

    def violation(self, primal: Primal) -> float:
        whole = np.array(primal.whole)
        if not np.isfinite(whole).all():
            return math.inf
        if not math.isnan(_factorize(whole)):
            return 0.0
        return max(0.0, -float(self.stoppable(partial(np.linalg.eigvalsh, primal.whole)).min()))


def _factorize(stack: Floats) -> float:
    """Like the kernel, which cannot be stopped within a large block."""
    check_time()
    if stack.shape[1] ** 3 <= LONG_FLOPS:
        return schur.factorize(stack)
    if not all(cholesky_in_place(block.T) for block in stack):
        return math.nan
    total = 2 * float(np.log(stack.diagonal(axis1=1, axis2=2)).sum())
    return total if math.isfinite(total) else math.nan


@dataclass(frozen=True, eq=False)
class _DensePoint(ConePoint):
    cone: DenseBlocks
    log_determinant: float
    factors: Floats

    @cached_property
    def inverse(self) -> Floats:
        inverse = self.factors.copy()
        self.cone.stoppable(partial(schur.invert, inverse))
        return inverse

    def inverse_entries(self) -> Floats:
        return self.inverse.ravel()[self.cone.places]

    def gradient(self) -> Floats:
        gradient, low_rank = super().gradient(), self.cone.low_rank
        if len(low_rank.constraints):
            squares = np.einsum("ri,ri->r", low_rank.vectors, self._schur.images)
            gradient[low_rank.constraints] = low_rank.weights @ squares
        return gradient

    def sandwich(self, step: Floats) -> Floats:
        cone = self.cone
        if not cone.has_thin_pattern or len(cone.low_rank.vectors):
            return self._whole_sandwich(step).ravel()[cone.places]
        half = schur.sparse_product(cone.thin_change(step), self.inverse[0])
        return schur.sample_product(self.inverse[0], half.T.copy(), cone.rows, cone.columns)

    def primal(self, mu: float, steps: Sequence[Floats]) -> Primal:
        whole = self.inverse.copy()
        for step in steps:
            whole -= self._whole_sandwich(step)
        whole = (whole + whole.mT) * (mu / 2)
        return Primal(whole.ravel()[self.cone.places], whole)

    def add_schur(self, upper: Floats) -> None:
        self._schur.add_to(upper)

    def add_schur_rows(self, chosen: Indices, rows: Floats) -> None:
        self._schur.add_rows(chosen, rows)

    def schur_diagonal(self) -> Floats:
        return self._schur.diagonal()

    @cached_property
    def _schur(self) -> "DenseSchur":
        return DenseSchur(self.cone, self.inverse, partial(_solved, self.factors[0]))

    def _whole_sandwich(self, step: Floats) -> Floats:
        return self.cone.stoppable(partial(self._sandwiched, step, self.inverse))

    def _sandwiched(self, step: Floats, inverse: Floats) -> Floats:
        cone = self.cone
        if cone.is_thin:
            whole = inverse @ schur.sparse_product(cone.thin_change(step), inverse[0])
        else:
            upper = cone.upper_triangles((step @ cone.others) * cone.weights / 2)
            whole = inverse @ (upper + upper.mT) @ inverse
        if len(special := cone.low_rank.constraints):
            solved = self._schur.images
            whole += (solved.T * (step[special] @ cone.low_rank.weights)) @ solved
        return whole


def _solved(factor: Floats, rows: Floats) -> Floats:
    solved: Floats = dpotrs(factor.T, rows.T, lower=True)[0].T
    return solved


@dataclass(frozen=True, eq=False)
class DenseSchur:
    """Mᵢⱼ = ⟨Aᵢ, WAⱼW⟩, where W is S⁻¹ for dual steps and the scaling for primal-dual ones."""

    cone: DenseBlocks
    W: Floats
    times_W: Callable[[Floats], Floats]
    """Through a factor: where X nearly annihilates v, the entries of W would cancel in Wv."""

    @cached_property
    def images(self) -> Floats:
        """Wv for the vectors of the constraints of low rank."""
        return self.times_W(self.cone.low_rank.vectors)

    def add_to(self, upper: Floats) -> None:
        constraints = self.cone.pieces.constraints
        self._add_pieces(np.arange(len(constraints)), constraints, upper, "upper")
        self._add_low_rank(np.arange(len(upper)), upper)

    def add_rows(self, chosen: Indices, rows: Floats) -> None:
        self._add_pieces(*self.cone.pieces.of(chosen, rows.shape[1]), rows, "whole")
        self._add_low_rank(chosen, rows)

    def diagonal(self) -> Floats:
        pieces, low_rank = np.arange(len(self.cone.pieces.constraints)), self.cone.low_rank
        diagonal = np.zeros(self.cone.constraints.shape[0])
        self._add_pieces(pieces, np.zeros_like(pieces), diagonal[None], "diagonal")
        if len(low_rank.constraints):
            own = self._low_rank_rows[:, low_rank.constraints]
            diagonal[low_rank.constraints] = own.diagonal()
        return diagonal

    def as_sparse(self) -> Sparse:
        return self.cone.packed.matrix(self.W)

    def _add_pieces(
        self,
        pieces: Indices,
        targets: Indices,
        out: Floats,
        part: Literal["whole", "upper", "diagonal"],
    ) -> None:
        rows = self.W.reshape(-1, self.cone.order)
        self.cone.pieces.add_rows(rows, np.arange(len(rows)), pieces, targets, out, part)

    def _add_low_rank(self, chosen: Indices, rows: Floats) -> None:
        special = self.cone.low_rank.constraints
        if len(special):
            among = np.isin(chosen, special)
            rows[among] += self._low_rank_rows[np.searchsorted(special, chosen[among])]
            rows[np.ix_(~among, special)] += self._low_rank_rows[:, chosen[~among]].T

    @cached_property
    def _low_rank_rows(self) -> Floats:
        cone, solved = self.cone, self.images
        constraints, weights, vectors = cone.low_rank
        others, used = cone.others, cone.others.indices
        values = others.data * cone.weights[used]
        rows, columns = cone.rows[used], cone.columns[used]
        summing = sp.csr_array(
            (values, np.arange(len(used)), others.indptr), (others.shape[0], len(used))
        )
        block: Floats = weights @ np.array([summing @ (w[rows] * w[columns]) for w in solved])
        block[:, constraints] = weights @ (weights @ (vectors @ solved.T) ** 2).T
        return block
