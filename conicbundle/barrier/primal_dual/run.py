"""A run of primal-dual steps: where it starts, and when it has a solution, a ray or a stall."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from conicbundle.barrier.accuracy import Goal
from conicbundle.barrier.ending import SETUP_GRACE, BarrierEnding, check_limits
from conicbundle.barrier.primal_dual.iterate import Iterate
from conicbundle.barrier.primal_dual.schur import newton_solver
from conicbundle.barrier.primal_dual.step import predict_and_correct
from conicbundle.barrier.program import ConeProgram
from conicbundle.barrier.rays import (
    CONCLUSIVE,
    SUFFICIENT,
    evidence_of_infeasibility,
    evidence_of_unboundedness,
)
from conicbundle.barrier.record import PrimalDualPair, Record
from conicbundle.barrier.start import WarmPath, easy_start
from conicbundle.barrier.steps.newton import BreakdownError
from conicbundle.runtime.arrays import Floats
from conicbundle.runtime.limits import Limits
from conicbundle.runtime.status import Status

# The first X and S, as multiples of the sizes that b and C suggest. The steps are long if they
# exceed the solution, and each power of a hundred too much costs about one step.
_FIRST_X, _FIRST_S = 1e4, 1e3
_STEPS_WITHOUT_PROGRESS = 6


@dataclass(frozen=True)
class PrimalDualRun:
    program: ConeProgram
    goal: Goal
    limits: Limits
    record: Record

    def solve(self, warm: WarmPath | None) -> BarrierEnding | None:
        """None means that it has stalled."""
        program, best, least, last = self.program, None, math.inf, None
        for last in self._steps(program, warm):
            if solution := self._as_solution(last):
                return BarrierEnding(Status.OPTIMAL, solution)
            if (error := last.accuracy.errors.largest) < least:
                best, least = last, error
            if max(_infeasibility(last), _unboundedness(last)) >= CONCLUSIVE:
                break
        if last and _infeasibility(last) >= SUFFICIENT:
            return BarrierEnding(Status.INFEASIBLE, self._measure(last))
        if last and _unboundedness(last) >= SUFFICIENT:
            ray = BarrierEnding(Status.UNBOUNDED, self.record.without_primal())
            return self._if_feasible(ray) if last.shift else ray
        if best:
            self._measure(best)
        return None

    def _as_solution(self, at: Iterate) -> PrimalDualPair | None:
        """If it meets the goal, or the tolerance with a y so large that rounding begins to hide S.

        Where the optimum is not attained, each further digit would make y larger still.
        """
        goal = self.goal
        if self._shortfall(at) <= 1:
            solution = self._measure(at)
            return solution if goal.shortfall(solution.accuracy) <= 1 else None
        if at.shift <= self._allowed_shift < at.program.rounding(at.y) and goal.tolerates(
            at.accuracy
        ):
            solution = self._measure(at)
            return solution if goal.tolerates(solution.accuracy) else None
        return None

    def _if_feasible(self, ray: BarrierEnding) -> BarrierEnding | None:
        """A ray of y shows the problem to be unbounded only if some y is feasible."""
        last = None
        for last in self._steps(replace(self.program, b=0 * self.program.b), None):
            if last.shift <= 1e-3 * self._allowed_shift:
                return ray
            if _infeasibility(last) >= CONCLUSIVE:
                break
        if last and _infeasibility(last) >= SUFFICIENT:
            return BarrierEnding(Status.INFEASIBLE, self._measure(last))
        return None

    def _steps(self, program: ConeProgram, warm: WarmPath | None) -> Iterator[Iterate]:
        """Recorded and held against the limits, while an error falls or a ray gains evidence."""
        try:
            with self.limits.overriding(SETUP_GRACE):
                y, mu, shift = self._start(program, warm)
            self.record.move_to(y, shift)
            check_limits(self.limits, self.record.steps)
            at, newton = Iterate.centred(program, y, mu, shift), newton_solver(program)
            least, idle = np.full(5, math.inf), 0
            while idle < _STEPS_WITHOUT_PROGRESS:
                at, length, cg_steps = predict_and_correct(at, newton(at.pairs), self.goal)
                self.record.move_to(at.y, at.shift)
                self.record.add(at, at.mu, length, cg_steps)
                yield at
                check_limits(self.limits, self.record.steps)
                distances = self._distances(at)
                has_fallen = distances < 0.9 * least
                least[has_fallen] = distances[has_fallen]
                idle = 0 if has_fallen.any() else idle + 1
        except BreakdownError:
            return

    def _start(self, program: ConeProgram, warm: WarmPath | None) -> tuple[Floats, float, float]:
        """y, μ, and the shift that S has beyond Aᵀy − C."""
        if warm and (waypoints := warm.still_inside(program)):
            self.record.resume(waypoints)
            return waypoints[-1].y, waypoints[-1].mu, 0
        X, S = _FIRST_X * program.primal_scale, _FIRST_S * program.norms[0]
        inside = easy_start(program)
        if inside and warm and (nearer := warm.shortcut(inside)):
            return nearer[0].y, nearer[1], 0
        if inside and inside.y.any():  # Aᵀy is near a multiple of I
            return inside.y * max(1, S / inside.mean_eigenvalue), X * S, 0
        return np.zeros(len(program.b)), X * S, S

    def _distances(self, at: Iterate) -> Floats:
        """Measures of what is left to do, each of which stops falling where it is small enough."""
        residual = np.linalg.norm((at.primal.values - at.program.b) / at.program.norms[1:])
        return np.array(
            [
                self._shortfall(at),
                at.gap if at.gap > self.goal.gap(at.objective) else math.inf,
                max(residual, self.goal.tol * self.program.primal_scale),
                max(at.shift, 1e-3 * self._allowed_shift),
                1 / max(1, _infeasibility(at), _unboundedness(at)),
            ]
        )

    def _shortfall(self, at: Iterate) -> float:
        """The residuals can cancel ⟨X, S⟩ in the gap, so that counts by itself too."""
        return max(
            self.goal.shortfall(at.accuracy),
            at.gap / self.goal.gap(at.objective),
            at.shift / self._allowed_shift,
        )

    @property
    def _allowed_shift(self) -> float:
        return self.goal.tol * (self.program.largest_cost or 1)

    def _measure(self, at: Iterate) -> PrimalDualPair:
        self.record.move_to(at.y, at.shift)
        return self.record.measure(at.primal)


def _infeasibility(at: Iterate) -> float:
    return evidence_of_infeasibility(at.program, at.primal)


def _unboundedness(at: Iterate) -> float:
    return evidence_of_unboundedness(at.program, at.y, at.shift)
