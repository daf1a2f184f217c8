"""The inexact dual logarithmic barrier method of Bellavia, Gondzio and Porcelli (2019).

It takes Newton steps on bᵀy/μ − ln det S for S = Aᵀy − C while μ falls, and gets
X = μS⁻¹(S − ΔS)S⁻¹ from a step. This file finds a y with S ≻ 0 and decides when to stop. The rules
for μ and the steps are in `steps/`, and `plan` chooses one.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from conicbundle.barrier.accuracy import Goal
from conicbundle.barrier.ending import SETUP_GRACE, BarrierEnding, check_limits
from conicbundle.barrier.plan import Plan
from conicbundle.barrier.program import ConeProgram, Point
from conicbundle.barrier.rays import (
    CONCLUSIVE,
    SUFFICIENT,
    evidence_of_infeasibility,
    evidence_of_unboundedness,
)
from conicbundle.barrier.record import Record
from conicbundle.barrier.start import WarmPath, easy_start
from conicbundle.barrier.steps.newton import BreakdownError
from conicbundle.barrier.steps.path import NewtonStep, Path, PrimalEstimate, Rule
from conicbundle.runtime.limits import Limits
from conicbundle.runtime.status import Status

_REACH = 1e5  # times ‖C‖: the size at which the term tr S / reach holds S; see `Path`
_PENALTIES = (1e3, 1e6, 1e9)  # times the trace that b suggests for X
# A warm start off the path needs centring, so its μ must be this much less than one on the path.
_SHORTCUT = 3.0
_STEPS_WITHOUT_PROGRESS = 150
_MEASUREMENTS_WITHOUT_PROGRESS = 8


class _Inside(NamedTuple):
    point: Point
    mu: float | None


@dataclass(frozen=True)
class DualRun:
    program: ConeProgram
    rule: Rule
    plan: Plan
    goal: Goal
    limits: Limits
    record: Record

    def solve(self, warm: WarmPath | None) -> BarrierEnding | None:
        """None means that it has stalled."""
        found = self._start(warm)
        if isinstance(found, _Inside):
            found = self._minimise(self.program, *found)
        if isinstance(found, BarrierEnding):
            return found
        if self.record.shift or self._unboundedness() < SUFFICIENT:
            return None
        return BarrierEnding(Status.UNBOUNDED, self.record.without_primal())

    def _start(self, warm: WarmPath | None) -> BarrierEnding | _Inside | None:
        program = self.program
        with self.limits.overriding(SETUP_GRACE):
            waypoints = warm.still_inside(program) if warm else []
            self.record.resume(waypoints)
            point = program.at(waypoints[-1].y) if waypoints else easy_start(program)
        if point:
            self.record.move_to(point.y)
        mu = waypoints[-1].mu if waypoints else None
        found = _Inside(point, mu) if point else self._find_inside()
        nearer = warm and isinstance(found, _Inside) and warm.shortcut(found.point)
        return _Inside(*nearer) if nearer and (mu is None or nearer[1] < mu / _SHORTCUT) else found

    def _find_inside(self) -> BarrierEnding | _Inside | None:
        """Minimise bᵀy + penalty · r with S + rI ≻ 0, until S ≻ 0 or that problem is solved."""
        program = self.program
        for attempt, factor in enumerate(_PENALTIES):
            relaxed = program.relaxed(factor * program.degree * program.primal_scale)
            if found := self._minimise(relaxed, *self._far_start(relaxed)):
                return found
            has_ray = self._unboundedness() >= SUFFICIENT
            if self.record.best and self.goal.tolerates(self.record.best.accuracy):
                return None
            if attempt == 0 and (found := self._decide_feasibility()):
                return found
            if has_ray:
                return BarrierEnding(Status.UNBOUNDED, self.record.without_primal())
        return None

    def _minimise(
        self, program: ConeProgram, point: Point, mu: float | None
    ) -> BarrierEnding | _Inside | None:
        """Follow the path of the problem or its relaxation. None means that it has stalled."""
        path = self._path(program, self.goal)
        least_error, failures = math.inf, 0
        for taken in self._steps(path, point, mu):
            if self._unboundedness() >= CONCLUSIVE:
                return None
            if inside := self._well_inside():
                return _Inside(inside, taken.mu)
            estimate, objective = taken.estimate, taken.point.objective
            if estimate is None:
                continue
            wanted = self.goal.gap(objective)
            if self.record.shift and _penalty_binds(estimate, wanted):
                return None
            if estimate.gap + objective - estimate.point.objective > wanted:
                continue
            solution = self.record.measure(estimate.recover(taken.system))
            error = self.goal.shortfall(solution.accuracy)
            if error <= 1:
                return BarrierEnding(Status.OPTIMAL, solution)
            failures = 0 if error < 0.9 * least_error else failures + 1
            least_error = min(error, least_error)
            if failures == _MEASUREMENTS_WITHOUT_PROGRESS:
                break
        return None

    def _decide_feasibility(self) -> BarrierEnding | _Inside | None:
        """Minimise the shift alone. None means that it comes near 0 without passing it."""
        program = self.program
        relaxed = replace(program, b=0 * program.b).relaxed(1)
        path = self._path(relaxed, Goal(1e-15, program.norms[0], 1e-15))
        evidence, ray = 0.0, None
        for taken in self._steps(path, *self._far_start(relaxed)):
            if inside := self._well_inside():
                return _Inside(inside, None)
            if self.record.shift <= 1e-3 * self.goal.tol * program.largest_cost:
                return None
            if (estimate := taken.estimate) and estimate.gap < self.record.shift:
                primal = estimate.recover(taken.system)
                if (found := evidence_of_infeasibility(program, primal)) > evidence:
                    evidence, ray = found, primal
                if evidence >= CONCLUSIVE or taken.mu <= 2 * path.final_mu(taken.point):
                    break
        if ray is None or evidence < SUFFICIENT:
            return None
        return BarrierEnding(Status.INFEASIBLE, self.record.measure(ray))

    def _steps(self, path: Path, point: Point, mu: float | None) -> Iterator[NewtonStep]:
        """The rule's steps, recorded and held against the limits, for as long as μ still falls."""
        self.record.move_to(point.y)
        steps, least_mu, idle = self.rule(path, point, mu), math.inf, 0
        while idle < _STEPS_WITHOUT_PROGRESS:
            check_limits(self.limits, self.record.steps)
            try:
                taken = next(steps)
            except BreakdownError:
                return
            self.record.move_to(taken.point.y)
            self.record.add(
                taken.estimate, taken.mu, taken.length, taken.cg_steps, taken.centrality
            )
            yield taken
            idle += 1
            if taken.mu < 0.9 * least_mu:
                least_mu, idle = taken.mu, 0

    def _path(self, program: ConeProgram, goal: Goal) -> Path:
        return Path(
            program,
            _REACH * self.program.norms[0],
            self.plan.newton(len(program.b)),
            goal,
        )

    def _far_start(self, relaxed: ConeProgram) -> tuple[Point, float]:
        """With y = 0 and a shift as large as the reach, the point is nearly on the path."""
        shift = _REACH * self.program.norms[0]
        point = relaxed.at(np.append(np.zeros(len(self.program.b)), shift))
        assert point is not None
        return point, relaxed.b[-1] * shift

    def _well_inside(self) -> Point | None:
        """The latest y of a relaxed problem, if S − rI ≻ 0 for its shift r."""
        y, shift = self.record.y, self.record.shift
        return self.program.at(y) if shift and self.program.at(y, shift=-shift) else None

    def _unboundedness(self) -> float:
        return evidence_of_unboundedness(self.program, self.record.y, self.record.shift)


def _penalty_binds(relaxed: PrimalEstimate, wanted_gap: float) -> bool:
    """Whether X presses against the bound on its trace, which keeps the shift from vanishing."""
    paid = relaxed.point.program.b[-1] * relaxed.point.y[-1]
    return bool(paid > max(3 * relaxed.gap, wanted_gap / 3))
