"""A domain that is known only from the oracles' answers `OutsideDomain`, by feasibility cuts."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple, TypeVar

import numpy as np
import scipy.sparse as sp

from conicbundle._kernels.subproblem.vectors import Vector
from conicbundle.bundle.evaluation import NOISE, Answer, OracleError, OutsideDomain
from conicbundle.bundle.problem.ground_set import FEASIBILITY, Cuts, EmptyGroundSetError, GroundSet
from conicbundle.bundle.problem.objective import Objective
from conicbundle.linalg.rows import VectorRows
from conicbundle.runtime.arrays import Floats
from conicbundle.runtime.limits import Limits, OutOfTimeError
from conicbundle.subproblem.active_set import ActiveSet, fits_in_memory
from conicbundle.subproblem.cones.nonnegative import NonnegativeCone
from conicbundle.subproblem.metric import Metric
from conicbundle.subproblem.problem import Block, Subproblem
from conicbundle.subproblem.solution import Accuracy

# A projection on a cut never enters a curved domain, so it goes further by a share of its length.
OVERSHOOTS = 1.0, 0.1, 0.01, 0.0
MOST_PROJECTIONS = 5000
# The share of the predicted decrease that a candidate gives up to lie deeper inside.
DEFLECTION = 0.1

Result = TypeVar("Result")


class OutsideError(OracleError):
    """A point that was to be a centre is outside the domain."""

    def __init__(self, cuts: Cuts) -> None:
        super().__init__("an oracle returned OutsideDomain for a point that it had evaluated")
        self.cuts = cuts


def cuts_of(objective: Objective, y: Floats, answers: Sequence[Answer]) -> Cuts | None:
    """Each cut excludes y by more than a subproblem may violate it, or y would come again."""
    if OutsideDomain not in map(type, answers):
        return None
    outside = {k: answer for k, answer in enumerate(answers) if isinstance(answer, OutsideDomain)}
    cuts = [objective.terms[k].cut_in_y(answer) for k, answer in outside.items()]
    normals = sp.vstack([sp.csr_array(cut.a[None]) for cut in cuts], format="csr")
    norms = np.sqrt((normals**2).sum(axis=1))
    scales = 1 / np.where(norms > 0, norms, 1)
    normals, limits = sp.diags_array(scales) @ normals, scales * [cut.b for cut in cuts]
    levels, sizes = normals @ y, 1 + abs(normals) @ abs(y)
    if (satisfied := levels < limits - NOISE * sizes).any():
        culprit = list(outside)[satisfied.argmax()]
        raise OracleError(f"oracle {culprit}: y must violate the aᵀx ≤ b of OutsideDomain(a, b)")
    return Cuts(normals, np.minimum(limits, levels - 3 * FEASIBILITY * sizes))


def check_contains(cuts: Cuts, centre: Floats) -> None:
    if np.any(cuts.normals @ centre > cuts.limits + NOISE * (1 + abs(cuts.normals) @ abs(centre))):
        raise OracleError(
            "an OutsideDomain(a, b) excludes a point at which the function was finite: "
            "aᵀx ≤ b must hold on the whole domain"
        )


def enter_domain(
    evaluate: Callable[[Floats], Result], y: Floats, ground_set: GroundSet, limits: Limits
) -> tuple[Result, GroundSet, int]:
    """Project y on the cuts until it is inside. Returns also the cuts, and the calls in vain."""
    for calls in range(MOST_PROJECTIONS):
        try:
            return evaluate(y), ground_set, calls
        except OutsideError as outside:
            y = _beyond(outside.cuts, y, ground_set, limits)
            ground_set = ground_set.with_cuts(outside.cuts)
        if not limits.remaining:
            raise OutOfTimeError
    raise OracleError(f"{MOST_PROJECTIONS} answers OutsideDomain led to no point of the domain")


def _beyond(cuts: Cuts, y: Floats, ground_set: GroundSet, limits: Limits) -> Floats:
    violations = cuts.normals @ y - cuts.limits
    for share in OVERSHOOTS:
        deeper = ground_set.with_cuts(Cuts(cuts.normals, cuts.limits - share * violations))
        point = _projection(y, deeper, violations.max(), limits)
        # Only a linear program can tell that there is no such point.
        if point is not None or (point := deeper.nearest(y, limits)) is not None:
            return point
    raise EmptyGroundSetError("no point of the domain satisfies the bounds and constraints")


def _projection(
    y: Floats, ground_set: GroundSet, violation: float, limits: Limits
) -> Floats | None:
    """In the 2-norm, in which it comes nearer to every point of the domain."""
    (*_, steps, tolerances), zero = ground_set.seen_from(y), np.zeros(len(y))
    if not fits_in_memory(len(steps.row_lower), len(y)):
        return None
    rows = VectorRows([Vector(zero)], len(y))
    nothing = Block(NonnegativeCone(1), rows, np.zeros(1), np.zeros(1, dtype=np.intp))
    problem = Subproblem(Metric.of_diagonal(zero + 1), zero, [nothing], np.ones(1), steps)
    accuracy = Accuracy(0, violation**2, tolerances)
    found = ActiveSet(len(y)).solve(problem, accuracy, limits)
    return ground_set.clipped(y + found.d) if found.converged else None


def without_idle_cuts(ground_set: GroundSet, multipliers: Floats) -> GroundSet:
    """Of many cuts, keep the newest and as many with the largest multipliers as can be active."""
    cuts, size = ground_set.cuts, len(ground_set.given.lower)
    if cuts is None or (count := len(cuts.limits)) <= 4 * size + 200:
        return ground_set
    strongest = np.argsort(multipliers[-count:])[-size:]
    kept = np.union1d(strongest, np.arange(count - size - 100, count))
    return replace(ground_set, cuts=Cuts(cuts.normals[kept], cuts.limits[kept]))


class Anchor(NamedTuple):
    """The mean of the centres so far, and a bound on its value. It lies as deep as any of them.

    Cuts enclose a curved domain from outside, so their own candidates would hardly ever be inside.
    """

    y: Floats
    value: float
    centres: int = 1

    def joined(self, y: Floats, value: float) -> "Anchor":
        share = 1 / (self.centres + 1)
        mean = self.y + share * (y - self.y), self.value + share * (value - self.value)
        return Anchor(*mean, self.centres + 1)

    def deflected(self, candidate: Floats, hoped_value: float, decrease: float) -> Floats:
        share = DEFLECTION * decrease / max(self.value - hoped_value, decrease)
        return candidate + share * (self.y - candidate)
