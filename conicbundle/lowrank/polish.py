"""Ending a solve as soon as its errors of second order are small enough.

Levelling y (cluster.py) takes the first order out of the dual error, and projecting X on the
constraints takes it out of the primal one. Steps would do both only at low weights, at which their
ascents are long. If a polish falls short, the method goes on from its own point.
"""

import math
from dataclasses import replace

import numpy as np

from conicbundle.linalg.eigen.lanczos import plain_ritz_pairs
from conicbundle.lowrank.ascent import ascended
from conicbundle.lowrank.goal import Assessment, Goal
from conicbundle.lowrank.point import Point
from conicbundle.lowrank.stopping import Stop
from conicbundle.runtime.limits import Limits
from conicbundle.runtime.threads import blas_threads_for

# Each of the polish's errors is aimed at this share of what is allowed.
AIM = 0.25
# A projection leaves at most this share of the residual, with a weight lower by its square.
LEFT = 0.03
MOST_STEPS, MOST_LEVELLINGS = 80, 2
# The step from an earlier solution has a weight between these multiples of that solution's.
LOWEST, HIGHEST = 0.003, 3.0


class Polish:
    def __init__(self, goal: Goal, rng: np.random.Generator) -> None:
        self._goal, self._rng = goal, rng
        # After a failure, the next attempt waits until the error has halved.
        self._levels_below = self._projects_below = math.inf
        self._from_start: Point | None = None

    @blas_threads_for(0)
    def step_from(self, start: Point, limits: Limits) -> Point | None:
        """One from the solution of a similar problem, aimed at a point that can be finished.

        The highest weight that the projection can afford makes for the shortest ascent.
        """
        assert start.weight is not None
        problem, V, wanted = start.problem, start.V, self._goal.judge(start)
        # Each yᵢ will move about as far as would best cancel the gradient by itself.
        size = float(np.linalg.norm(start.gradient)) or 1.0
        ahead, behind = (problem.function.gradient(V + start.gradient / s) for s in (size, -size))
        residual = start.weight * problem.order * size * (ahead - behind) / 4 * start.is_free
        change = math.sqrt(AIM * wanted.gap / (start.projection_cost(residual) or 1e-300))
        if not change >= LOWEST:
            return None
        weight, height = min(change, HIGHEST) * start.weight, AIM * wanted.eigenvalue_error
        lagrangian = start.lagrangian(weight)
        stop = Stop(0, MOST_STEPS, lambda errors: math.sqrt(max(errors.if_level(), 0) / height))
        V = ascended(lagrangian, V, limits.deadline, stop)
        at = Point.of(problem, start.y, V, max(weight, start.weight))
        y = start.y + lagrangian.step(at.linearisation.gradient)
        at = replace(at, y=np.clip(y, problem.lower, problem.upper))
        self._from_start = at.with_top(at.level + at.cluster.height)
        return self._from_start

    @blas_threads_for(0)
    def finished(self, at: Point, now: Assessment, wanted: float, limits: Limits) -> Point | None:
        """The point with a shortfall of no more than `wanted`, if it can be given one."""
        if now.shortfall > self._projects_below:
            return None
        room, error = wanted - at.projection_cost(at.residual) / now.gap, _dual_error(at, now)
        if room < AIM or error > max(room, self._levels_below):
            return None
        if error > room:
            beyond_cluster = at.top - at.error - at.level - at.cluster.height
            if not max(at.cluster.height_if_level, beyond_cluster) <= room * now.eigenvalue_error:
                return None
            at = self._levelled(at, now, room, limits)
            if not _dual_error(at, now) <= room:
                self._levels_below = error / 2
                return None
        if (shortfall := self._goal.judge(at).shortfall) > wanted:
            at = _projected(at, min(AIM / shortfall, LEFT), limits)
        if self._goal.judge(at).shortfall <= wanted:
            return at
        self._projects_below = now.shortfall / 2
        return None

    def _levelled(self, at: Point, now: Assessment, room: float, limits: Limits) -> Point:
        # Near an earlier solution the rest of the spectrum seldom rises, and the proof will tell.
        is_whole = at.has_exact_cluster or at is self._from_start
        height = room * now.eigenvalue_error
        for _ in range(MOST_LEVELLINGS):
            at = at.levelled(AIM * min(height, room * now.gap / at.problem.trace))
            if not at.cluster.height_if_level < height / 2 < at.cluster.height:
                break
        at = at.with_top(at.level + at.cluster.height)
        if is_whole or not _dual_error(at, now) <= room:
            return at
        # The split cluster has hidden whatever lay just below its top.
        found = plain_ritz_pairs(
            at.problem.function.operator(at.y),
            np.asarray(at.cluster.vectors[:, -1:], float),
            self._rng,
            precision=AIM * height,
            threshold=at.level + height,
            deadline=limits.deadline,
        )
        return at.with_top(max(at.top, float(found.values[0] + found.error)))


def _projected(at: Point, share: float, limits: Limits) -> Point:
    """The same y, with an X that has about this share of the residual."""
    assert at.weight is not None
    # An inequality with a multiplier has to hold as an equation.
    lagrangian = at.lagrangian(share * LEFT * at.weight)._replace(
        lower=np.where(at.y > at.problem.lower, -np.inf, 0),
        upper=np.where(at.y < at.problem.upper, np.inf, 0),
    )
    V = ascended(lagrangian, at.V, limits.deadline, Stop(share, MOST_STEPS))
    return Point.of(at.problem, at.y, V, at.weight).with_top(at.top)


def _dual_error(at: Point, now: Assessment) -> float:
    """The shortfall that would be left if X were feasible."""
    if not at.problem.has_slack:
        return (at.top - at.level) / now.eigenvalue_error
    return max(at.top / now.eigenvalue_error, -at.problem.trace * at.level / now.gap)
