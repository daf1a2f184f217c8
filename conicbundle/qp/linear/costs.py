"""The choice of a linear solver from the predicted cost of one outer iteration.

Costs are counted in arithmetic operations of the LDLᵀ factorisation.
"""

from collections.abc import Iterator

import numpy as np
import scipy.sparse as sp

from conicbundle.linalg.cholesky import Cholesky
from conicbundle.qp.linear.direct import ColumnCholesky, RowCholesky, SaddleLDL
from conicbundle.qp.linear.krylov import SaddleMinres
from conicbundle.qp.linear.selection import Sparsification
from conicbundle.qp.linear.sparsified import BlockDiagonal, SparsifiedCholesky
from conicbundle.qp.linear.system import LinearSolver
from conicbundle.qp.matrices import densified, is_diagonal
from conicbundle.runtime.arrays import Matrix, Sparse

_SUPERNODAL_GAIN = 6
_FORMING_COST = 10  # of one term of a sparse AGAᵀ
_MINRES_COST = 500  # of each entry that a MINRES iteration reads
_NEGLIGIBLE_COST = 5e6
LARGEST_DENSE_FACTOR = 8000


def fits_in_a_factor(Q: Matrix, A: Matrix) -> bool:
    return sp.issparse(A) or not is_diagonal(Q) or min(A.shape) <= LARGEST_DENSE_FACTOR


def cholesky_form(Q: Matrix, A: Matrix) -> type[RowCholesky | ColumnCholesky]:
    rows, columns = A.shape
    tall = rows > 2 * columns and _terms(A.T) < _terms(A)
    return RowCholesky if is_diagonal(Q) and not tall else ColumnCholesky


def by_cost(Q: Matrix, A: Matrix, *, may_iterate: bool) -> Iterator[LinearSolver]:
    """The cheapest solver first, and then more accurate ones. Each is set up only on demand."""
    dense = not (sp.issparse(Q) and sp.issparse(densified(A)))
    small = sum(A.shape) ** 3 / 3 < _NEGLIGIBLE_COST
    ldl = 0.0 if small else np.inf if dense else _ldl_cost(Q, A)
    if ldl > _NEGLIGIBLE_COST:
        iterable = may_iterate and not dense and not is_diagonal(Q)
        minres = _minres_cost(Q, A, ldl) if iterable else np.inf
        # Where MINRES is far ahead, even the analysis of the Cholesky factor is a waste.
        if minres < ldl / 2:
            yield _minres(Q, A)
        cholesky, cost = _cholesky_below(ldl, Q, A)
        if ldl / 2 <= minres < cost:
            yield _minres(Q, A)
        if cholesky is not None:
            yield cholesky
        if isinstance(cholesky, RowCholesky):
            return
    yield SaddleLDL(Q, A)


def _cholesky_below(budget: float, Q: Matrix, A: Matrix) -> tuple[LinearSolver | None, float]:
    """The Cholesky solver and its cost, or else None and the budget."""
    form, forming = cholesky_form(Q, A), 0.0
    if np.isfinite(budget):
        forming = _FORMING_COST * (Q.nnz + _terms(A if form is RowCholesky else A.T))
    if forming < budget:
        solver = form(Q, A)
        if (cost := forming + solver.gram.flops / _SUPERNODAL_GAIN) < budget:
            return solver, cost
    return None, budget


def _terms(root: Matrix) -> float:
    """The number of products in BBᵀ."""
    if not sp.issparse(root):
        return float(root.shape[0] ** 2 * root.shape[1])
    return float(np.square(np.diff(root.tocsc().indptr), dtype=float).sum())


def _ldl_cost(Q: Sparse, A: Sparse) -> float:
    return Cholesky(sp.block_array([[Q, A.T], [A, None]], format="csr"), uses=0).flops


def _minres_cost(Q: Sparse, A: Sparse, budget: float) -> float:
    """Beyond the budget, this is only a lower bound."""
    cost: float = _MINRES_COST * (Q.nnz + 2 * A.nnz) + _FORMING_COST * _terms(A)
    if cost >= budget:
        return cost
    normal = Cholesky(abs(A) @ abs(A.T), uses=0)
    return cost + _MINRES_COST * 2 * normal.entries + normal.flops / _SUPERNODAL_GAIN


def _minres(Q: Sparse, A: Sparse) -> LinearSolver:
    normal = SparsifiedCholesky(Q, A, Sparsification(0, 0, nonbasic=False))
    return SaddleMinres("minres-cholesky", Q, A, BlockDiagonal(Q, normal))
