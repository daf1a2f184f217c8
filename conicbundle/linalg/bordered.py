"""Dense positive semidefinite systems with a few side constraints."""

from collections.abc import Callable

import numpy as np
from scipy.linalg.blas import dtrsv
from scipy.linalg.lapack import dpotrs

from conicbundle.linalg.interruptible.dense import cholesky_in_place
from conicbundle.runtime.arrays import Floats

SHIFTS = (0, 1e-14, 1e-12, 1e-9, 1e-6)


class ShiftedCholesky:
    """The factor of a semidefinite matrix, with its diagonal raised as little as it takes.

    `form` returns the matrix's upper triangle in C order. It is factorised in place, and so is
    formed again after a failure.
    """

    def __init__(self, form: Callable[[], Floats]) -> None:
        for shift in SHIFTS:
            matrix = form()
            if shift:
                diagonal = matrix.diagonal()
                np.fill_diagonal(matrix, np.where(diagonal > 0, diagonal * (1 + shift), 1))
            self.lower = np.asfortranarray(matrix.T, dtype=float)
            if cholesky_in_place(self.lower):
                self.shifted = shift > 0
                return
        raise np.linalg.LinAlgError("the matrix is not positive semidefinite")

    def solve(self, rhs: Floats) -> Floats:
        return solve_by_cholesky(self.lower, rhs)


def solve_by_cholesky(lower: Floats, rhs: Floats) -> Floats:
    if rhs.ndim == 2 and rhs.shape[1] > 1:
        solution: Floats = dpotrs(lower, rhs, lower=True)[0]
    else:  # for which dpotrs is several times slower
        half = dtrsv(lower, rhs.ravel(), lower=True)
        solution = dtrsv(lower, half, lower=True, trans=1, overwrite_x=True)
    return solution.reshape(rhs.shape)


class Bordered:
    """Solves [[M, Eᵀ], [E, 0]], given a solver for M, through the Schur complement E M⁻¹ Eᵀ."""

    def __init__(self, solve: Callable[[Floats], Floats], border: Floats) -> None:
        self._solve, self._border = solve, border
        if len(border):
            self._solved_border = solve(border.T)
            self._corner = ShiftedCholesky(lambda: border @ self._solved_border)

    def solve(self, top: Floats, bottom: Floats) -> tuple[Floats, Floats]:
        free = self._solve(top)
        if not len(bottom):
            return free, bottom
        multipliers = self._corner.solve(self._border @ free - bottom)
        return free - self._solved_border @ multipliers, multipliers
