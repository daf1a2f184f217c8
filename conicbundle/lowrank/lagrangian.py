"""The augmented Lagrangian, as a function of X. Here the trace of X is one."""

from typing import NamedTuple, Self

import numpy as np

from conicbundle.linalg.affine.matrix_function import MatrixFunction
from conicbundle.runtime.arrays import Floats


class Linearisation(NamedTuple):
    """y ↦ ⟨M(y), X⟩ = constant + gradientᵀy, which lies below λmax(M(y))."""

    constant: float
    gradient: Floats

    @classmethod
    def of(cls, function: MatrixFunction, factor: Floats) -> Self:
        """For X = factor factorᵀ."""
        return cls(float(np.trace(function.constant(factor))), function.gradient(factor))

    def at(self, y: Floats) -> float:
        return self.constant + float(self.gradient @ y)


class Lagrangian(NamedTuple):
    """L(X) = ⟨M(ŷ), X⟩ + min (b + 𝒜(X))ᵀd + ½ dᵀHd, over lower ≤ d ≤ upper and for a diagonal H.

    Without limits on d, the minimum is the penalty −½‖b + 𝒜(X)‖² in the norm of H⁻¹. Maximising
    L is dual to the proximal step from ŷ (Rockafellar), and so to the bundle method's subproblem.
    """

    function: MatrixFunction
    centre: Floats
    b: Floats
    inverse_metric: Floats
    lower: Floats
    upper: Floats

    def unbounded_step(self, gradient: Floats) -> Floats:
        """−H⁻¹(b + 𝒜(X)), given 𝒜(X)."""
        return -self.inverse_metric * (self.b + gradient)

    def step(self, gradient: Floats) -> Floats:
        """The d that attains the minimum."""
        return np.clip(self.unbounded_step(gradient), self.lower, self.upper)

    def value(self, X: Linearisation) -> float:
        d = self.step(X.gradient)
        return X.at(self.centre) + float((self.b + X.gradient + d / (2 * self.inverse_metric)) @ d)

    def best_share(self, X: Linearisation, other: Linearisation) -> float:
        """The t that maximises L((1 − t)X + t · other), by one Newton step."""
        y = self.centre + self.step(X.gradient)
        curvature = float(self.inverse_metric @ (other.gradient - X.gradient) ** 2)
        return abs(other.at(y) - X.at(y)) / max(curvature, 1e-300)
