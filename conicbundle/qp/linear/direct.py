"""Solvers that factorise: LDLᵀ of the whole system, or Cholesky of a Schur complement."""

import numpy as np
import scipy.sparse as sp

from conicbundle.linalg.ldl import QuasiDefinite
from conicbundle.qp.linear.gram import Gram
from conicbundle.qp.linear.system import Breakdown, Diagonals, LinearSolver, Tolerance
from conicbundle.qp.matrices import densified
from conicbundle.runtime.arrays import Floats, Matrix


class SaddleLDL(LinearSolver):
    """Takes any sparse Q, and dense rows and columns cost it little. It has no supernodes."""

    name = "ldl"

    def __init__(self, Q: Matrix, A: Matrix) -> None:
        self._curvature = Q.diagonal()
        self._matrix = QuasiDefinite(sp.csr_array(Q), sp.csr_array(A))

    def update(self, diagonals: Diagonals) -> None:
        if not self._matrix.factorize(self._curvature + diagonals.primal, diagonals.dual):
            raise Breakdown
        self.factor_entries = self._matrix.entries

    def solve(self, f: Floats, g: Floats, tolerance: Tolerance) -> tuple[Floats, Floats]:
        solution = self._matrix.solve(np.concatenate([f, g]))
        return solution[: len(f)], solution[len(f) :]


class RowCholesky(LinearSolver):
    """The normal equations A (Q + P)⁻¹ Aᵀ + D, for a diagonal Q."""

    name = "cholesky"

    def __init__(self, Q: Matrix, A: Matrix) -> None:
        self._curvature, self._A, self._transposed = Q.diagonal(), A, A.T
        self.gram = Gram(densified(A))

    def update(self, diagonals: Diagonals) -> None:
        self._weights = 1 / (self._curvature + diagonals.primal)
        self._factor = self.gram.factorize(self._weights, diagonals.dual)
        self.factor_entries = self._factor.entries

    def solve(self, f: Floats, g: Floats, tolerance: Tolerance) -> tuple[Floats, Floats]:
        y = self._factor.solve(g + self._A @ (self._weights * f))
        return self._weights * (self._transposed @ y - f), y


class ColumnCholesky(LinearSolver):
    """The other Schur complement, Q + P + AᵀD⁻¹A: for any Q, and for many more rows than columns.

    Equations make D tiny, which costs this form more accuracy than the others.
    """

    name = "cholesky"

    def __init__(self, Q: Matrix, A: Matrix) -> None:
        self._A, self._transposed = A, A.T
        dense = sp.issparse(A) and not sp.issparse(Q) and A.shape[0] <= A.shape[1]
        self.gram = Gram(A.T.toarray() if dense else densified(A).T, Q)

    def update(self, diagonals: Diagonals) -> None:
        self._weights = 1 / diagonals.dual
        self._factor = self.gram.factorize(self._weights, diagonals.primal)
        self.factor_entries = self._factor.entries

    def solve(self, f: Floats, g: Floats, tolerance: Tolerance) -> tuple[Floats, Floats]:
        x = self._factor.solve(self._transposed @ (self._weights * g) - f)
        return x, self._weights * (g - self._A @ x)
