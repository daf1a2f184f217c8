"""Conjugate gradients on the normal equations, and MINRES on the saddle point system."""

from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np

from conicbundle._kernels.linalg.composite import ChainedOperator, SchurOperator
from conicbundle._kernels.linalg.operators import CallbackOperator, DiagonalOperator, Operator
from conicbundle._kernels.qp.saddle import DenseNormalOperator, SaddleOperator
from conicbundle.linalg.krylov import KrylovSolution, conjugate_gradients, minres
from conicbundle.qp.linear.system import Diagonals, LinearSolver, Tolerance
from conicbundle.qp.matrices import LinearMap, densified, kernel_operator
from conicbundle.runtime.arrays import Floats
from conicbundle.runtime.limits import check_time


class Preconditioner(ABC):
    """Approximates K, or the matrix M = A (Q + P)⁻¹ Aᵀ + D of its normal equations."""

    entries = 0
    patience = 100
    """The iterations of conjugate gradients after which a solve has failed."""

    @abstractmethod
    def build(self, diagonals: Diagonals) -> Operator:
        """The inverse of the approximation, which is positive definite."""

    def observe(self, iterations: int) -> None:  # noqa: B027
        """Learn from the length of a solve."""

    def strengthen(self) -> bool:
        """After a failed solve: whether another `build` would do better."""
        return False


class Wrapped(Preconditioner):
    """Builds on another preconditioner, which does the adapting."""

    def __init__(self, inner: Preconditioner) -> None:
        self._inner, self.patience = inner, inner.patience

    def build(self, diagonals: Diagonals) -> Operator:
        inverse = self._inner.build(diagonals)
        self.entries = self._inner.entries
        return inverse

    def observe(self, iterations: int) -> None:
        self._inner.observe(iterations)

    def strengthen(self) -> bool:
        return self._inner.strengthen()


class WatchingTheClock(Wrapped):
    """Checks the time limit at every product, since a user's operator may be very slow."""

    def build(self, diagonals: Diagonals) -> Operator:
        inverse = super().build(diagonals)

        def apply(vector: Floats) -> Floats:
            check_time()
            return inverse @ vector

        return CallbackOperator((inverse.rows, inverse.columns), apply)


class _KrylovSolver(LinearSolver):
    iterative = True
    _method: Callable[..., KrylovSolution]
    _products_per_step: int

    def __init__(self, name: str, preconditioner: Preconditioner) -> None:
        self.name, self._preconditioner = name, preconditioner

    def update(self, diagonals: Diagonals) -> None:
        self._diagonals = diagonals
        self._inverse = self._preconditioner.build(diagonals)
        self.factor_entries = self._preconditioner.entries

    def _iterate(
        self, matrix: Operator, rhs: Floats, tolerance: float, scale: Operator | None = None
    ) -> Floats:
        """Solve, with ever stronger preconditioners. `scale` goes on both of their sides."""
        while True:
            inverse = self._inverse
            if scale is not None:
                inverse = ChainedOperator(scale, ChainedOperator(inverse, scale))
            limit = self._products_per_step * self._preconditioner.patience
            solution = self._method(
                matrix, rhs, tolerance=tolerance, max_products=limit, preconditioner=inverse
            )
            self.products += solution.products
            self._preconditioner.observe(solution.products // self._products_per_step)
            if solution.converged or not self._preconditioner.strengthen():
                return solution.x
            self.update(self._diagonals)


class NormalCG(_KrylovSolver):
    """For a diagonal Q. The first block row holds exactly, and all the error is in the second."""

    _method = staticmethod(conjugate_gradients)
    _products_per_step = 1

    def __init__(self, name: str, Q: LinearMap, A: LinearMap, normal: Preconditioner) -> None:
        super().__init__(name, normal)
        self._curvature, self._A, self._transposed = Q.diagonal(), A, A.T
        columns = densified(A).T
        dense = isinstance(columns, np.ndarray)
        self._columns = np.ascontiguousarray(columns) if dense else kernel_operator(columns)

    def solve(self, f: Floats, g: Floats, tolerance: Tolerance) -> tuple[Floats, Floats]:
        weights, shift = 1 / (self._curvature + self._diagonals.primal), self._diagonals.dual
        matrix: Operator
        if isinstance(self._columns, Operator):
            matrix = SchurOperator(shift, self._columns, DiagonalOperator(weights))
        else:
            matrix = DenseNormalOperator(self._columns, weights, shift)
        y = self._iterate(matrix, g + self._A @ (weights * f), tolerance.primal)
        return weights * (self._transposed @ y - f), y


class SaddleMinres(_KrylovSolver):
    """For any Q. On a spectrum of both signs MINRES takes two steps for each one of CG."""

    _method = staticmethod(minres)
    _products_per_step = 2

    def __init__(self, name: str, Q: LinearMap, A: LinearMap, saddle: Preconditioner) -> None:
        super().__init__(name, saddle)
        self._Q, self._A = kernel_operator(Q), kernel_operator(A)

    def solve(self, f: Floats, g: Floats, tolerance: Tolerance) -> tuple[Floats, Floats]:
        # Each block row is measured in units of its own tolerance.
        allowed = np.repeat(tolerance, [len(f), len(g)])
        diagonal = np.concatenate([-self._diagonals.primal, self._diagonals.dual])
        matrix = SaddleOperator(self._Q, self._A, diagonal, 1 / allowed)
        rhs = np.concatenate([f, g]) / allowed
        solution = self._iterate(matrix, rhs, 1.0, DiagonalOperator(allowed)) / allowed
        return solution[: len(f)], solution[len(f) :]
