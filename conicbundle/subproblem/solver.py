"""The choice between the two methods for the subproblem. Start reading here."""

import math
from itertools import repeat

import numpy as np

from conicbundle.runtime.arrays import Floats
from conicbundle.runtime.limits import Limits
from conicbundle.subproblem.active_set import ActiveSet, fits_in_memory
from conicbundle.subproblem.iterate import Guess, steepest_gradient
from conicbundle.subproblem.kkt.auto import direct_work
from conicbundle.subproblem.kkt.by_name import KKTOption
from conicbundle.subproblem.kkt.system import KKTSolver
from conicbundle.subproblem.kkt.unreduced import unreduced_order
from conicbundle.subproblem.problem import Subproblem
from conicbundle.subproblem.projection import Projection
from conicbundle.subproblem.screening import (
    is_worth_predicting,
    predicted_working_set,
    proved_working_set,
    solve_screened,
)
from conicbundle.subproblem.solution import Accuracy, Solution

PIVOTED_GAP = 0.1
# Work is counted in flops at the speed of a large matrix product, so that runs repeat.
PIVOT_SLOWDOWN, PIVOTS_PER_CONSTRAINT = 10, 0.02
NEWTON_SYSTEMS, SYSTEM_OVERHEAD = 6, 3e7
# The orders at which a dense elimination of a Newton system takes a millisecond, and 0.1 s.
SMALL_ORDER, LARGE_ORDER = 300, 1500


class SubproblemSolver:
    """Solves a run of subproblems in the same variables, each with the help of the last."""

    def __init__(self, option: KKTOption) -> None:
        self._option, self._is_ill_conditioned = option, False
        self._active_set: ActiveSet | None = None
        self._projection = Projection()
        self._last: Solution | None = None
        self._failures = self._pause = 0

    def solve(
        self, problem: Subproblem, decrease: float, accuracy: Accuracy, limits: Limits
    ) -> Solution:
        """`decrease` is what the solution may be expected to predict. Raises OutOfTimeError."""
        if limits.time_limit == math.inf:
            return self._solve(problem, decrease, accuracy, limits)
        with limits.enforced():
            return self._solve(problem, decrease, accuracy, limits)

    def _solve(
        self, problem: Subproblem, decrease: float, accuracy: Accuracy, limits: Limits
    ) -> Solution:
        if self._last is not None:
            problem.follow(self._last.problem)
        if len(problem.constants) == 1 and len(problem.steps.row_lower):
            problem = problem.with_vector_rows()
        self._pause -= 1
        pivots = self._pause < 0 and self._prefers_pivots(problem)
        solution = self._pivot(problem, accuracy, limits) if pivots else None
        fallback = self._fallback_for(problem, accuracy)
        if solution is None and not (fallback and self._is_ill_conditioned):
            solution = self._follow_path(problem, self._option.back_end, decrease, accuracy, limits)
        if fallback and (solution is None or (not solution.converged and limits.remaining)):
            self._is_ill_conditioned, patient = True, accuracy._replace(is_optional=False)
            other = self._follow_path(problem, fallback, decrease, patient, limits)
            solution = other if other.converged or solution is None else solution
        assert solution is not None
        self._last = solution
        return solution

    def _fallback_for(self, problem: Subproblem, accuracy: Accuracy) -> KKTSolver | None:
        """It is worth its cost only for a polyhedral subproblem that is needed, or a small one."""
        order = unreduced_order(problem)
        is_worth_it = order <= SMALL_ORDER or (
            order <= LARGE_ORDER and not accuracy.is_optional and problem.vector_rows is not None
        )
        return self._option.fallback if is_worth_it else None

    def _follow_path(
        self,
        problem: Subproblem,
        kkt: KKTSolver,
        decrease: float,
        accuracy: Accuracy,
        limits: Limits,
    ) -> Solution:
        guess = self._guess(problem, decrease)
        working = proved_working_set(problem)
        if working is None and self._option.may_pivot and is_worth_predicting(problem):
            step = self._projection.solve(
                guess.gradient, problem.metric.diagonal, problem.steps, accuracy.rows, limits
            )
            working = step and predicted_working_set(problem, step)
        return solve_screened(problem, working, kkt, guess, accuracy, limits)

    def _guess(self, problem: Subproblem, decrease: float) -> Guess:
        if (last := self._last) is None:
            return Guess(decrease, steepest_gradient(problem))
        has_same_rows = last.problem.steps.matrix is problem.steps.matrix
        s = last.s if has_same_rows and not problem.is_polyhedral else None
        return Guess(decrease, last.model_gradient, self._last_weights(problem), s)

    def _last_weights(self, problem: Subproblem) -> Floats | None:
        """Those that the rows of a polyhedral model had, or zero."""
        last, rows = self._last, problem.vector_rows
        if last is None or rows is None or last.problem.vector_rows is None:
            return None
        known = dict(zip(last.problem.vector_rows.vectors, last.x.tolist(), strict=True))
        return np.array(list(map(known.get, rows.vectors, repeat(0.0))))

    def _pivot(self, problem: Subproblem, accuracy: Accuracy, limits: Limits) -> Solution | None:
        # An interrupt may leave it half updated, so it is put back only after a success.
        active_set, self._active_set = self._active_set or ActiveSet(problem.variables), None
        solution = active_set.solve(problem, Accuracy(PIVOTED_GAP, *accuracy[1:]), limits)
        if not solution.converged and limits.remaining and not accuracy.is_optional:
            # Each further failure in a row doubles the subproblems until the next try.
            self._pause, self._failures = 2**self._failures - 1, self._failures + 1
            return None
        self._active_set, self._failures = active_set, 0
        return solution

    def _prefers_pivots(self, problem: Subproblem) -> bool:
        if problem.vector_rows is None or not self._option.may_pivot:
            return False
        constraints, size = len(problem.steps.row_lower), problem.variables
        rows = len(problem.constants) + constraints + len(problem.metric.factor)
        if not fits_in_memory(rows, size):
            return False
        # Each model brings a new row, which takes a row of the Gram matrix and a few pivots.
        arrivals = len(problem.traces) + PIVOTS_PER_CONSTRAINT * constraints
        work = PIVOT_SLOWDOWN * arrivals * rows * (rows + size) / NEWTON_SYSTEMS - SYSTEM_OVERHEAD
        return work < 0 or work < sum(direct_work(problem))
