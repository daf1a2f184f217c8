"""The dual barrier method: finding a way into the cones, and knowing when to stop.

The rule that takes the steps is chosen in `plan`.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from conicbundle.barrier.accuracy import Goal
from conicbundle.barrier.certificates import (
    CONCLUSIVE,
    SUFFICIENT,
    evidence_of_infeasibility,
    evidence_of_unboundedness,
    free_descent,
)
from conicbundle.barrier.plan import Plan
from conicbundle.barrier.program import ConeProgram, Point
from conicbundle.barrier.record import Record, Solution, Waypoint
from conicbundle.barrier.start import Guide, easy_start
from conicbundle.barrier.steps.newton import BreakdownError
from conicbundle.barrier.steps.path import Estimate, Iterate, Path
from conicbundle.runtime.limits import EarlyStop, Limits
from conicbundle.runtime.progress import Progress
from conicbundle.runtime.status import Status
from conicbundle.runtime.threads import blas_threads_for

SETUP_GRACE = 0.5  # seconds past the limit, in which a small problem gets its first point
_GRACE = 0.5  # seconds for forming X once a run has been cut short
_REACH = 1e5  # times ‖C‖
_PENALTIES = (1e3, 1e6, 1e9)  # times the trace that b suggests for X
# A point off the path takes steps to centre, so it has to be this much further than one on it.
_SHORTCUT = 3.0
_STEPS_WITHOUT_PROGRESS = 150
_MEASUREMENTS_WITHOUT_PROGRESS = 8


class Outcome(NamedTuple):
    status: Status
    solution: Solution
    trail: Sequence[Waypoint] = ()


def solve_by_barrier(
    program: ConeProgram,
    plan: Plan,
    tol: float,
    limits: Limits,
    progress: Progress,
    guide: Guide | None = None,
) -> Outcome:
    record = Record(program, progress)
    run = _Run(program, plan, program.goal(tol), limits, record)
    work = max(len(program.b) ** 3 / 3, *(cone.flops for cone in program.cones))
    # Overflow is expected on the way out of an unbounded problem, and ends in a breakdown.
    with np.errstate(all="ignore"), blas_threads_for(work):
        try:
            with EarlyStop() as stop, limits.enforced():
                return run.solve(guide)._replace(trail=record.trail)
            status = stop.cause
        except _LimitError as reached:
            status = reached.status
        left = _GRACE if status != Status.ITERATION_LIMIT else limits.remaining + _GRACE
        with EarlyStop(), Limits(time_limit=left).overriding():
            return Outcome(status, record.final())
        return Outcome(status, record.as_it_stands())


@dataclass
class _LimitError(Exception):
    status: Status


class _Inside(NamedTuple):
    point: Point
    mu: float | None


@dataclass(frozen=True)
class _Run:
    program: ConeProgram
    plan: Plan
    goal: Goal
    limits: Limits
    record: Record

    def solve(self, guide: Guide | None) -> Outcome:
        found = self._start(guide)
        if isinstance(found, _Inside):
            found = self._minimise(self.program, *found)
        if isinstance(found, Outcome):
            return found
        feasible = not self.record.shift
        if not (feasible and self._unboundedness() >= SUFFICIENT):
            solution = self.record.final()
            if self.goal.tolerates(solution.accuracy):
                return Outcome(Status.OPTIMAL, solution)
            if not feasible or (ray := free_descent(self.program)) is None:
                return Outcome(Status.STALLED, solution)
            self.record.move_to(self.record.y + ray)
        return Outcome(Status.UNBOUNDED, self.record.without_primal())

    def _start(self, guide: Guide | None) -> Outcome | _Inside | None:
        program = self.program
        with self.limits.overriding(SETUP_GRACE):
            trail = self.record.trail = list(guide.still_inside(program)) if guide else []
            point = program.at(trail[-1].y) if trail else easy_start(program)
        if point:
            self.record.move_to(point.y)
        mu = trail[-1].mu if trail else None
        found = _Inside(point, mu) if point else self._find_inside()
        nearer = guide and isinstance(found, _Inside) and guide.shortcut(found.point)
        return _Inside(*nearer) if nearer and (mu is None or nearer[1] < mu / _SHORTCUT) else found

    def _find_inside(self) -> Outcome | _Inside | None:
        """Work on the relaxed problem. If S is never positive definite, that goes to the end."""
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
                return Outcome(Status.UNBOUNDED, self.record.without_primal())
        return None

    def _minimise(
        self, program: ConeProgram, point: Point, mu: float | None
    ) -> Outcome | _Inside | None:
        """Follow the path of the problem or its relaxation. None means that it leads no further."""
        path = self._path(program, self.goal)
        least_error, failures = math.inf, 0
        for iterate in self._steps(path, point, mu):
            if self._unboundedness() >= CONCLUSIVE:
                return None
            if inside := self._well_inside():
                return _Inside(inside, iterate.mu)
            estimate, objective = iterate.estimate, iterate.point.objective
            if estimate is None:
                continue
            wanted = self.goal.gap(objective)
            if self.record.shift and _penalty_binds(estimate, wanted):
                return None
            if estimate.gap + objective - estimate.point.objective > wanted:
                continue
            solution = self.record.measure(estimate.recover(iterate.system))
            error = self.goal.shortfall(solution.accuracy)
            if error <= 1:
                return Outcome(Status.OPTIMAL, solution)
            failures = 0 if error < 0.9 * least_error else failures + 1
            least_error = min(error, least_error)
            if failures == _MEASUREMENTS_WITHOUT_PROGRESS:
                break
        return None

    def _decide_feasibility(self) -> Outcome | _Inside | None:
        """Minimise the shift alone. None means that it comes near 0 without passing it."""
        program = self.program
        relaxed = replace(program, b=0 * program.b).relaxed(1)
        path = self._path(relaxed, Goal(1e-15, program.norms[0], 1e-15))
        evidence, certificate = 0.0, None
        for iterate in self._steps(path, *self._far_start(relaxed)):
            if inside := self._well_inside():
                return _Inside(inside, None)
            if self.record.shift <= 1e-3 * self.goal.tol * program.largest_cost:
                return None
            if (estimate := iterate.estimate) and estimate.gap < self.record.shift:
                primal = estimate.recover(iterate.system)
                if (found := evidence_of_infeasibility(program, primal)) > evidence:
                    evidence, certificate = found, primal
                if evidence >= CONCLUSIVE or iterate.mu <= 2 * path.final_mu(iterate.point):
                    break
        if certificate is None or evidence < SUFFICIENT:
            return None
        return Outcome(Status.INFEASIBLE, self.record.measure(certificate))

    def _steps(self, path: Path, point: Point, mu: float | None) -> Iterator[Iterate]:
        """The rule's steps, recorded and held against the limits, as long as they lead anywhere."""
        self.record.move_to(point.y)
        steps, least_mu, idle = self.plan.rule(path, point, mu), math.inf, 0
        while idle < _STEPS_WITHOUT_PROGRESS:
            if status := self.limits.reached(self.record.steps):
                raise _LimitError(status)
            try:
                iterate = next(steps)
            except BreakdownError:
                return
            self.record.add(iterate)
            yield iterate
            idle += 1
            if iterate.mu < 0.9 * least_mu:
                least_mu, idle = iterate.mu, 0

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
        """The latest y of a relaxed problem, if it needs no shift by a margin of that shift."""
        y, shift = self.record.y, self.record.shift
        return self.program.at(y) if shift and self.program.at(y, shift=-shift) else None

    def _unboundedness(self) -> float:
        return evidence_of_unboundedness(self.program, self.record.y, self.record.shift)


def _penalty_binds(relaxed: Estimate, wanted_gap: float) -> bool:
    """Whether X presses against the bound on its trace, which keeps the shift from vanishing."""
    paid = relaxed.point.program.b[-1] * relaxed.point.y[-1]
    return bool(paid > max(3 * relaxed.gap, wanted_gap / 3))
