"""A domain that is known only from the oracles' answers `OutsideDomain`, by feasibility cuts."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple, TypeVar

import numpy as np
import scipy.sparse as sp
from scipy.linalg import norm

from conicbundle._kernels.subproblem.vectors import Vector
from conicbundle.bundle.evaluation import NOISE, Answer, OracleError, OutsideDomain
from conicbundle.bundle.problem.ground_set import (
    EDGE,
    FEASIBILITY,
    Cuts,
    EmptyGroundSetError,
    GroundSet,
    Source,
)
from conicbundle.bundle.problem.objective import Objective
from conicbundle.linalg.rows import VectorRows
from conicbundle.runtime.arrays import Floats, Sparse
from conicbundle.runtime.limits import Limits, OutOfTimeError
from conicbundle.subproblem.active_set import ActiveSet, fits_in_memory
from conicbundle.subproblem.cones.nonnegative import NonnegativeCone
from conicbundle.subproblem.metric import Metric
from conicbundle.subproblem.problem import Block, Subproblem
from conicbundle.subproblem.solution import Accuracy

# A projection on a cut never enters a curved domain, so it goes further by a share of its length.
OVERSHOOTS = 1.0, 0.1, 0.01
MOST_PROJECTIONS = 5000
# The share of the predicted decrease that a candidate gives up to lie deeper inside.
DEFLECTION = 0.1
# From a cut's edge the search goes inside by this share of 1 + |a|ᵀ|y|, which an LP can resolve.
INSIDE_THE_EDGE = 10 * FEASIBILITY
TOO_FLAT = (
    "the domain has no interior, and an oracle returns OutsideDomain for a point that misses it "
    "only by rounding: give its test a tolerance, or state its equations as constraints"
)

Result = TypeVar("Result")


class OutsideError(OracleError):
    """A point that was to be a centre is outside the domain."""

    def __init__(self, cuts: Cuts) -> None:
        super().__init__("an oracle returned OutsideDomain for a point that it had evaluated")
        self.cuts = cuts


def cuts_of(objective: Objective, y: Floats, answers: Sequence[Answer]) -> Cuts | None:
    """Those of the oracles that have refused y."""
    if OutsideDomain not in map(type, answers):
        return None
    outside = {k: answer for k, answer in enumerate(answers) if isinstance(answer, OutsideDomain)}
    rows, bounds, lengths = zip(
        *(_normalised(objective.terms[k].cut_in_y(answer)) for k, answer in outside.items()),
        strict=True,
    )
    normals, limits = sp.vstack(rows, format="csr"), np.array(bounds)
    depths = normals @ y - limits
    if (satisfied := depths < -NOISE * (1 + abs(normals) @ abs(y))).any():
        culprit = list(outside)[satisfied.argmax()]
        raise OracleError(f"oracle {culprit}: y must violate the aᵀx ≤ b of OutsideDomain(a, b)")
    sources = list(map(Source, outside, outside.values(), lengths))
    return Cuts(normals, limits, depths, np.array(sources))


def _normalised(cut: OutsideDomain) -> tuple[Sparse, float, float]:
    """A zero normal leaves 0 ≤ b, which holds everywhere or nowhere."""
    if length := norm(cut.a):
        return sp.csr_array(cut.a[None] / length), cut.b / length, length
    return sp.csr_array(cut.a[None]), -1.0 if cut.b < 0 else 1.0, 0.0


def with_new_cuts(
    ground_set: GroundSet, cuts: Cuts, y: Floats, centre: Floats, limits: Limits
) -> GroundSet | None:
    """The set that no longer holds the refused y, and up to rounding still the centre.

    None if y is so far out that its rounding is wider than the domain.
    """
    excess = cuts.normals @ centre - cuts.limits
    if np.any(excess > NOISE * cuts.sizes(centre)):
        raise OracleError(
            "an OutsideDomain(a, b) excludes a point at which the function was finite: "
            "aᵀx ≤ b must hold on the whole domain"
        )
    # The oracle's own tolerance may have let the centre pass.
    edge = cuts.edges(y, centre)
    cuts = cuts.tightened(-np.where(cuts.depths - excess > edge, excess.clip(0), 0))
    if np.any(cuts.depths <= edge):
        # To keep off the edge, the domain needs an inner side.
        cuts = cuts.tightened((edge - cuts.depths).clip(0))
        far, near = (cuts.depths < 2 * edge) * np.array([INSIDE_THE_EDGE * cuts.sizes(y), edge])
        if all(_inside(cuts, centre, way, ground_set, limits) is None for way in (far, near)):
            if edge.max() < FEASIBILITY:  # Any tolerance would have let y pass.
                raise OracleError(TOO_FLAT)
            return None
    return _without_parallel_cuts(ground_set, cuts).with_cuts(cuts)


def _without_parallel_cuts(ground_set: GroundSet, new: Cuts) -> GroundSet:
    """Two rows that differ only by rounding in their limits make the subproblem degenerate."""
    if (old := ground_set.cuts) is None:
        return ground_set
    cosines = (old.normals @ new.normals.T).tocoo()
    i, j = (index[cosines.data > 1 - EDGE] for index in cosines.coords)
    if not len(i):
        return ground_set
    is_same = abs(old.normals[i] - new.normals[j]).sum(axis=1) <= EDGE
    kept = np.setdiff1d(np.arange(len(old.limits)), i[is_same & (new.limits[j] <= old.limits[i])])
    return replace(ground_set, cuts=old.chosen(kept))


def enter_domain(
    evaluate: Callable[[Floats], Result], y: Floats, ground_set: GroundSet, limits: Limits
) -> tuple[Result, GroundSet, int]:
    """Project y on the cuts until it is inside. Returns also the cuts, and the calls in vain."""
    for calls in range(MOST_PROJECTIONS):
        try:
            return evaluate(y), ground_set, calls
        except OutsideError as outside:
            cuts = outside.cuts
        y = _beyond(cuts, y, ground_set, limits)
        ground_set = ground_set.with_cuts(cuts._replace(depths=_first_lengths(cuts, y)))
        if not limits.remaining:
            raise OutOfTimeError
    raise OracleError(f"{MOST_PROJECTIONS} answers OutsideDomain led to no point of the domain")


def _first_lengths(cuts: Cuts, y: Floats) -> Floats:
    """How far inside to look first: the depth, or a short way if y is on the edge."""
    return np.where(cuts.depths > cuts.edges(y, y), cuts.depths, INSIDE_THE_EDGE * cuts.sizes(y))


def _beyond(cuts: Cuts, y: Floats, ground_set: GroundSet, limits: Limits) -> Floats:
    """The next point to try after the refused y."""
    cuts = cuts.tightened(-cuts.depths.clip(max=0))
    if (point := _inside(cuts, y, _first_lengths(cuts, y), ground_set, limits)) is not None:
        return point
    whole, depth = ground_set.with_cuts(cuts), cuts.depths.max()
    if (point := _nearest(y, whole, depth, limits)) is None:
        # Cuts that state equations may contradict each other by their rounding.
        known = whole.cuts or cuts
        wider = known.limits + EDGE * (known.sizes(y) + abs(known.limits))
        point = _nearest(y, replace(whole, cuts=known._replace(limits=wider)), depth, limits)
    if point is None:
        raise EmptyGroundSetError("no point of the domain satisfies the bounds and constraints")
    if np.all(cuts.normals @ (y - point) <= cuts.edges(y, y)):
        raise OracleError(TOO_FLAT)
    return point


def _inside(
    cuts: Cuts, y: Floats, lengths: Floats, ground_set: GroundSet, limits: Limits
) -> Floats | None:
    """A point of the ground set near y that lies inside the cuts by a share of these lengths."""
    for share in OVERSHOOTS:
        deeper = cuts.tightened(share * lengths)
        point = _nearest(y, ground_set.with_cuts(deeper), deeper.depths.max(), limits)
        if point is not None:
            missed = deeper.normals @ point - deeper.limits
            if np.all((missed < share * lengths / 2) | (lengths == 0)):
                return point
    return None


def _nearest(y: Floats, ground_set: GroundSet, violation: float, limits: Limits) -> Floats | None:
    point = _projection(y, ground_set, violation, limits)
    # Only a linear program can tell that there is no such point.
    return ground_set.nearest(y, limits) if point is None else point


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
    return replace(ground_set, cuts=cuts.chosen(kept))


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
