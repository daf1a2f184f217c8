"""Mehrotra's predictor-corrector method with Nesterov-Todd scaling, for the bundle subproblem."""

import numpy as np

from conicbundle.runtime.arrays import Floats
from conicbundle.runtime.limits import Limits
from conicbundle.runtime.threads import blas_threads_for
from conicbundle.subproblem.barrier import Barrier
from conicbundle.subproblem.iterate import Guess, Iterate, Variables, starting_point
from conicbundle.subproblem.kkt.system import KKTSolver
from conicbundle.subproblem.newton import NewtonSystem
from conicbundle.subproblem.problem import Subproblem
from conicbundle.subproblem.solution import Accuracy, Solution

MAX_STEPS = 60
SHORT_STEP = 0.1
RESTARTS = 2
RESTART_WIDENING = 1e3


class PathSolution(Solution):
    """The last iterate, and the one before."""

    def __init__(
        self, point: Iterate, earlier: Iterate, feasible: bool, converged: bool, steps: int
    ) -> None:
        self.point, self.earlier, self.steps = point, earlier, steps
        self.problem, self.d, self.x, self.s = point.problem, point.at.d, point.at.x, point.at.s
        self.feasible, self.converged = feasible, converged

    @property
    def trend(self) -> tuple[Floats, float]:
        if self.earlier is self.point:
            return super().trend
        return self.earlier.at.x, self.point.complementarity / self.earlier.complementarity

    @property
    def decrease(self) -> float:
        return -float(self.problem.constants @ self.x + self.model_gradient @ self.d)

    @property
    def error(self) -> float:
        at = self.point.at
        ground_set = at.slack @ at.multipliers - at.s @ self.point.row_residual
        return self.decrease + float(ground_set + self.gradient @ at.d)

    @property
    def gradient(self) -> Floats:
        return self.point.gradient

    @property
    def model_gradient(self) -> Floats:
        return self.point.model_gradient

    @property
    def bound_force(self) -> Floats:
        return self.point.bound_force

    @property
    def aggregates(self) -> Floats:
        problem, at = self.problem, self.point.at
        return problem.traces * at.zeta - np.bincount(problem.groups, at.x * at.z)


def solve_subproblem(
    problem: Subproblem, solver: KKTSolver, guess: Guess, accuracy: Accuracy, limits: Limits
) -> PathSolution:
    """Solve from a start fitted to the guess, and from wider ones if that was too bold."""
    barrier = Barrier(problem)
    if problem.cone.size == 1 and problem.is_polyhedral and problem.outer.rows == 1:
        point = _projected_gradient_step(problem, barrier)
        return PathSolution(point, point, feasible=True, converged=True, steps=0)
    smaller, larger = sorted((problem.variables, problem.outer.rows))
    attempts: list[PathSolution] = []
    for restart in range(RESTARTS + 1):
        start = starting_point(problem, barrier, guess)
        with blas_threads_for(smaller**2 * larger):
            found = _follow_path(start, solver, accuracy, limits, patient=restart == RESTARTS)
        attempts.append(found)
        # A run that got far failed for its last digits, and would do so from any start.
        got_far = attempts[-1].feasible and attempts[-1].point.gap < guess.decrease / 10
        if attempts[-1].converged or got_far or not limits.remaining or accuracy.is_optional:
            break
        guess = guess.widened(RESTART_WIDENING)
    return min(
        attempts, key=lambda found: (not found.converged, not found.feasible, found.point.gap)
    )


def _projected_gradient_step(problem: Subproblem, barrier: Barrier) -> Iterate:
    """The solution if the model is one minorant, and the ground set a box."""
    x, diagonal, none = problem.traces, problem.metric.diagonal, np.zeros(0)
    unbounded = -(problem.gradient + problem.bundle.transposed(x)) / diagonal
    d = np.clip(unbounded, problem.steps.lower, problem.steps.upper)
    multipliers = np.maximum(barrier.slack_change(diagonal * (d - unbounded)), 0)
    zeta = problem.constants + problem.bundle @ d
    at = Variables(d, none, none, zeta, x, np.zeros(1), barrier.slack(d), multipliers)
    return Iterate(problem, barrier, at)


def _follow_path(
    point: Iterate, solver: KKTSolver, accuracy: Accuracy, limits: Limits, *, patient: bool
) -> PathSolution:
    earlier, short_steps, steps = point, 0, 0
    most_steps = accuracy.iterations_for(point.problem, MAX_STEPS)
    while True:
        feasible = not len(accuracy.rows) or bool(np.all(point.row_violation <= accuracy.rows))
        wanted_gap = max(accuracy.absolute, -accuracy.relative * point.objective)
        converged = feasible and point.gap <= wanted_gap and steps > 0
        stalled = short_steps >= (8 if patient else 3) or steps == most_steps
        if converged or stalled or not limits.remaining:
            break
        try:
            moved, length = _step(point, solver)
        except np.linalg.LinAlgError:
            break
        earlier, point, steps = point, moved, steps + 1
        short_steps = short_steps + 1 if length < SHORT_STEP else 0
    return PathSolution(point, earlier, feasible, converged, steps)


def _step(point: Iterate, solver: KKTSolver) -> tuple[Iterate, float]:
    newton = NewtonSystem(point, solver)
    predictor = newton.predictor()
    reach = min(1, newton.max_step(predictor))
    shrinkage = point.complementarity_after(predictor, reach) / point.complementarity
    corrector = newton.corrector(predictor, reach, point.mu * min(max(shrinkage, 0.03), 1) ** 2)
    length = min(1, (0.9 + 0.08 * reach) * newton.max_step(corrector))
    return point.moved(corrector, length), length
