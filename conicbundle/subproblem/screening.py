"""Solving the subproblem over the variables that may leave their bounds, which often are few.

For cutting planes in a box, the ranges of the minorants' entries prove which these are. For other
models they are predicted by the step that the last aggregate would take. The solution's multipliers
then show what holding the others has cost, and while that is too much, the costliest are released.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from conicbundle._kernels.subproblem.vectors import ranges
from conicbundle.linalg.rows import MatrixRows
from conicbundle.runtime.arrays import Floats, Indices, Mask
from conicbundle.runtime.limits import Limits
from conicbundle.subproblem.interior_point import solve_subproblem
from conicbundle.subproblem.iterate import Guess
from conicbundle.subproblem.kkt.system import KKTSolver
from conicbundle.subproblem.metric import Metric
from conicbundle.subproblem.problem import Block, Polyhedron, Subproblem
from conicbundle.subproblem.projection import Projected
from conicbundle.subproblem.solution import Accuracy, Solution

# Fewer would not be noticed beside a Newton system's fixed cost.
FEWEST_LEFT_OUT = 1000
# A prediction is widened by this share and so many variables, which cost less than a second solve.
SPARE_SHARE, SPARE = 0.3, 300
MOST_ROUNDS = 5
MOST_ENTRIES = 5e7  # of the working variables' columns of B, which are stored


class WorkingSet(NamedTuple):
    """The `variables` that move, the `rows` that they enter, and the step that `holds` the rest."""

    variables: Indices
    rows: Indices
    holds: Floats

    @classmethod
    def of(cls, problem: Subproblem, moves: Mask, d: Floats) -> "WorkingSet | None":
        """The step d has to be feasible. None if it does not pay to leave the others out."""
        if not 0 < moves.sum() <= problem.variables - FEWEST_LEFT_OUT:
            return None
        rows = np.flatnonzero(abs(problem.steps.matrix) @ moves.astype(np.float64))
        return cls(np.flatnonzero(moves), rows, np.where(moves, 0.0, d))

    def restricted(self, problem: Subproblem) -> Subproblem:
        """With the same values, since the model's constants take the held steps' cost."""
        (at, rows, holds), steps, constants = self, problem.steps, problem.constants
        if holds.any():
            level = _cost(problem, holds) / problem.traces.sum()
            constants = constants + problem.bundle @ holds + level * problem.cone.identity
            steps = steps.seen_from(holds)
        blocks = [
            Block(cone, MatrixRows(own.columns(at)), constants[span], problem.groups[span])
            for (cone, span), own in zip(problem.cone.factors, problem.rows, strict=True)
        ]
        on_rows = steps.matrix[rows][:, at], steps.row_lower[rows], steps.row_upper[rows]
        metric = Metric.of_diagonal(problem.metric.diagonal[at])
        rest = Polyhedron(steps.lower[at], steps.upper[at], *on_rows)
        return Subproblem(metric, problem.gradient[at], blocks, problem.traces, rest)


def proved_working_set(problem: Subproblem) -> WorkingSet | None:
    """All other variables stay at their bound, whatever weights the minorants get."""
    steps, rows = problem.steps, problem.vector_rows
    if rows is None or len(steps.row_lower) or len(problem.metric.factor):
        return None
    if len(problem.traces) > 1 and rows.is_sparse:  # They would lose their sparse factor.
        return None
    if np.count_nonzero((steps.lower == 0) | (steps.upper == 0)) < FEWEST_LEFT_OUT:
        return None
    least, most = problem.gradient + problem.traces.sum() * ranges(rows.vectors, problem.variables)
    moves = (steps.upper > 0) & (least < 0) | (steps.lower < 0) & (most > 0)
    return WorkingSet.of(problem, moves, np.zeros(problem.variables))


def is_worth_predicting(problem: Subproblem) -> bool:
    steps = problem.steps
    bounded = np.count_nonzero(np.isfinite(steps.lower) | np.isfinite(steps.upper))
    if bounded <= FEWEST_LEFT_OUT + SPARE or len(problem.metric.factor):
        return False
    return not problem.is_polyhedral and problem.sparse_analysis is None


def predicted_working_set(problem: Subproblem, step: Projected) -> WorkingSet | None:
    """The variables that this step leaves free, and those that their bounds hold most weakly."""
    firmness = np.where(problem.free, step.force**2 / problem.metric.diagonal, np.inf)
    count = int((1 + SPARE_SHARE) * np.count_nonzero(firmness == 0)) + SPARE + problem.cone.size
    if count * problem.cone.size > MOST_ENTRIES:
        return None
    return WorkingSet.of(problem, _least(firmness, count) & problem.free, step.d)


def solve_screened(
    problem: Subproblem,
    working: WorkingSet | None,
    kkt: KKTSolver,
    guess: Guess,
    accuracy: Accuracy,
    limits: Limits,
) -> Solution:
    """By the interior point method, on the working set and on wider ones, or else on all."""
    for _ in range(MOST_ROUNDS):
        if working is None:
            break
        s = None if guess.multipliers is None else guess.multipliers[working.rows]
        inner = solve_subproblem(
            working.restricted(problem),
            kkt,
            guess._replace(gradient=guess.gradient[working.variables], multipliers=s),
            accuracy._replace(rows=accuracy.rows[working.rows]),
            limits,
        )
        found = ScreenedSolution(problem, working, inner, accuracy)
        if not limits.remaining or (found.feasible and not found.holds_too_many):
            return found
        working = found.widened_working_set() if found.feasible else None
        guess = guess._replace(gradient=found.model_gradient, multipliers=found.s)
    return solve_subproblem(problem, kkt, guess, accuracy, limits)


class ScreenedSolution(Solution):
    """The `inner` solution on a working set, with what it proves for all variables.

    Each held variable has the force f = g + Bᵀx + Aᵀs, under which it would take the step
    t = argmin q for q(t) = f·t + D·t²/2 within its bounds. So it adds q(held) − q(t) to the gap.
    """

    def __init__(
        self,
        problem: Subproblem,
        working: WorkingSet,
        inner: Solution,
        accuracy: Accuracy,
    ) -> None:
        self.problem, self._working, self._inner = problem, working, inner
        self.d, self.x = self._with_inner(working.holds.copy(), inner.d), inner.x
        self.s = np.zeros(len(problem.steps.row_lower))
        self.s[working.rows] = inner.s

        steps, diagonal, held = problem.steps, problem.metric.diagonal, working.holds
        force = self._with_inner(self.model_gradient + self.s @ steps.matrix, 0.0)
        t = self._with_inner(np.clip(-force / diagonal, steps.lower, steps.upper), 0.0)
        self._gradient, self._bound_force = -diagonal * t, force + diagonal * t
        self._gaps = (held - t) * (force + diagonal * (held + t) / 2)
        self._error = float((force + diagonal * held / 2) @ held - self._bound_force @ t)
        objective = problem.metric.norm_squared(self.d) / 2 - self.decrease
        allowed = max(accuracy.absolute, -accuracy.relative * objective)
        self.holds_too_many = bool(self._gaps.sum() > allowed)
        self.feasible, self.converged = inner.feasible, inner.converged and not self.holds_too_many

    def widened_working_set(self) -> WorkingSet | None:
        """With the variables that add most to the gap: at most twice as many as it had."""
        variables, _, holds = self._working
        moves = _least(-self._gaps, 2 * len(variables)) & (self._gaps > 0)
        moves[variables] = True
        if moves.sum() * self.problem.cone.size > MOST_ENTRIES:
            return None
        return WorkingSet.of(self.problem, moves, holds)

    @property
    def trend(self) -> tuple[Floats, float]:
        return self._inner.trend

    @property
    def decrease(self) -> float:
        return self._inner.decrease + self.problem.metric.norm_squared(self._working.holds) / 2

    @property
    def error(self) -> float:
        return self._inner.error + self._error

    @cached_property
    def aggregates(self) -> Floats:
        problem = self.problem
        shares = problem.traces / problem.traces.sum()
        aggregates: Floats = self._inner.aggregates - shares * _cost(problem, self._working.holds)
        return aggregates

    @cached_property
    def gradient(self) -> Floats:
        return self._with_inner(self._gradient, self._inner.gradient)

    @cached_property
    def model_gradient(self) -> Floats:
        return self.problem.gradient + self.problem.times_bundle(self.x)

    @cached_property
    def bound_force(self) -> Floats:
        return self._with_inner(self._bound_force * self.problem.free, self._inner.bound_force)

    def _with_inner(self, whole: Floats, inner: Floats | float) -> Floats:
        whole[self._working.variables] = inner
        return whole


def _cost(problem: Subproblem, d: Floats) -> float:
    return float(problem.gradient @ d) + problem.metric.norm_squared(d) / 2


def _least(values: Floats, count: int) -> Mask:
    chosen = np.zeros(len(values), dtype=bool)
    chosen[np.argpartition(values, min(count, len(values) - 1))[:count]] = True
    return chosen
