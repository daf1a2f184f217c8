"""LDLᵀ factorisations of quasi-definite matrices that differ only in their diagonals.

QDLDL factorises entry by entry. Where most of the work is in a dense core, SuperLU takes the
sparse columns and LAPACK the core, which is many times faster. If rounding then gives a pivot
the wrong sign, LAPACK stops, and QDLDL, which does not mind, takes that matrix.
"""

import numpy as np
import qdldl
import scipy.sparse as sp
from scipy.linalg.blas import dtrsv

from conicbundle._kernels.linalg.operators import CallbackOperator, Operator
from conicbundle._kernels.qp.saddle import AbsoluteInverse
from conicbundle.linalg import elimination
from conicbundle.linalg.cholesky import as_rows
from conicbundle.linalg.elimination import Library, route_by
from conicbundle.linalg.interruptible.dense import add_gram, cholesky_in_place, divide_by_transposed
from conicbundle.linalg.ordering import Ordering, Permuted, order_as_given, order_by_degree
from conicbundle.runtime.arrays import Floats, Indices, Sparse, with_narrow_indices

_LEAST_CORE = 300  # below which the routes are not worth comparing


class QuasiDefinite:
    """[−F  Aᵀ; A  D] with F ≻ 0 and a diagonal D ≻ 0, which factorises in any order of pivots.

    The entries of A, and those of `hessian` off its diagonal, are fixed, and so is the order.
    Small pivots cost accuracy without notice, so check the residual of what `solve` returns.
    """

    def __init__(self, hessian: Sparse, constraints: Sparse) -> None:
        m, n = constraints.shape
        below = sp.csr_array((m, n + m))
        above = sp.vstack([sp.hstack([-sp.triu(hessian, 1), constraints.T]), below], format="csr")
        self._routes = _routes(above, n)

    def factorize(self, first: Floats, second: Floats) -> bool:
        """Take these diagonals of F and D. False means that a pivot was lost to rounding."""
        diagonal = np.concatenate([-first, second])
        for route in self._routes:
            if route.factorize(diagonal):
                self._factors = route
                return True
        return False

    def solve(self, rhs: Floats) -> Floats:
        return self._factors.solve(rhs)

    @property
    def entries(self) -> int:
        """The size of L, with its diagonal."""
        return self._factors.entries

    def absolute_inverse(self) -> Operator:
        """(L |D| Lᵀ)⁻¹, which is positive definite and so can precondition MINRES."""
        return self._factors.absolute_inverse()


def _routes(above: Sparse, negatives: int) -> "list[_CoreFactors | _SparseFactors]":
    """The fastest first, for the entries `above` the diagonal and so many negative pivots."""
    if above.shape[0] >= _LEAST_CORE:
        matrix = as_rows(sp.csr_array(above + above.T))
        ordering = order_by_degree(matrix)
        by_core = route_by(Library.SCIPY, ordering, ordering.head)
        by_entries = route_by(Library.SIMPLICIAL_CHOLMOD, ordering, ordering.size)
        if 2 * by_core.nanoseconds < by_entries.nanoseconds:
            return [_CoreFactors(matrix, ordering, negatives), _SparseFactors(above)]
    return [_SparseFactors(above)]


class _SparseFactors:
    _solver: qdldl.Solver = None

    def __init__(self, above: Sparse) -> None:
        self._upper = sp.csc_matrix(above + sp.eye_array(above.shape[0]))
        self._upper.sort_indices()

    def factorize(self, diagonal: Floats) -> bool:
        self._upper.data[self._upper.indptr[1:] - 1] = diagonal
        try:
            if self._solver is None:
                self._solver = qdldl.Solver(self._upper, upper=True)
            else:
                self._solver.update(self._upper, upper=True)
        except (RuntimeError, ValueError):
            return False
        # At a zero pivot `update` stops without a word, and leaves the rest of the old factor.
        lower, pivots, _ = self._solver.factors()
        self.entries = int(lower.nnz + len(pivots))
        return bool(pivots.all() and np.isfinite(pivots).all())

    def solve(self, rhs: Floats) -> Floats:
        solution: Floats = self._solver.solve(rhs)
        return solution

    def absolute_inverse(self) -> Operator:
        return _absolute_inverse(*self._solver.factors())


class _CoreFactors:
    """[H B; Bᵀ C] through the factors of [H 0; Bᵀ I], and the dense LSLᵀ = C − BᵀH⁻¹B, S = ±I."""

    def __init__(self, matrix: Sparse, ordering: Ordering, negatives: int) -> None:
        self._matrix, self._head, self.entries = matrix, ordering.head, ordering.entries
        sparse, core = np.split(ordering.order, [ordering.head])
        # Sorting the core puts its negative pivots first.
        self._ordering = order_as_given(matrix, np.r_[sparse, np.sort(core)], ordering.head)
        self._signs = np.where(np.sort(core) < negatives, -1.0, 1.0)

    def factorize(self, diagonal: Floats) -> bool:
        permuted, head = Permuted(self._matrix, diagonal, self._ordering), self._head
        self._lu = elimination.factorize_by_superlu(permuted.leading_columns(head))
        if self._lu is None:
            return False
        self._pivots = pivots = self._lu.U.diagonal()[:head]
        coupling = elimination.scale_columns(self._lu.L[head:, :head], np.sqrt(abs(pivots)))
        self._core = elimination.negated_gram(coupling[:, pivots > 0])
        self._core -= elimination.negated_gram(coupling[:, pivots < 0])
        permuted.add_trailing_block(self._core)
        return _factorize_signed(self._core, int(np.count_nonzero(self._signs < 0)))

    def solve(self, rhs: Floats) -> Floats:
        right = rhs[self._ordering.order]
        right[self._head :] = self._in_core(right, self._signs)
        solution: Floats = self._lu.solve(right, "T")[self._ordering.position]
        return solution

    def absolute_inverse(self) -> Operator:
        head, ordering = self._head, self._ordering
        lower = sp.tril(self._lu.L[:head, :head], -1)
        leading = _absolute_inverse(lower, self._pivots, np.arange(head))

        def apply(rhs: Floats) -> Floats:
            right = rhs[ordering.order]
            solution: Floats = self._lu.solve(np.r_[np.zeros(head), self._in_core(right, 1)], "T")
            solution[:head] += leading @ right[:head]
            return solution[ordering.position]

        return CallbackOperator((ordering.size,) * 2, apply)

    def _in_core(self, right: Floats, signs: Floats | float) -> Floats:
        forward = dtrsv(self._core, self._lu.solve(right)[self._head :], lower=True)
        solution: Floats = dtrsv(self._core, signs * forward, lower=True, trans=1)
        return solution


def _factorize_signed(block: Floats, negatives: int) -> bool:
    """Overwrite the lower triangle of L Diag(−I, I) Lᵀ with L, by two Cholesky factorisations."""
    corner, coupling = block[:negatives, :negatives], block[negatives:, :negatives]
    rest = block[negatives:, negatives:]
    block[:, :negatives] *= -1
    if not cholesky_in_place(corner):
        return False
    divide_by_transposed(coupling, corner)
    add_gram(rest, 1.0, coupling)
    return cholesky_in_place(rest) and bool(np.isfinite(block.diagonal()).all())


def _absolute_inverse(below_diagonal: Sparse, pivots: Floats, order: Indices) -> Operator:
    return AbsoluteInverse(with_narrow_indices(sp.csc_array(below_diagonal)), pivots, order)
