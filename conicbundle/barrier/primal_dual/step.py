"""Mehrotra's predictor and corrector for 𝒜(X) = b, r = 0 and XS = μI, where S = Aᵀy − C + rI.

The first two need not hold at the start. Their residuals fall with each step, as μ does.
"""

from typing import NamedTuple

import numpy as np

from conicbundle.barrier.accuracy import Goal
from conicbundle.barrier.primal_dual.iterate import Iterate
from conicbundle.barrier.steps.newton import BreakdownError, NewtonSystem
from conicbundle.runtime.arrays import Floats

_MAX_REFINEMENTS = 10
# A smaller gap than this share of the goal's would only make M harder to factorise.
_LEAST_GAP = 0.1
# The residual of 𝒜(X) = b is harmless while it changes the gap by at most this share.
_HARMLESS = 0.1


class Direction(NamedTuple):
    """The changes of X and S are scaled."""

    X: Floats
    S: Floats
    y: Floats


class Step(NamedTuple):
    iterate: Iterate
    length: float
    """The shorter of those for X and for y."""
    cg_steps: int


def predict_and_correct(at: Iterate, system: NewtonSystem, goal: Goal) -> Step:
    """μ and the step lengths follow Toh, Todd and Tütüncü: a short predictor asks for caution."""
    equations = _NewtonEquations(at, system)
    residual = at.program.b - at.primal.values
    affine = equations.solve(-at.point, -at.primal.values, residual)
    primal, dual = at.longest_step(affine.X, 1), at.longest_step(affine.S, 1)
    reached = float((at.point + primal * affine.X) @ (at.point + dual * affine.S))
    boldness = min(primal, dual)
    gap = at.gap * min(1, max(reached, 0) / at.gap) ** max(1, 3 * boldness**2)
    mu = max(gap, min(at.gap, _LEAST_GAP * goal.gap(at.objective))) / at.program.degree

    target = at.divided(mu * at.identity - at.product(affine.X, affine.S)) - at.point
    # Where no feasible X is definite, y grows like μ / residual, until rounding spoils S. So a
    # harmless residual falls no faster than μ.
    is_harmless = abs(residual @ at.y) <= _HARMLESS * at.gap
    wanted = (1 - is_harmless * gap / at.gap) * residual
    direction = equations.solve(target, at.measured(target), wanted)
    direction, cg_steps = equations.refined(direction, wanted, goal)
    fraction = 0.9 + 0.09 * boldness
    primal = fraction * at.longest_step(direction.X, 1 / fraction)
    dual = fraction * at.longest_step(direction.S, 1 / fraction)

    y = at.y + dual * direction.y
    shift = 0 if equations.can_drop_shift(direction, dual) else (1 - dual) * at.shift
    return Step(at.moved(at.point + primal * direction.X, y, shift), min(primal, dual), cg_steps)


class _NewtonEquations:
    """𝒜(ΔX) = wanted, ΔS = AᵀΔy + R and ΔX + ΔS = target, with R = −rI, all scaled."""

    def __init__(self, at: Iterate, system: NewtonSystem) -> None:
        self._at, self._system = at, system
        self._R: Floats | float = 0.0
        self._measured_R: Floats | float = 0.0
        if at.shift:
            self._R = at.scaled(-at.shift * at.program.identity)
            self._measured_R = at.measured(self._R)

    def solve(self, target: Floats, measured: Floats, wanted: Floats) -> Direction:
        """`measured` is 𝒜(target)."""
        y = self._system.solve(measured - self._measured_R - wanted).step
        if not np.isfinite(y).all():
            raise BreakdownError
        S = self._change_of_slack(y) + self._R
        return Direction(target - S, S, y)

    def refined(self, direction: Direction, wanted: Floats, goal: Goal) -> tuple[Direction, int]:
        """Conjugate gradients on 𝒜(ΔX), in which rounding and regularising M leave an error."""
        at, norms = self._at, self._at.program.norms[1:]
        excess = at.measured(direction.X) - wanted
        enough = 0.01 * np.linalg.norm(wanted / norms)
        best, least = direction, np.linalg.norm(excess / norms)
        search: Floats = np.zeros_like(at.y)
        previous = 1.0
        for count in range(_MAX_REFINEMENTS):
            if least <= enough or goal.negligible(excess, at.y, at.objective):
                return best, count
            solved = self._system.solve(excess).step
            current = float(excess @ solved)
            search, previous = solved + current / previous * search, current
            change = self._change_of_slack(search)
            length = current / (change @ change)
            excess = excess - length * at.measured(change)
            X, S, y = direction
            direction = Direction(X - length * change, S + length * change, y + length * search)
            if (size := np.linalg.norm(excess / norms)) < least:
                best, least = direction, size
        return best, _MAX_REFINEMENTS

    def can_drop_shift(self, direction: Direction, length: float) -> bool:
        """Whether Aᵀy − C is at least half of S after the step, and so may take its place."""
        if not self._at.shift:
            return True
        return self._at.longest_step(length * direction.S + 2 * (1 - length) * self._R, 1) == 1

    def _change_of_slack(self, y: Floats) -> Floats:
        return self._at.scaled(self._at.program.combine(0, y))
