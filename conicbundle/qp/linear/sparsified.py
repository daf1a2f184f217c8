"""The preconditioners of Gondzio, Pougkakiotis and Pearson: factors of a sparsified system.

The sections and equations that are named here are those of their paper.
"""

from abc import abstractmethod

import numpy as np
import scipy.sparse as sp

from conicbundle._kernels.linalg.composite import BlockDiagonalOperator
from conicbundle._kernels.linalg.operators import CallbackOperator, DiagonalOperator, Operator
from conicbundle.linalg.cholesky import Cholesky
from conicbundle.linalg.ldl import QuasiDefinite
from conicbundle.qp.linear.gram import Gram
from conicbundle.qp.linear.krylov import Preconditioner, Wrapped
from conicbundle.qp.linear.selection import BasicColumns, Sparsification
from conicbundle.qp.linear.system import Breakdown, Diagonals
from conicbundle.qp.matrices import LinearMap, diagonal_of, scaled
from conicbundle.runtime.arrays import Floats, Mask, Matrix


class _Sparsified(Preconditioner):
    def __init__(self, Q: Matrix, A: Matrix, sparsification: Sparsification) -> None:
        self._Q, self._A, self._sparsification = sp.csr_array(Q), sp.csr_array(A), sparsification
        self._curvature = self._Q.diagonal()
        self._basis = BasicColumns(A.shape[1], enabled=sparsification.nonbasic)
        self._analysed = False

    def build(self, diagonals: Diagonals) -> Operator:
        pivots = self._curvature + diagonals.primal
        if self._basis.choose(1 / pivots, diagonals.dual) or not self._analysed:
            self._analyse(self._basis.kept)
            self._analysed = True
        return self._factorize(pivots, diagonals.dual)

    def observe(self, iterations: int) -> None:
        self._basis.observe(iterations)

    def strengthen(self) -> bool:
        return self._basis.keep_more()

    @abstractmethod
    def _analyse(self, kept: Mask) -> None: ...

    @abstractmethod
    def _factorize(self, pivots: Floats, shift: Floats) -> Operator:
        """`pivots` is the diagonal of Q + P, and `shift` is D."""


class SparsifiedCholesky(_Sparsified):
    """Section 2.1: M for the diagonal of Q, without some columns, and with dense rows apart."""

    def _analyse(self, kept: Mask) -> None:
        A, sparsification = self._A, self._sparsification
        self._apart = sparsification.rows_of(A)
        self._used = kept & ~sparsification.columns_of(A)
        # The rows apart keep every column, by (4). Their own block is small.
        self._head = Gram(A[self._apart].toarray())
        self._tail = Gram(A[~self._apart][:, self._used])

    def _factorize(self, pivots: Floats, shift: Floats) -> Operator:
        apart, others = np.flatnonzero(self._apart), np.flatnonzero(~self._apart)
        head = self._head.factorize(1 / pivots, shift[apart])
        tail = self._tail.factorize(1 / pivots[self._used], shift[others])
        self.entries = head.entries + tail.entries

        def solve(rhs: Floats) -> Floats:
            solution = np.empty_like(rhs)
            solution[apart], solution[others] = head.solve(rhs[apart]), tail.solve(rhs[others])
            return solution

        return CallbackOperator((len(shift),) * 2, solve if len(apart) else tail.solve)


class _FromLDL(_Sparsified):
    """The saddle point matrix without the non-basic columns of A and Q, as in (12)."""

    def _analyse(self, kept: Mask) -> None:
        ones = kept.astype(float)
        self._hessian = scaled(self._Q, ones, ones)
        constraints = scaled(self._A, np.ones(self._A.shape[0]), ones)
        self._matrix = QuasiDefinite(self._hessian, constraints)

    def _factorize_saddle(self, pivots: Floats, shift: Floats) -> None:
        if not self._matrix.factorize(pivots, shift):
            raise Breakdown
        self.entries = self._matrix.entries


class SparsifiedLDL(_FromLDL):
    """Section 2.2: M for the basic columns, applied through (9) without ever being formed."""

    def _factorize(self, pivots: Floats, shift: Floats) -> Operator:
        self._factorize_saddle(pivots, shift)
        zeros = np.zeros(len(pivots))
        return CallbackOperator(
            (len(shift),) * 2,
            lambda rhs: self._matrix.solve(np.concatenate([zeros, rhs]))[len(zeros) :],
        )


class BlockLDL(SparsifiedLDL):
    """Section 3.1, second kind: blocks Q̂ + P and M, where Q̂ is whole on the basic columns."""

    def _analyse(self, kept: Mask) -> None:
        super()._analyse(kept)
        self._off_diagonal = self._hessian - sp.diags_array(self._hessian.diagonal())
        self._corner = Cholesky(self._off_diagonal)

    def _factorize(self, pivots: Floats, shift: Floats) -> Operator:
        normal = super()._factorize(pivots, shift)
        corner = self._corner.factorize(self._off_diagonal, pivots)
        if corner is None:
            raise Breakdown
        self.entries += corner.entries
        return BlockDiagonalOperator([CallbackOperator((len(pivots),) * 2, corner.solve), normal])


class AbsoluteLDL(_FromLDL):
    """Section 3.2: L |D| Lᵀ from the factors of the sparsified saddle point matrix."""

    def _factorize(self, pivots: Floats, shift: Floats) -> Operator:
        self._factorize_saddle(pivots, shift)
        return self._matrix.absolute_inverse()


class BlockDiagonal(Wrapped):
    """Section 3.1, first kind: blocks Diag(Q) + P and any preconditioner of M."""

    def __init__(self, Q: LinearMap, normal: Preconditioner) -> None:
        super().__init__(normal)
        self._curvature = diagonal_of(Q)

    def build(self, diagonals: Diagonals) -> Operator:
        corner = DiagonalOperator(1 / (self._curvature + diagonals.primal))
        return BlockDiagonalOperator([corner, super().build(diagonals)])
