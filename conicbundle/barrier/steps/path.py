"""The central path, and what the rules that follow it have in common."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from conicbundle.barrier.accuracy import Goal
from conicbundle.barrier.cones.base import total
from conicbundle.barrier.program import ConeProgram, Point, PrimalPoint
from conicbundle.barrier.steps.newton import NewtonSolver, NewtonSystem
from conicbundle.runtime.arrays import Floats

_MAX_REFINEMENTS = 3


@dataclass(frozen=True)
class Path:
    """The minimisers of bᵀy/μ − ln det S + tr S / reach.

    Where no feasible X is positive definite, S would grow without end; the last term holds it at
    about `reach`. The price is a residual 𝒜(X) − b = μ · pull, which vanishes with μ.
    """

    program: ConeProgram
    reach: float
    newton: NewtonSolver
    goal: Goal

    @property
    def pull(self) -> Floats:
        return self.program.traces[1:] / self.reach

    def descent(self, point: Point, mu: float) -> Floats:
        """The negative gradient, and so the right-hand side of the Newton system."""
        return point.gradient - self.pull - self.program.b / mu

    def rise(self, old: Point, new: Point, mu: float) -> float:
        linear = (self.program.b / mu + self.pull) @ (new.y - old.y)
        return float(linear) - (new.log_determinant - old.log_determinant)

    def final_mu(self, point: Point) -> float:
        """A μ at which the path meets the goal with some room."""
        gap = self.goal.gap(point.objective) / (
            self.program.degree + abs(float(self.pull @ point.y))
        )
        residual = self.goal.residual / max(float(np.linalg.norm(self.pull)), 1e-300)
        return 0.5 * min(gap, residual)


def natural_mu(point: Point) -> float:
    """The μ at which μS⁻¹ is about as large as b asks X to be."""
    return point.program.primal_scale * point.mean_eigenvalue


def centrality(descent: Floats, step: Floats) -> float:
    """δ = ‖S^-½ ΔS S^-½‖, for a step from a factorisation, or from CG that started at zero."""
    return math.sqrt(max(float(descent @ step), 0))


class PrimalEstimate(NamedTuple):
    """Stands for X = μS⁻¹(S − Aᵀstep)S⁻¹, which is known to be in the cones."""

    path: Path
    point: Point
    mu: float
    step: Floats

    @classmethod
    def if_inside(
        cls, path: Path, point: Point, mu: float, step: Floats
    ) -> "PrimalEstimate | None":
        return cls(path, point, mu, step) if point.moved(-step) else None

    @property
    def gap(self) -> float:
        """⟨X, S⟩"""
        return self.mu * (self.point.program.degree - float(self.point.gradient @ self.step))

    def recover(self, system: NewtonSystem | None = None) -> PrimalPoint:
        """Form X. The point's Newton system serves to mend what rounding has done to 𝒜(X)."""
        path, point, mu, steps = self.path, self.point, self.mu, [self.step]
        wanted = path.program.b + mu * path.pull
        primal = point.primal(mu, steps)
        for _ in range(_MAX_REFINEMENTS):
            excess = primal.values - wanted
            if system is None or path.goal.negligible(excess, point.y, point.objective):
                break
            steps.append(system.solve(excess / mu).step)
            if not point.moved(-total(steps)):
                break
            better = point.primal(mu, steps)
            if not np.linalg.norm(better.values - wanted) < np.linalg.norm(excess):
                break
            primal = better
        return primal


class NewtonStep(NamedTuple):
    """The point after one Newton step, and how the step went."""

    point: Point
    mu: float
    centrality: float
    length: float
    cg_steps: int
    estimate: PrimalEstimate | None
    system: NewtonSystem | None = None
    """The system at the estimate's point, if it can be solved again at little cost."""


Rule = Callable[[Path, Point, float | None], Iterator[NewtonStep]]
"""Follows the path without end, from a point and the μ that suits it, if that is known."""
