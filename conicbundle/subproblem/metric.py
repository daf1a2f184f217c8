"""The matrix of the proximal term."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from conicbundle.arrays import Floats


@dataclass(frozen=True, eq=False)
class Metric:
    """H = Diag(diagonal) + factorᵀ factor, with a positive diagonal and a factor of few rows."""

    diagonal: Floats
    factor: Floats

    @classmethod
    def of_diagonal(cls, diagonal: Floats) -> "Metric":
        return cls(diagonal, np.zeros((0, len(diagonal))))

    def scaled(self, weight: float) -> "Metric":
        return Metric(weight * self.diagonal, np.sqrt(weight) * self.factor)

    def __matmul__(self, v: Floats) -> Floats:
        product = self.diagonal * v
        return product + self.factor @ v @ self.factor if len(self.factor) else product

    def dual_norm_squared(self, v: Floats) -> float:
        """vᵀH⁻¹v"""
        scaled = v / np.sqrt(self.diagonal)
        if not len(self.factor):
            return float(scaled @ scaled)
        _, singular, directions = self._scaled_factor
        along = directions @ scaled
        across = scaled - along @ directions
        return float(across @ across + along**2 @ (1 / (1 + singular**2)))

    @cached_property
    def _scaled_factor(self) -> tuple[Floats, Floats, Floats]:
        return np.linalg.svd(self.factor / np.sqrt(self.diagonal), full_matrices=False)
