"""Ending a search as soon as its errors of second order are small enough.

Levelling y takes the first order out of the dual error, and projecting X on the constraints takes
it out of the primal one. Steps would do both only at low weights, at which their ascents are long.
If a polish falls short, the search goes on from its own iterate.
"""

import math
from dataclasses import replace

import numpy as np

from conicbundle.bundle.models.ascent_stops import AtSecondOrder, AtShare
from conicbundle.linalg.eigen.lanczos import plain_ritz_pairs
from conicbundle.runtime.limits import Limits
from conicbundle.runtime.threads import blas_threads_for
from conicbundle.sdp.spectral.goal import Goal, Verdict
from conicbundle.sdp.spectral.iterate import Iterate
from conicbundle.sdp.spectral.lean import LeanPoint

# The projection has to leave this share of the allowed error to the eigenvalue, and levelling aims
# at the second share of what it leaves.
LEAST_ROOM, LEVEL = 0.2, 0.25
# No cluster is looked at while λmax is off by more than so many times what is allowed. If it would
# leave the second multiple, the next look waits until the error has halved.
FARTHEST, HOPELESS = 300.0, 10.0
# A projection leaves this share of the residual that is allowed, or the second of the one it finds,
# and its weight is so many times lower than one that would just reach that.
PROJECTED, MOST_LEFT, RIGIDITY = 0.3, 0.03, 30.0
MOST_LEVELLINGS, MOST_PROJECTIONS = 2, 3
# A column whose square is this share of the move hardly adds to the residual. A projection would
# let it grow and then wait for it to die, so it gets a length that only keeps its direction.
WEAK, FADED = 0.03, 1e-6
# The step from an earlier solution leaves the projection this share of the gap to use up. Its
# weight is at most so many times the earlier one; below the last factor, the start is too far.
COST, HIGHEST, LOWEST = 0.25, 3.0, 0.003


class Polish:
    def __init__(self, goal: Goal, rng: np.random.Generator) -> None:
        self.goal, self._rng = goal, rng
        self._levels_below, self._projects_below = FARTHEST, math.inf
        self._from_start: LeanPoint | None = None

    @blas_threads_for(0)
    def step_from(self, start: LeanPoint, verdict: Verdict, limits: Limits) -> Iterate | None:
        """One from the solution of a similar problem, aimed at an iterate that can be finished.

        The highest weight that the projection can afford makes for the shortest ascent.
        """
        form, y, factor = start.form, start.y, start.factor
        # Each yᵢ will move about as far as would best cancel the gradient by itself.
        size = float(np.linalg.norm(start.gradient)) or 1.0
        ahead, behind = (form.function.gradient(factor + start.gradient / s) for s in (size, -size))
        residual = start.weight * form.order * size * (ahead - behind) / 4 * start.is_free
        change = math.sqrt(COST * verdict.gap / (start.projection_cost(residual) or 1e-300))
        if not change >= LOWEST:
            return None
        weight = min(change, HIGHEST) * start.weight
        response = start.response(weight, form.lower - y, form.upper - y)
        stop = AtSecondOrder(verdict.eigenvalue_error)
        point = start.ascended(factor, response, limits.deadline, stop)
        y = np.clip(y + response.unbounded_step(point.whole.gradient), form.lower, form.upper)
        self._from_start = point = replace(point, y=y, weight=max(weight, start.weight))
        return Iterate.of(point, point.level + point.cluster.height)

    @blas_threads_for(0)
    def finished(
        self, at: Iterate, verdict: Verdict, wanted: float, limits: Limits
    ) -> tuple[Iterate, Verdict] | None:
        """The iterate with a shortfall of no more than `wanted`, if it can be given one."""
        if (point := at.point) is None or verdict.shortfall > self._projects_below:
            return None
        room = wanted - point.projection_cost(at.residual) / verdict.gap
        top, error = at.top, _dual_error(point, at.top, verdict)
        if room < LEAST_ROOM or error > max(room, self._levels_below):
            return None
        if error > room:
            cluster, height = point.cluster, room * verdict.eigenvalue_error
            beyond = top - at.allowance - point.level - cluster.height
            if not (likely := max(cluster.height_if_level, beyond) / height) <= 1:
                if likely > HOPELESS:
                    self._levels_below = error / 2
                return None
            point, top = self._levelled(point, verdict, room, limits)
            if not (left := _dual_error(point, top, verdict)) <= room:
                self._levels_below = error * _retreat(left / room)
                return None
        found = self._projected(point, top, wanted, limits)
        if found[1].shortfall <= wanted:
            return found
        self._projects_below = verdict.shortfall * _retreat(found[1].shortfall)
        return None

    def _levelled(
        self, point: LeanPoint, verdict: Verdict, room: float, limits: Limits
    ) -> tuple[LeanPoint, float]:
        """With an estimate of its λmax."""
        # Near an earlier solution the rest of the spectrum seldom rises, and the proof will tell.
        is_whole = point.has_exact_cluster or point is self._from_start
        height = room * verdict.eigenvalue_error
        for _ in range(MOST_LEVELLINGS):
            point = point.levelled(LEVEL * min(height, room * verdict.gap / point.bound))
            if not point.cluster.height_if_level < height / 2 < point.cluster.height:
                break
        top = point.level + point.cluster.height
        if is_whole or not _dual_error(point, top, verdict) <= room:
            return point, top
        # The split cluster has hidden whatever lay just below its top.
        found = plain_ritz_pairs(
            point.form.function.operator(point.y),
            np.asarray(point.cluster.vectors[:, -1:], float),
            self._rng,
            precision=LEVEL * height,
            threshold=point.level + height,
            deadline=limits.deadline,
        )
        return point, max(top, float(found.values[0] + found.error))

    def _projected(
        self, point: LeanPoint, top: float, wanted: float, limits: Limits
    ) -> tuple[Iterate, Verdict]:
        """The same y, with an X that is nearly feasible."""
        form, y = point.form, point.y
        verdict = self.goal.judge(at := Iterate.of(point, top))
        # An inequality with a multiplier has to hold as an equation.
        sides = np.where(y > form.lower, -np.inf, 0), np.where(y < form.upper, np.inf, 0)
        for _ in range(MOST_PROJECTIONS):
            if (before := verdict.shortfall) <= wanted:
                break
            share = min(PROJECTED / before, MOST_LEFT)
            response = point.response(share * point.weight / RIGIDITY, *sides)
            squares = np.einsum("ij,ij->j", point.factor, point.factor).clip(1e-300)
            is_weak = squares < WEAK * math.sqrt(point.squared_move(point.residual))
            factor = point.factor * np.where(is_weak, FADED / np.sqrt(squares), 1)
            point = point.ascended(factor, response, limits.deadline, AtShare(share))
            verdict = self.goal.judge(at := Iterate.of(point, top))
            if _dual_error(point, top, verdict) > wanted or verdict.shortfall > before / 1.5:
                break
        return at, verdict


def _dual_error(point: LeanPoint, top: float, verdict: Verdict) -> float:
    """The shortfall that would be left if X were feasible."""
    if point.form.trace:
        return (top - point.level) / verdict.eigenvalue_error
    return max(top / verdict.eigenvalue_error, -point.bound * point.level / verdict.gap)


def _retreat(excess: float) -> float:
    """By how much an error has to fall before the next attempt, after one that missed by this."""
    return max(0.1, min(0.7, 2 / excess))
