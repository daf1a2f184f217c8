"""Raising the Lagrangian L(VVᵀ) over ‖V‖ = 1 by damped Newton steps on V.

With S = level · I − M(ŷ + d), the Jacobian J of `jacobian.py`, and W = 2H⁻¹ on the yᵢ that are off
their bounds, a step D ⟂ V solves

    (S ⊗ I + JᵀWJ + damping · I) D = −SV        (Levenberg and Marquardt)

by conjugate gradients, which a sparse factor preconditions. The damping grows until that factor is
positive definite. A high penalty makes a narrow and curved ridge, and two things keep steps long:

- They follow the arc V + tD + t²E, where E takes back what 𝒜(DDᵀ) adds to the residual. That is
  the second-order correction of SQP, and costs one more solve.
- The S on the left has the multipliers that the last step's linearisation predicted, as in a
  primal-dual method. Those of V itself magnify each error in its residual by the penalty.
"""

import math
import time
from typing import NamedTuple

import numpy as np

from conicbundle.linalg.affine.jacobian import Jacobian
from conicbundle.linalg.affine.slack_factor import Inverse, SlackFactors
from conicbundle.linalg.eigen.subspace import top_of_span
from conicbundle.lowrank.lagrangian import Lagrangian
from conicbundle.lowrank.penalty import residual_cost
from conicbundle.lowrank.rank import with_orthogonal_columns
from conicbundle.runtime.arrays import Floats

MOST_STEPS, MOST_ITERATIONS, MOST_TRIALS = 15, 30, 12
LEFT = 0.01  # of the residual, by conjugate gradients
ARMIJO = 0.25
# The gain that is left may be this share of dᵀHd, as in Rockafellar's criterion B.
INEXACTNESS = 0.01
ROUNDING = 1e-15


class Ascended(NamedTuple):
    factor: Floats
    damping: float
    """For the next ascent to begin with."""
    steps: int


def ascended_by_newton(
    lagrangian: Lagrangian,
    factors: SlackFactors,
    factor: Floats,
    damping: float,
    negligible: float,
    deadline: float,
) -> Ascended:
    """It ends once the dual error is below the primal one, or is `negligible`."""
    function, centre = factors.function, lagrangian.centre
    at = _Expansion(lagrangian, factors, factor)
    y, level = centre, float(np.vdot(at.V, function.operator(centre) @ at.V))
    least = ROUNDING * (abs(level) + float(abs(function.diagonal(centre)).max())) or ROUNDING
    damping, steps = max(damping, least), 0
    while steps < MOST_STEPS and time.time() < deadline:
        steps += 1
        if (found := _definite_system(at, factors, y, level, damping)) is None:
            break
        system, needed = found
        D, multiplier = system.solve(at.gradient)
        decrement = float(np.vdot(D, at.gradient))
        t, change = at.searched(D, system.correction(D), decrement)
        if t:
            y = y + t * (centre + at.predicted_step(t * D) - y)
            level += t * (at.level + multiplier - level)
            at = _Expansion(lagrangian, factors, at.V + change)
        damping = max(_next_damping(needed, t, was_raised=needed > damping), least)
        if decrement <= ROUNDING * least or (t == 1 and at.is_done(decrement, negligible)):
            break
    return Ascended(with_orthogonal_columns(at.V), damping, steps)


class _Expansion:
    """The Lagrangian around a factor V of length one. Its `gradient` is −SV, half the true one."""

    def __init__(self, lagrangian: Lagrangian, factors: SlackFactors, factor: Floats) -> None:
        self._lagrangian, self.function = lagrangian, factors.function
        V = self.function.admissible(factor)
        self.V = V = V / math.sqrt(np.vdot(V, V))
        self.jacobian = Jacobian(self.function.supports, V)
        self._adjoint = self.jacobian.times(V)
        self._unbounded = lagrangian.unbounded_step(self._adjoint)
        self._step = lagrangian.step(self._adjoint)
        self._operator = self.function.operator(lagrangian.centre + self._step)
        image = self.function.admissible(self._operator @ V)
        self.level = float(np.vdot(V, image))
        self.gradient = image - self.level * V
        self.weights = 2 * lagrangian.inverse_metric * (self._step == self._unbounded)

    def predicted_step(self, change: Floats) -> Floats:
        """The d of V + change, if 𝒜 were linear in the factor."""
        return self._lagrangian.step(self._adjoint + 2 * self.jacobian.times(change))

    def searched(self, D: Floats, E: Floats, decrement: float) -> tuple[float, Floats]:
        """A t that gains enough by Armijo's rule, or else 0, and the change tD + t²E."""
        t = 1.0
        for _ in range(MOST_TRIALS if decrement > 0 else 0):
            if (gain := self.gain(change := t * D + t**2 * E)) >= ARMIJO * t * decrement:
                return t, change
            t /= 2 if gain > -10 * t * decrement else 4
        return 0.0, 0 * D

    def gain(self, change: Floats) -> float:
        """From V to V + change. It is summed from differences, so no large terms cancel."""
        lagrangian, step = self._lagrangian, self._step
        growth = np.vdot(2 * self.V + change, change)
        moved = 2 * self.jacobian.times(change) + self.function.gradient(change)
        moved = (moved - growth * self._adjoint) / (1 + growth)
        unbounded = self._unbounded - lagrangian.inverse_metric * moved
        turn = np.clip(unbounded, lagrangian.lower, lagrangian.upper) - step
        image = 2 * self.gradient + self._operator @ change - self.level * change
        penalty = ((unbounded - step - turn / 2) / lagrangian.inverse_metric) @ turn
        return float(np.vdot(change, image) / (1 + growth) - penalty)

    def is_done(self, decrement: float, negligible: float) -> bool:
        d, metric = self._step, 1 / self._lagrangian.inverse_metric
        if decrement > max(float(d**2 @ metric), INEXACTNESS * negligible) * INEXACTNESS:
            return False
        primal_error = residual_cost(d * metric, self._lagrangian.centre + d, metric)
        return top_of_span(self.V, self.gradient)[0] <= max(primal_error, negligible) / 2


class _System:
    """That of the module's docstring, with S at this y, and shift = level + damping."""

    def __init__(self, at: _Expansion, y: Floats, shift: float, inverse: Inverse) -> None:
        self._at, self._shift, self._inverse = at, shift, inverse
        self._operator = at.function.operator(y)
        # The cheapest way to change ⟨V, D⟩ by one, along which all is projected.
        self._radial = inverse(at.V)
        self._radial /= np.vdot(at.V, self._radial)

    def times(self, D: Floats) -> Floats:
        at = self._at
        image = at.jacobian.transposed(at.weights * at.jacobian.times(D))
        return at.function.admissible(image + self._shift * D - self._operator @ D)

    def solve(self, right: Floats) -> tuple[Floats, float]:
        """D ⟂ V and λ, with (the matrix) D + λV = right (Gould, Hribar and Nocedal)."""
        V, D, direction = self._at.V, np.zeros_like(right), np.zeros_like(right)
        residual, multiplier, first, last = right, 0.0, 0.0, math.inf
        for _ in range(MOST_ITERATIONS):
            share = float(np.vdot(self._radial, residual))
            residual, multiplier = residual - share * V, multiplier + share
            scaled = self._inverse(residual)
            scaled -= np.vdot(V, scaled) * self._radial
            square = float(np.vdot(residual, scaled))
            if not square > LEFT**2 * (first := first or square):
                break
            direction = scaled + square / last * direction
            if not (curvature := np.vdot(direction, image := self.times(direction))) > 0:
                break
            D += square / curvature * direction
            residual, last = residual - square / curvature * image, square
        return D, multiplier

    def correction(self, D: Floats) -> Floats:
        """The E that best cancels 𝒜(DDᵀ) by 2JE, and keeps the length: 2⟨V, E⟩ = −‖D‖²."""
        at, shrinking = self._at, -np.vdot(D, D) / 2 * self._radial
        right = at.jacobian.transposed(-at.weights / 2 * at.function.gradient(D))
        E: Floats = shrinking + self.solve(at.function.admissible(right) - self.times(shrinking))[0]
        return E


def _next_damping(damping: float, t: float, *, was_raised: bool) -> float:
    """It rises after a short step, and falls after a full one unless the factor just raised it."""
    if t == 1 and not was_raised:
        return damping / 4
    return damping * (1 if t >= 0.25 else 2 if t else 16)


def _definite_system(
    at: _Expansion, factors: SlackFactors, y: Floats, level: float, damping: float
) -> tuple[_System, float] | None:
    """With the damping that it took. There is none if the numbers have overflowed."""
    for failures in range(MOST_TRIALS):
        if inverse := factors.inverse_with(y, level + damping, at.jacobian, at.weights):
            return _System(at, y, level + damping, inverse), damping
        damping *= 4 * 2**failures
    return None
