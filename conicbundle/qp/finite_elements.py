"""Bilinear (Q1) finite elements on the unit square, with zero values on its boundary."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np
import scipy.sparse as sp

from conicbundle.runtime.arrays import Floats, Sparse

Wind: TypeAlias = Callable[[Floats], Floats]
"""Maps points to vectors. Both have their two coordinates along the first axis."""

# The unit cell's four corners, and Gauss's four points, which have equal weights.
_CORNERS = np.array([[0, 0, 1, 1], [0, 1, 0, 1]])
_POINTS = 0.5 + (_CORNERS - 0.5) / 3**0.5
# Axes: coordinate, corner, point.
_FACTORS = 1 - abs(_CORNERS[:, :, None] - _POINTS[:, None, :])
_VALUES = _FACTORS.prod(axis=0)
_SLOPES = (2 * _CORNERS - 1)[:, :, None] * _FACTORS[::-1]


class Grid:
    """`cells` by `cells` squares. Matrices have a row and a column for each inner node."""

    def __init__(self, cells: int) -> None:
        self.cells = cells
        self.nodes = (np.indices((cells - 1, cells - 1)).reshape(2, -1) + 1) / cells
        self._origins = np.indices((cells, cells)).reshape(2, -1, 1)
        numbers = np.arange((cells - 1) ** 2, dtype=np.int32).reshape(cells - 1, cells - 1)
        corners = self._origins + _CORNERS[:, None, :]
        self._numbers = np.pad(numbers, 1, constant_values=-1)[corners[0], corners[1]]

    def mass(self) -> Sparse:
        return self._assemble(_VALUES @ _VALUES.T)

    def convection_diffusion(self, diffusion: float, wind: Wind) -> tuple[Sparse, Sparse]:
        """K and B such that Ky = Bu stands for −εΔy + w·∇y = u.

        The test functions are φ + τ w·∇φ (streamline upwind Petrov-Galerkin). τ is 0 where the
        cell's Péclet number is below 1, for there the plain ones are stable.
        """
        h = 1 / self.cells
        flow, slopes = wind((self._origins + _POINTS[:, None, :]) * h), _SLOPES / h
        along = np.einsum("dep,dip->eip", flow, slopes)
        speed = np.maximum(np.linalg.norm(flow.mean(axis=2), axis=0), 2 * diffusion / h)
        tau = (h / 2 - diffusion / speed) / speed
        tests = _VALUES + tau[:, None, None] * along
        stiffness = np.einsum("dip,djp->ij", slopes, slopes)
        operator = diffusion * stiffness + np.einsum("eip,ejp->eij", tests, along)
        return self._assemble(operator), self._assemble(tests @ _VALUES.T)

    def _assemble(self, sums: Floats) -> Sparse:
        """Add up the cells' matrices, which are given as sums over Gauss's points."""
        rows, columns, values = np.broadcast_arrays(
            self._numbers[:, :, None], self._numbers[:, None, :], sums / (4 * self.cells**2)
        )
        inner = (rows >= 0) & (columns >= 0)
        size = self.nodes.shape[1]
        return sp.csr_array((values[inner], (rows[inner], columns[inner])), shape=(size, size))
