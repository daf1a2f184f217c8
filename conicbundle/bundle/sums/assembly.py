"""From the parts' models to one subproblem, and from its solution back to the parts."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any

import numpy as np

from conicbundle._kernels.bundle.minorants import levelled
from conicbundle._kernels.subproblem.vectors import Vector
from conicbundle.bundle.models.model import Weights
from conicbundle.bundle.problem.compose import Term
from conicbundle.bundle.problem.objective import Point
from conicbundle.bundle.sums.layout import Layout
from conicbundle.bundle.sums.sum_model import Part
from conicbundle.linalg.rows import VectorRows, stack_rows
from conicbundle.runtime.arrays import Floats
from conicbundle.subproblem.cones.nonnegative import NonnegativeCone
from conicbundle.subproblem.metric import Metric
from conicbundle.subproblem.problem import Block, Polyhedron, Subproblem
from conicbundle.subproblem.solution import Solution


class Assembly(ABC):
    """All blocks in y, with values measured from the objective's `value` at the centre.

    That `centre_value` is at least the model's, which an inexact oracle's own may not be.
    """

    _blocks: list[Block]

    def __init__(self, layout: Layout, parts: Sequence[Part], centre: Point, value: float) -> None:
        self.objective, self.parts, self.centre = layout.objective, parts, centre
        self._layout = layout
        self.centre_value = value + self._assemble(layout.contributions(centre))

    def subproblem(self, metric: Metric, steps: Polyhedron) -> Subproblem:
        """`metric` is that of the proximal term, and `steps` lead from the centre."""
        objective = self.objective
        metric = metric if objective.hessian is None else metric + objective.hessian
        return Subproblem(metric, objective.linear, self._blocks, self._layout.traces, steps)

    def aggregate_changes(self, solution: Solution, share: float) -> Floats:
        """Each part's aggregate after this share of the step, less its value at the centre."""
        problem = solution.problem
        at_centre = np.bincount(problem.groups, problem.constants * solution.x)
        return self._layout.by_part(at_centre + share * (solution.aggregates - at_centre))

    @abstractmethod
    def values(self) -> Floats:
        """Each part's value at the centre, weight included."""

    @abstractmethod
    def multipliers(self, solution: Solution) -> list[float]:
        """Each part's weight in the aggregate: less than its own only for a penalty."""

    @abstractmethod
    def weights(self, solution: Solution) -> list[Weights]: ...

    @abstractmethod
    def _assemble(self, evaluated: Floats) -> float:
        """Make the blocks. Returns how far the models are above the parts' `evaluated` values."""


class CutAssembly(Assembly):
    """Of cutting planes alone: they make one block, without an array for each part."""

    def _assemble(self, evaluated: Floats) -> float:
        parts: Sequence[Any] = self.parts
        bundles = self._bundles = [part.model.bundle for part in parts]
        vectors: list[Vector] = []
        for term, bundle in zip(self._layout.terms, bundles, strict=True):
            vectors += term.argument.images(bundle.gradients)
        constants, groups, excess = levelled(bundles, len(vectors), self._layout.traces, evaluated)
        rows = VectorRows(vectors, len(self.centre.y))
        self._blocks = [Block(NonnegativeCone(len(vectors)), rows, constants, groups)]
        return excess

    def values(self) -> Floats:
        modelled: Floats = self._layout.traces * [bundle.height for bundle in self._bundles]
        return np.maximum(modelled, self._layout.contributions(self.centre))

    def multipliers(self, solution: Solution) -> list[float]:
        return [term.weight for term in self._layout.terms]

    def weights(self, solution: Solution) -> list[Weights]:
        shares, weights, end = solution.x, [], 0
        if self._layout.is_weighted:
            shares = shares / self._layout.traces[solution.problem.groups]
        for bundle in self._bundles:
            first, end = end, end + len(bundle.gradients)
            own = [shares[first:end]]
            weights.append(Weights(own, own, 1.0))
        return weights


class ConicAssembly(Assembly):
    """Of any models, and of penalties."""

    def _assemble(self, evaluated: Floats) -> float:
        layout, y = self._layout, self.centre.y
        placed = zip(self.parts, layout.terms, layout.first_groups, strict=True)
        blocks, self._spans = _merged(
            [_blocks_in_y(term, part, y, at) for part, term, at in placed]
        )
        levels = layout.traces - np.inf
        for cone, _, constants, groups in blocks:
            np.maximum.at(levels, groups, cone.largest_eigenvalues(constants))
        modelled = layout.by_part(layout.traces * levels)
        self._values = np.maximum(modelled, evaluated)
        levels += layout.in_first_groups(self._values - modelled) / layout.traces
        self._blocks = [
            Block(cone, rows, constants - levels[groups] * cone.identity, groups)
            for cone, rows, constants, groups in blocks
        ]
        return float(sum((self._values - evaluated).tolist()))

    def values(self) -> Floats:
        return self._values

    def multipliers(self, solution: Solution) -> list[float]:
        identity, x = solution.problem.cone.identity, solution.x
        return [
            float(sum(identity[span] @ x[span] for span in spans[:-1]) / part.model.traces[0])
            if term.penalised
            else term.weight
            for part, term, spans in zip(self.parts, self._layout.terms, self._spans, strict=True)
        ]

    def weights(self, solution: Solution) -> list[Weights]:
        final, (earlier, shrinkage) = solution.x, solution.trend
        weights, terms, multipliers = [], self._layout.terms, self.multipliers(solution)
        for term, placed, multiplier in zip(terms, self._spans, multipliers, strict=True):
            spans = placed[:-1] if term.penalised else placed
            if multiplier:
                own = [final[span] / multiplier for span in spans]
                before = own if earlier is final else [earlier[span] / multiplier for span in spans]
            else:
                # Only a polyhedral penalty is ever left out entirely, and any aggregate serves it.
                own = before = [
                    np.eye(1, len(final[span]), len(final[span]) - 1)[0] for span in spans
                ]
            weights.append(Weights(own, before, shrinkage))
        return weights


def _blocks_in_y(term: Term, part: Part, y: Floats, first_group: int) -> list[Block]:
    """A penalty's zero minorant comes last."""
    argument = term.argument
    blocks = part.model.blocks(argument(y))
    if first_group or not argument.is_identity:
        blocks = [
            Block(cone, argument.pulled_back(rows), constants, groups + first_group)
            for cone, rows, constants, groups in blocks
        ]
    if not term.penalised:
        return blocks
    zero = VectorRows([term.zero], len(y))
    return [*blocks, Block(NonnegativeCone(1), zero, np.zeros(1), np.array([first_group], np.intp))]


def _merged(by_part: list[list[Block]]) -> tuple[list[Block], list[list[slice]]]:
    """The blocks with all orthants as the first, and where each of the given ones lies in x."""
    linear: list[Block] = []
    others: list[Block] = []
    spans: list[list[slice]] = [[] for _ in by_part]
    ends = [0, sum([b.cone.size for blocks in by_part for b in blocks if _is_linear(b)])]
    for blocks, own in zip(by_part, spans, strict=True):
        for block in blocks:
            kind = not _is_linear(block)
            (others if kind else linear).append(block)
            own.append(slice(ends[kind], ends[kind] + block.cone.size))
            ends[kind] += block.cone.size
    if len(linear) > 1:
        _, rows, constants, groups = zip(*linear, strict=True)
        joined = stack_rows(rows), np.concatenate(constants), np.concatenate(groups)
        linear = [Block(NonnegativeCone(ends[0]), *joined)]
    return linear + others, spans


def _is_linear(block: Block) -> bool:
    return type(block.cone) is NonnegativeCone
