"""The cluster at the top of the spectrum, and the change of y that makes it one eigenvalue.

At a solution, the matrix is a multiple of I on the range of X. An error in y splits that
eigenvalue, and so raises λmax in first order. To level the cluster again is a linear least-squares
problem, and what is then left of the error is of second order, as in Overton's method.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import NDArray

from conicbundle.linalg.affine.matrix_function import MatrixFunction
from conicbundle.linalg.eigen.subspace import ritz_pairs
from conicbundle.linalg.svec import svec
from conicbundle.runtime.arrays import Floats, Mask
from conicbundle.runtime.limits import check_time

# The cluster reaches so many times as far below X's own value as it does above.
DEPTH = 3.0
MOST_ITERATIONS = 10


@dataclass(frozen=True, eq=False)
class Cluster:
    """Ritz pairs on the span of X's factor or of all space, with values that count from X's own."""

    values: Floats
    vectors: NDArray[np.floating]
    coupling: Floats
    """What the rest of the space adds to Diag(values): RᵀS⁻¹R for the residuals R, roughly."""

    @classmethod
    def of(
        cls,
        factor: NDArray[np.floating],
        images: NDArray[np.floating],
        diagonal: Floats,
        former_height: float = 0.0,
    ) -> Self:
        """The images are under −S, the matrix less X's value, and `diagonal` is that of S."""
        gram, product = (factor.T @ factor).astype(float), (factor.T @ images).astype(float)
        values, weights = ritz_pairs(gram, product, float(np.finfo(factor.dtype).eps))
        is_near = _is_near(values, former_height)
        values, weights = values[is_near], weights[:, is_near].astype(factor.dtype)
        vectors = factor @ weights
        residuals = images @ weights
        residuals -= vectors * values.astype(factor.dtype)
        # A matrix may have no diagonal to speak of.
        diagonal = np.maximum(diagonal, np.linalg.norm(images) or 1)
        residuals *= np.sqrt(1 / diagonal).astype(factor.dtype)[:, None]
        return cls(values, vectors, (residuals.T @ residuals).astype(float))

    @classmethod
    def exactly(cls, matrix: Floats, former_height: float) -> Self:
        """That of −S itself. If X is not unique, it has vectors that the factor does not see."""
        values, vectors = np.linalg.eigh(matrix)
        is_near = _is_near(values, former_height)
        return cls(values[is_near], vectors[:, is_near], np.zeros((is_near.sum(),) * 2))

    @cached_property
    def height(self) -> float:
        """An estimate of λmax."""
        return _largest_eigenvalue(np.diag(self.values) + self.coupling)

    @property
    def height_if_level(self) -> float:
        return _largest_eigenvalue(self.coupling)

    def levelling_step(
        self, function: MatrixFunction, inverse_metric: Floats, height: float
    ) -> Floats:
        """The change of y, by conjugate gradients that end once the values are this close.

        It is least in the metric, and leaves a yᵢ as it is whose entry of the inverse is zero.
        """
        order, rows = len(self.values), function.rows(np.asarray(self.vectors, float)).operator
        identity = svec(np.eye(order)) / np.sqrt(order)
        uneven = self.values - self.values.mean()
        # The largest value falls about like the norm, which is far quicker to have.
        unevenness, enough = svec(np.diag(uneven)), height * np.linalg.norm(uneven)
        step, direction = np.zeros((2, len(inverse_metric)))
        last_square = np.inf
        for _ in range(MOST_ITERATIONS):
            check_time()
            if uneven[-1] * np.linalg.norm(unevenness) <= enough:
                break
            gradient = rows.transposed(unevenness)
            square = float(gradient**2 @ inverse_metric)
            direction = square / last_square * direction - inverse_metric * gradient
            change = rows @ direction
            change -= (identity @ change) * identity
            if not (curvature := float(change @ change)) > 0:
                break
            step += square / curvature * direction
            unevenness += square / curvature * change
            last_square = square
        return step


def _is_near(values: Floats, former_height: float) -> Mask:
    is_near: Mask = values >= -DEPTH * max(abs(values[-1]), former_height)
    return is_near


def _largest_eigenvalue(matrix: Floats) -> float:
    return float(np.linalg.eigvalsh(matrix)[-1])
