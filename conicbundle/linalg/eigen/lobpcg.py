"""Knyazev's LOBPCG (2001): the least eigenvalues of A on the complement of one vector.

A step takes the best Ritz vectors X from the span of X, its last change, and the preconditioned
residuals AX − XΘ. Unlike with SciPy's, the caller takes the steps, and so may change the
preconditioner between them and stop by its own test.
"""

import math
from collections.abc import Callable

import numpy as np

from conicbundle._kernels.linalg.block_operators import aligned_zeros
from conicbundle.linalg.eigen.subspace import ritz_pairs
from conicbundle.runtime.arrays import Floats


class Lobpcg:
    """`multiply(block, out)` writes A · block to `out`. The Ritz `values` rise."""

    def __init__(
        self, multiply: Callable[[Floats, Floats], None], normal: Floats, start: Floats
    ) -> None:
        self._multiply, self._normal = multiply, normal / np.linalg.norm(normal)
        # Three blocks side by side: X, its last change, and the residuals.
        self._basis, self._images = np.zeros((2, len(start), 3 * start.shape[1]))
        self._block = aligned_zeros(start.shape, np.float64)
        self._block[:] = start
        self._rayleigh_ritz()

    def step(self, precondition_in_place: Callable[[Floats], None]) -> None:
        count = len(self.values)
        self._block[:, :count] = self._images[:, :count] - self._basis[:, :count] * self.values
        self._block[:, count:] = 0
        precondition_in_place(self._block)
        self._rayleigh_ritz()

    def _rayleigh_ritz(self) -> None:
        block, basis, images, normal = self._block, self._basis, self._images, self._normal
        width = block.shape[1]
        for _ in range(2):  # the preconditioner may have left little else
            block -= np.outer(normal, normal @ block)
        basis[:, -width:] = block
        self._multiply(block, image := images[:, -width:])
        image -= np.outer(normal, normal @ image)

        values, weights = ritz_pairs(basis.T @ basis, basis.T @ images, math.ulp(1))
        self.values: Floats = values[:width]
        mixture = np.zeros((3 * width, 2 * width))
        mixture[:, : len(self.values)] = weights[:, :width]
        mixture[width:, width:] = mixture[width:, :width]
        for matrix in basis, images:
            for rows in np.array_split(matrix, 1 + len(matrix) // 4096):  # spares a second basis
                rows[:, :-width] = rows @ mixture
