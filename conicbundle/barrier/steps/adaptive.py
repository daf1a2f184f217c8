"""The fastest rule with a stored Schur complement: each step chooses its own μ.

The Newton step is linear in 1/μ, so one factorisation of M gives it for every μ, and with it a
line of matrices X. The best of these that is positive semidefinite shows the gap, and the step
aims at a fraction of that, as in the dual scaling method of Benson, Ye and Zhang.
"""

import math
from collections.abc import Iterator
from dataclasses import replace

from conicbundle.barrier.program import ConeProgram, Point
from conicbundle.barrier.steps.newton import BreakdownError, NewtonSystem
from conicbundle.barrier.steps.path import NewtonStep, Path, PrimalEstimate, centrality, natural_mu
from conicbundle.runtime.arrays import Floats

_GAP_REDUCTION = 3
_CORRECTIONS = range(2, 7)
_CENTRED = 0.5
_BACKTRACK = 0.7
# A step goes at most this part of the way to the boundary, where Newton's method is slow.
_FRACTION = 0.85


def adaptive_steps(path: Path, point: Point, mu: float | None) -> Iterator[NewtonStep]:
    corrections, full_reach = _corrections_that_pay(path.program), path.reach
    if mu is None:
        # For large μ, S = sI is on the path with reach = s.
        path, mu = replace(path, reach=point.mean_eigenvalue), 10 * natural_mu(point)
    length, gap_is_known = 1.0, False
    while True:
        system, last_mu = path.newton(point), mu
        centring = system.solve(point.gradient - path.pull).step
        downhill = system.solve(-path.program.b).step
        nearest = _nearest_mu(path.program.b, centring, downhill)
        estimate = _best_estimate(path, point, mu, nearest, centring, downhill)
        if estimate:
            wanted = estimate.gap / (_GAP_REDUCTION * path.program.degree)
            mu = max(min(mu, wanted) if gap_is_known else wanted, path.final_mu(point))
            gap_is_known = True
        elif nearest and not gap_is_known:
            mu = max(mu, nearest / _GAP_REDUCTION)
        step = centring + downhill / mu
        distance = centrality(path.descent(point, mu), step)
        point, length = _line_search(path, point, mu, step, distance, first=3 * length)
        point = _corrected(path, system, point, mu, corrections)
        yield NewtonStep(point, mu, distance, length, 0, estimate, system)
        # The reach grows like 1/μ, and is at least half of S's mean eigenvalue.
        grown = min(full_reach, path.reach * last_mu / mu)
        path = replace(path, reach=max(path.reach, grown, point.mean_eigenvalue / 2))


def _corrections_that_pay(program: ConeProgram) -> int:
    """As many as cost about one factorisation of M."""
    size = len(program.b)
    factorisation = size**3 / 3 + 50 * sum(size * cone.data.nnz for cone in program.cones)
    correction = sum(10 * cone.flops + 2e7 for cone in program.cones) + 100 * size**2
    return min(_CORRECTIONS[-1], _CORRECTIONS[0] + int(factorisation / correction))


def _nearest_mu(b: Floats, centring: Floats, downhill: Floats) -> float | None:
    """The μ with the shortest Newton step, if there is one."""
    mu = -float(b @ downhill) / float(b @ centring) if b @ centring > 0 else 0
    return mu if 0 < mu < math.inf else None


def _best_estimate(
    path: Path, point: Point, mu: float, nearest: float | None, centring: Floats, downhill: Floats
) -> PrimalEstimate | None:
    """The μ that give an X ⪰ 0 form an interval, and the gap is least at its lower end."""

    def attempt(trial: float) -> PrimalEstimate | None:
        return PrimalEstimate.if_inside(path, point, trial, centring + downhill / trial)

    if best := attempt(mu):
        for _ in range(6):
            if not (better := attempt(best.mu / 3)):
                break
            best = better
        return best
    if nearest and nearest > mu:
        return attempt(math.sqrt(nearest * mu)) or attempt(nearest)
    return None


def _corrected(path: Path, system: NewtonSystem, point: Point, mu: float, count: int) -> Point:
    """Move towards the path with an earlier point's M, which is only scaled to the new one."""
    for _ in range(count):
        descent = path.descent(point, mu)
        step = system.solve(descent).step
        slope, curvature = descent @ step, step @ point.schur_product(step)
        if not (curvature > 0 and slope**2 > 0.1**2 * curvature):
            break
        step *= slope / curvature
        point, _ = _line_search(path, point, mu, step, centrality(descent, step), first=1)
    return point


def _line_search(
    path: Path, point: Point, mu: float, step: Floats, distance: float, *, first: float
) -> tuple[Point, float]:
    """A length at which the barrier function is about least, and the point there."""
    safe = 1 / (1 + distance)
    length = max(min(1, first), safe)
    while not (best := point.moved(length * step)):
        length *= _BACKTRACK
        if not length > 1e-3 * safe:
            raise BreakdownError
    if distance < _CENTRED:
        return best, length
    if length < 1 and not point.moved(length / _FRACTION * step):
        length *= _FRACTION
        best = point.moved(length * step) or best
    for factor in (2, _BACKTRACK) if length == 1 else (_BACKTRACK,):
        start = length
        while 1e-3 * safe < length < 1e6 and (trial := point.moved(factor * length * step)):
            if not path.rise(best, trial, mu) < 0:
                break
            best, length = trial, factor * length
        if length != start:
            break
    return best, length
