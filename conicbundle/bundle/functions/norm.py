"""The Euclidean norm of an affine function."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from conicbundle.bundle.models.second_order import SecondOrderModel
from conicbundle.bundle.problem.oracle import StructuredOracle
from conicbundle.runtime.arrays import Floats, MatrixLike, as_matrix, as_vector
from conicbundle.runtime.errors import InputError


class Norm(StructuredOracle):
    """‖Ay + b‖₂ for a dense or sparse A, modelled by a second-order cone.

    Its primal data is the x with ‖x‖ ≤ 1 that maximises xᵀ(Ay + b).
    """

    def __init__(self, A: MatrixLike, b: ArrayLike = 0.0) -> None:
        self._matrix = as_matrix(A, "A")
        if 0 in self._matrix.shape:
            raise InputError(f"A must not be empty, but has shape {self._matrix.shape}")
        self._offset = as_vector(b, "b", self._matrix.shape[0])
        self.size = self._matrix.shape[1]

    def evaluate(self, y: Floats) -> tuple[float, Floats, Floats]:
        residual = self._matrix @ y + self._offset
        norm = float(np.linalg.norm(residual))
        direction = residual / norm if norm else residual
        return norm, direction @ self._matrix, direction

    def new_model(self) -> SecondOrderModel:
        return SecondOrderModel.of(self._matrix, self._offset)

    def defining_arrays(self) -> list[Any]:
        return [self._matrix, self._offset]
