"""The method of multipliers on a factor X = trace · VVᵀ, after Burer and Monteiro.

For the Lagrangian L of `lagrangian.py`, with the metric H = weight · Diag(metric), a step is

    V ← about the maximiser of L(VVᵀ) over ‖V‖ = 1        (ascent.py or newton.py)
    y ← y − H⁻¹(b + 𝒜(X)), projected on its bounds        (the multiplier update)

It is a proximal step on the dual that is taken without a descent test, so the value may rise.
An estimate of λmax(M(y)) then gives the dual error, which steers the weight (penalty.py), and the
directions that V lacks (rank.py). The rate at which the errors fall chooses the ascent (choice.py).
"""

from dataclasses import replace
from typing import Any

import numpy as np

from conicbundle.lowrank.choice import Choice
from conicbundle.lowrank.method import Gaps, Method, Start
from conicbundle.lowrank.penalty import balancing_factor, residual_cost
from conicbundle.lowrank.point import Point
from conicbundle.lowrank.problem import EigenvalueProblem
from conicbundle.lowrank.rank import with_orthogonal_columns
from conicbundle.runtime.arrays import Floats, Indices
from conicbundle.runtime.limits import Limits
from conicbundle.runtime.threads import blas_threads_for

# λmax is estimated to this share of the step's predicted decrease.
PRECISION = 0.2


class AugmentedLagrangian(Method):
    """The start needs a factor and a weight. Its value is found to the given precision."""

    name = "low-rank"
    _point: Point
    _vectors: Floats
    """The Ritz vectors of the last evaluation."""

    def __init__(
        self,
        problem: EigenvalueProblem,
        start: Start,
        precision: float,
        rng: np.random.Generator,
        limits: Limits,
        choice: Choice | None = None,
    ) -> None:
        assert start.factor is not None
        self._choice = choice or Choice()
        self._choice.restart()
        self._rng, self._steps, self._evaluations = rng, int(start.steps), int(start.evaluations)
        self._primal_error: float | None = None
        V = with_orthogonal_columns(problem.function.admissible(start.factor))
        at = Point.of(problem, np.clip(start.y, problem.lower, problem.upper), V, start.weight)
        self._evaluate(at, V, precision, limits)

    @property
    def point(self) -> Point:
        return self._point

    @property
    def counts(self) -> tuple[int, int]:
        return self._steps, self._evaluations

    @blas_threads_for(0)
    def step(self, gaps: Gaps, limits: Limits) -> None:
        at, problem, weight = self._point, self._point.problem, self._reviewed_weight(gaps)
        lagrangian, negligible = at.lagrangian(weight), gaps.allowed / 2
        V = self._choice.order.ascended(
            at, lagrangian, self._vectors, negligible / problem.trace, limits.deadline
        )
        new = Point.of(problem, at.y, V, weight)
        d = lagrangian.step(new.linearisation.gradient)
        y = np.clip(at.y + d, problem.lower, problem.upper)

        predicted = problem.trace * max(at.top - at.error - new.level, 0) - float(new.residual @ d)
        near = np.hstack([V, self._vectors[:, :1]])
        self._evaluate(replace(new, y=y), near, PRECISION * max(predicted, negligible), limits)
        self._primal_error = residual_cost(weight * at.metric * d, y, at.metric)
        self._steps += 1

    def reevaluate(self, precision: float, limits: Limits) -> None:
        at = self._point
        self._evaluate(at, at.V[:, :0], precision, limits)
        # Both Ritz values lie below λmax.
        if (known := at.top - at.error) > self._point.top - self._point.error:
            top = max(known, self._point.top)
            self._point = at.with_top(top, top - known)

    def exchange(self, problem: EigenvalueProblem, kept: Indices, limits: Limits) -> None:
        at = self._point
        y = np.pad(at.y[kept], (0, len(problem.b) - len(kept)))
        self._point = Point.of(problem, y, at.V, at.weight).with_top(at.top, at.error)

    def state(self) -> dict[str, Any]:
        return {"start": self.start._asdict()}

    def _reviewed_weight(self, gaps: Gaps) -> float:
        """The last step's errors set the next one's weight, and choose its order."""
        at = self._point
        assert at.weight is not None
        if self._primal_error is None:
            return float(at.weight)
        # A bound on the trace may be loose, and λmax counts only for the trace that X has.
        dual = at.trace * at.top - at.problem.trace * at.level
        primal = min(self._primal_error, gaps.primal)
        self._choice.review(at, max(primal, abs(dual)))
        return at.weight * balancing_factor(primal, dual, gaps.allowed)

    def _evaluate(self, at: Point, near: Floats, precision: float, limits: Limits) -> None:
        """Move to the point, with λmax from a search that starts in the span of `near`."""
        function, precision = at.problem.function, precision / at.problem.trace
        found = self._choice.order.ritz_pairs(at, near, self._rng, precision, limits.deadline)
        self._point = at.with_top(float(found.values[0] + found.error), float(found.error))
        self._vectors, self._evaluations = function.admissible(found.vectors), self._evaluations + 1
