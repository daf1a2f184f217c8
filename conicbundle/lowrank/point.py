"""A y and a factored X, with their errors."""

import math
from copy import copy
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from conicbundle.linalg.eigen.block_lanczos import LARGEST_DENSE_ORDER
from conicbundle.lowrank.ascent import slack_diagonal
from conicbundle.lowrank.cluster import Cluster
from conicbundle.lowrank.lagrangian import Lagrangian, Linearisation
from conicbundle.lowrank.problem import EigenvalueProblem
from conicbundle.runtime.arrays import Floats, Mask


@dataclass(eq=False)
class Point:
    """X = trace · VVᵀ with ‖V‖ = 1, and S = level · I − M(y). Both are optimal if S ⪰ 0 and X is
    feasible, since ⟨S, X⟩ = 0.
    """

    problem: EigenvalueProblem
    y: Floats
    V: Floats
    linearisation: Linearisation
    weight: float | None
    """A step from y has the metric H = weight · Diag(metric)."""
    top: float = math.nan
    """An estimate of λmax(M(y)) from above: a Ritz value plus its `error`."""
    error: float = 0.0
    former_height: float = 0.0
    """That of the cluster, if y comes from levelling it."""

    @classmethod
    def of(cls, problem: EigenvalueProblem, y: Floats, V: Floats, weight: float | None) -> Self:
        V = V / math.sqrt(np.vdot(V, V))
        return cls(problem, y, V, Linearisation.of(problem.function, V), weight)

    def with_top(self, top: float, error: float = 0.0) -> Self:
        """It keeps what has been computed of the point."""
        other = copy(self)
        other.top, other.error = top, error
        return other

    @property
    def value(self) -> float:
        """The objective at y, if `top` is right."""
        return self.problem.trace * self.top + float(self.problem.b @ self.y)

    @cached_property
    def level(self) -> float:
        """⟨M(y), VVᵀ⟩, which λmax comes down to at a solution."""
        return self.linearisation.at(self.y)

    @cached_property
    def factor(self) -> Floats:
        """Of X without the slack."""
        return math.sqrt(self.problem.trace) * self.V[: self.problem.order]

    @cached_property
    def trace(self) -> float:
        return float(np.vdot(self.factor, self.factor))

    @property
    def cost(self) -> float:
        """⟨C, X⟩"""
        return self.problem.trace * self.linearisation.constant

    @cached_property
    def residual(self) -> Floats:
        """b + 𝒜(X)"""
        return self.problem.b + self.problem.trace * self.linearisation.gradient

    @cached_property
    def metric(self) -> Floats:
        return self.problem.metric_at(self.factor)

    def lagrangian(self, weight: float) -> Lagrangian:
        """That of a step from y with this weight, divided by the trace, which it takes as one."""
        problem, y = self.problem, self.y
        b, inverse_metric = problem.b / problem.trace, problem.trace / (weight * self.metric)
        return Lagrangian(
            problem.function, y, b, inverse_metric, problem.lower - y, problem.upper - y
        )

    @cached_property
    def gradient(self) -> Floats:
        """−SV"""
        return self.problem.function.operator(self.y) @ self.V - self.level * self.V

    @property
    def has_exact_cluster(self) -> bool:
        """Whether all eigenpairs cost hardly more than the Ritz pairs of the factor."""
        return len(self.V) <= max(LARGEST_DENSE_ORDER, 2 * int(self.V.shape[1]))

    @cached_property
    def cluster(self) -> Cluster:
        if self.has_exact_cluster:
            identity = np.eye(len(self.V))
            matrix = self.problem.function.operator(self.y) @ identity - self.level * identity
            return Cluster.exactly(matrix, self.former_height)
        return Cluster.of(self.V, self.gradient, self._slack_diagonal, self.former_height)

    def projection_cost(self, residual: Floats) -> float:
        """About ⟨S, DDᵀ⟩, for the least change D of the factor that removes this residual."""
        violation, mean_row = self.problem.violation(residual), self.trace / self.problem.order
        squared_distance = float(violation**2 @ (1 / self.metric)) / (4 * mean_row or 1e-300)
        return float(self._slack_diagonal.mean()) * squared_distance

    @property
    def is_free(self) -> Mask:
        return (self.y > self.problem.lower) & (self.y < self.problem.upper)

    def levelled(self, height: float) -> Self:
        """The same X, with a y that brings the cluster's values this close."""
        problem, cluster = self.problem, self.cluster
        step = cluster.levelling_step(problem.function, self.is_free / self.metric, height)
        y = np.clip(self.y + step, problem.lower, problem.upper)
        return replace(self, y=y, former_height=max(self.former_height, cluster.values[-1]))

    @cached_property
    def _slack_diagonal(self) -> Floats:
        return slack_diagonal(self.level, self.problem.function.diagonal(self.y))
