"""The matrix of the proximal term."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from conicbundle._kernels.subproblem.vectors import squared_distance
from conicbundle.linalg.bordered import ShiftedCholesky
from conicbundle.linalg.interruptible.dense import add_gram
from conicbundle.linalg.root import diagonal_and_root
from conicbundle.runtime.arrays import Floats, Indices, Sparse


@dataclass(eq=False)
class Metric:
    """H = Diag(diagonal) + factorᵀ factor, with a dense factor.

    The diagonal is positive, except in a Hessian, which is only ever added to a metric.
    """

    diagonal: Floats
    factor: Floats

    @classmethod
    def of_diagonal(cls, diagonal: Floats) -> "Metric":
        return cls(diagonal, np.zeros((0, len(diagonal))))

    @classmethod
    def of_semidefinite(cls, matrix: Sparse) -> "Metric":
        """The factor covers the variables that the matrix couples, less any negative eigenvalue.

        Both methods for the subproblem divide by the diagonal, so that gets what it can: else
        their rounding would grow without limit as the proximal weight falls.
        """
        diagonal, coupled = matrix.diagonal(), coupled_variables(matrix)
        diagonal[coupled], root = diagonal_and_root(matrix[coupled][:, coupled].toarray())
        factor = np.zeros((len(root), len(diagonal)))
        factor[:, coupled] = root
        return cls(diagonal, factor)

    @property
    def typical_entry(self) -> float:
        """The geometric mean of the diagonal."""
        return float(np.exp(np.log(self.diagonal).mean()))

    def scaled(self, weight: float) -> "Metric":
        factor = np.sqrt(weight) * self.factor if len(self.factor) else self.factor
        return Metric(weight * self.diagonal, factor)

    def __add__(self, other: "Metric") -> "Metric":
        factor = np.vstack([self.factor, other.factor]) if len(self.factor) else other.factor
        return Metric(self.diagonal + other.diagonal, factor)

    def __matmul__(self, v: Floats) -> Floats:
        product = self.diagonal * v
        return product + self.factor @ v @ self.factor if len(self.factor) else product

    def norm_squared(self, v: Floats) -> float:
        """vᵀHv, as a sum of squares."""
        return float(self.diagonal * v @ v + np.square(self.factor @ v).sum())

    def distance(self, a: Floats, b: Floats) -> float:
        along_factor = np.square(self.factor @ (a - b)).sum() if len(self.factor) else 0.0
        return math.sqrt(squared_distance(a, b, self.diagonal) + along_factor)

    def dual_norm_squared(self, v: Floats) -> float:
        """vᵀH⁻¹v"""
        if not len(self.factor):
            return float(v / self.diagonal @ v)
        # It is the least ‖z‖² + ‖v − factorᵀz‖² in the norm of the diagonal's inverse. As a sum of
        # squares it suffers no cancellation, and an error in z only makes it a little larger.
        z, rest = self.split(v)
        return float(z @ z + rest / self.diagonal @ rest)

    def split(self, v: Floats) -> tuple[Floats, Floats]:
        """z and r with v = factorᵀz + r, which are factor · H⁻¹v and diagonal · H⁻¹v."""
        if not len(self.factor):
            return np.zeros(0), v
        z = self._capacitance.solve(self.factor @ (v / self.diagonal))
        return z, v - z @ self.factor

    @cached_property
    def _capacitance(self) -> ShiftedCholesky:
        matrix = np.eye(len(self.factor), order="F")
        add_gram(matrix, 1.0, np.asfortranarray(self.factor / np.sqrt(self.diagonal)))
        return ShiftedCholesky(matrix.T.copy)


def coupled_variables(matrix: Sparse) -> Indices:
    """Those whose row has an entry beside the diagonal."""
    return np.flatnonzero((matrix != 0).sum(axis=1) > (matrix.diagonal() != 0))
