"""The best lower bound on f over the ground set that a run has proved."""

import math

import numpy as np

from conicbundle.bundle.gap.box import enclosing_box
from conicbundle.bundle.gap.program import best_weights
from conicbundle.bundle.gap.proof import Summand, proved_bound
from conicbundle.bundle.loop.modelled import ModelledFunction
from conicbundle.bundle.loop.proposal import Proposal
from conicbundle.bundle.models.polyhedral import PolyhedralModel
from conicbundle.bundle.problem.ground_set import GroundSet


class LowerBound:
    """Its `value` holds for as long as the problem stays, since penalties only ever grow."""

    def __init__(self, ground_set: GroundSet) -> None:
        self._box, self.value = enclosing_box(ground_set.given), -math.inf
        self.is_on_a_bounded_set = not self._box.open_sides

    def estimate(self, proposal: Proposal) -> float:
        """The minimum over the box of the aggregate, as the subproblem has computed it."""
        g, assembly = proposal.gradient, proposal.assembly
        steps = np.where(g > 0, self._box.lower, self._box.upper) - assembly.centre.y
        with np.errstate(over="ignore", invalid="ignore"):
            return assembly.centre_value - proposal.error + float(g @ np.where(g == 0, 0, steps))

    def reaches(self, level: float, proposal: Proposal) -> bool:
        """Whether it is at least the level, with the help of the proposal's aggregate."""
        if self.value < level <= self.estimate(proposal):
            self.value = max(self.value, self._by_aggregate(proposal))
        return level <= self.value

    def with_aggregate(self, proposal: Proposal) -> float:
        """What it would be with the help of that aggregate. The run is not affected."""
        may_help = self.is_on_a_bounded_set or self.estimate(proposal) > -math.inf
        return max(self.value, self._by_aggregate(proposal)) if may_help else self.value

    def final(
        self, level: float, function: ModelledFunction, ground_set: GroundSet, last: Proposal | None
    ) -> float:
        """For a result. Below the level, it is worth a linear program. The run is not affected."""
        bound = self.value if self.value >= level or last is None else self.with_aggregate(last)
        if bound >= level or not self.is_on_a_bounded_set:
            return bound
        objective, polyhedron = function.objective, ground_set.polyhedron
        summands, s = _all_planes(function, last), np.zeros(len(polyhedron.row_lower))
        best = best_weights(objective.linear, polyhedron, summands) or (summands, s)
        return max(bound, proved_bound(objective, ground_set, self._box, *best))

    def _by_aggregate(self, proposal: Proposal) -> float:
        objective, s = proposal.assembly.objective, proposal.solution.s
        return proved_bound(objective, proposal.ground_set, self._box, _summands(proposal), s)


def _summands(proposal: Proposal) -> list[Summand]:
    assembly, y = proposal.assembly, proposal.candidate(1.0)
    terms = [part.term(assembly.objective) for part in assembly.parts]
    multipliers = assembly.multipliers(proposal.solution)
    rows = zip(assembly.parts, terms, proposal.weights, multipliers, strict=True)
    return [
        Summand(term, part.model.planes(term.argument(y), weights), multiplier)
        for part, term, weights, multiplier in rows
    ]


def _all_planes(function: ModelledFunction, last: Proposal | None) -> list[Summand]:
    """Those of the present models. One with cones gives its last aggregate."""
    pairs = zip(last.assembly.parts, _summands(last), strict=True) if last else ()
    aggregates = {part.members: summand.planes for part, summand in pairs}
    summands = []
    for part in function.parts:
        term = part.term(function.objective)
        if type(part.model) is PolyhedralModel or (planes := aggregates.get(part.members)) is None:
            planes = part.model.planes(term.argument(function.centre.y), None)
        summands.append(Summand(term, planes, term.weight))
    return summands
