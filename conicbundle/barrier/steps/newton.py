"""Two ways to solve M Δy = rhs for the Schur complement M: stored, or matrix-free."""

from collections.abc import Callable, Sequence
from typing import NamedTuple, Protocol

import numpy as np

from conicbundle._kernels.linalg.operators import CallbackOperator
from conicbundle.barrier.program import Point
from conicbundle.linalg.bordered import solve_by_cholesky
from conicbundle.linalg.interruptible.dense import cholesky_in_place
from conicbundle.linalg.krylov import conjugate_gradients
from conicbundle.linalg.partial_cholesky import partial_cholesky
from conicbundle.runtime.arrays import Floats
from conicbundle.runtime.limits import check_time

# Shares of the diagonal to add to it, until rounding no longer makes M look indefinite.
REGULARISATIONS = (1e-15, 1e-13, 1e-11, 1e-8, 1e-4)
MAX_CG_STEPS = 100
_ROWS_AT_ONCE = 512  # touching fresh memory is slow enough to need pauses


class BreakdownError(ArithmeticError):
    """Rounding errors leave no way to go on."""


class Direction(NamedTuple):
    step: Floats
    cg_steps: int


class NewtonSystem(Protocol):
    def solve(self, rhs: Floats, tolerance: float = 0, max_steps: int = MAX_CG_STEPS) -> Direction:
        """A step whose residual is at most `tolerance`, or else as small as can be had."""


NewtonSolver = Callable[[Point], NewtonSystem]


class SchurTerm(Protocol):
    def add_schur(self, upper: Floats) -> None: ...


class StoredSchur:
    """Forms and factorises M in the square array `upper`, which voids the system it held before."""

    def __init__(self, terms: Sequence[SchurTerm], upper: Floats) -> None:
        size = len(upper)
        for share in REGULARISATIONS:
            for first in range(0, size, _ROWS_AT_ONCE):
                check_time()
                upper[first : first + _ROWS_AT_ONCE] = 0
            for term in terms:
                term.add_schur(upper)
            upper.flat[:: size + 1] = (1 + share) * positive_diagonal(upper.diagonal())
            self._factor = upper.T
            if cholesky_in_place(self._factor):
                return
        raise BreakdownError

    def solve(self, rhs: Floats, tolerance: float = 0, max_steps: int = MAX_CG_STEPS) -> Direction:
        return Direction(solve_by_cholesky(self._factor, rhs) if len(rhs) else rhs, 0)


class MatrixFreeSchur:
    """Conjugate gradients on products with M, of which only so many `columns` are held."""

    def __init__(self, point: Point, columns: int) -> None:
        def multiply(step: Floats) -> Floats:
            check_time()
            return point.schur_product(step)

        self.matrix = CallbackOperator((len(point.y),) * 2, multiply)
        diagonal = positive_diagonal(point.schur_diagonal())
        self.preconditioner = partial_cholesky(diagonal, point.schur_columns, columns, block=64)

    def solve(self, rhs: Floats, tolerance: float = 0, max_steps: int = MAX_CG_STEPS) -> Direction:
        solution = conjugate_gradients(
            self.matrix,
            rhs,
            tolerance=max(tolerance, 1e-12 * float(np.linalg.norm(rhs))),
            max_products=max_steps,
            preconditioner=self.preconditioner,
        )
        # The last product only confirms the residual.
        return Direction(solution.x, max(solution.products - 1, 0))


def positive_diagonal(diagonal: Floats) -> Floats:
    """A constraint matrix of zeros leaves a zero row in M."""
    if not np.isfinite(diagonal).all():
        raise BreakdownError
    return np.where(diagonal > 0, diagonal, 1.0)
