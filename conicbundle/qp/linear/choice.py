"""The linear solvers by name, and the choice among them from a problem's structure."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from conicbundle.arrays import Matrix, Sparse
from conicbundle.errors import InputError
from conicbundle.linalg.cholesky import Cholesky
from conicbundle.qp.linear import matrix_free, sparsified
from conicbundle.qp.linear.direct import ColumnCholesky, RowCholesky, SaddleLDL
from conicbundle.qp.linear.krylov import NormalCG, Preconditioner, SaddleMinres
from conicbundle.qp.linear.names import MATRIX_FREE
from conicbundle.qp.linear.selection import Sparsification
from conicbundle.qp.linear.system import LinearSolver
from conicbundle.qp.matrices import LinearMap, densified, is_diagonal, is_operator

# Costs are counted in the arithmetic operations of the LDLᵀ factorisation.
_SUPERNODAL_GAIN = 8
_FORMING_COST = 10  # of one term of a sparse AGAᵀ
_MINRES_COST = 1500  # per entry of the matrices and the preconditioner, in one outer iteration
_NEGLIGIBLE_COST = 5e6
_LARGEST_DENSE_FACTOR = 8000


@dataclass(frozen=True)
class Choice:
    name: str
    rank: int | None
    sparsification: Sparsification
    seed: int | None

    def solvers(self, Q: LinearMap, A: LinearMap) -> Iterator[LinearSolver]:
        """The solver to use, and then those that take over if it breaks down."""
        has_entries = not (is_operator(Q) or is_operator(A))
        name = self.name
        if name == "auto" and not (has_entries and _fits_in_a_factor(Q, A)):
            name = "nystrom"
        if name in MATRIX_FREE:
            yield self._matrix_free(name, Q, A)
        elif not has_entries:
            names = ", ".join(MATRIX_FREE)
            raise InputError(f"{name} needs the entries of Q and A; operators take {names}")
        elif name in ("auto", "direct"):
            yield from _by_cost(Q, A, may_iterate=name == "auto")
        elif name == "ldl":
            yield SaddleLDL(Q, A)
        elif name == "cholesky":
            yield _cholesky_form(Q, A)(Q, A)
        else:
            yield _sparsified(name, Q, A, self.sparsification)

    def _matrix_free(self, name: str, Q: LinearMap, A: LinearMap) -> LinearSolver:
        normal: Preconditioner
        if name == "nystrom":
            normal = matrix_free.Nystrom(Q, A, self.rank, np.random.default_rng(self.seed))
        elif name == "partial-cholesky":
            normal = matrix_free.PartialCholesky(Q, A, self.rank)
        else:
            normal = matrix_free.Plain(Q, A)
        if is_diagonal(Q):
            return NormalCG(name, Q, A, normal)
        return SaddleMinres(name, Q, A, sparsified.BlockDiagonal(Q, normal))


def _sparsified(name: str, Q: Matrix, A: Matrix, limits: Sparsification) -> LinearSolver:
    method, _, factor = name.partition("-")
    if method == "pcg":
        if not is_diagonal(Q):
            raise InputError(f"{name} needs a diagonal Q; minres-{factor} takes any")
        kind = sparsified.SparsifiedLDL if factor == "ldl" else sparsified.SparsifiedCholesky
        return NormalCG(name, Q, A, kind(Q, A, limits))
    if factor == "cholesky":
        normal = sparsified.SparsifiedCholesky(Q, A, limits)
        return SaddleMinres(name, Q, A, sparsified.BlockDiagonal(Q, normal))
    saddle = sparsified.BlockLDL if factor == "ldl" else sparsified.AbsoluteLDL
    return SaddleMinres(name, Q, A, saddle(Q, A, limits))


def _fits_in_a_factor(Q: Matrix, A: Matrix) -> bool:
    return sp.issparse(A) or not is_diagonal(Q) or min(A.shape) <= _LARGEST_DENSE_FACTOR


def _cholesky_form(Q: Matrix, A: Matrix) -> type[RowCholesky | ColumnCholesky]:
    rows, columns = A.shape
    tall = rows > 2 * columns and _terms(A.T) < _terms(A)
    return RowCholesky if is_diagonal(Q) and not tall else ColumnCholesky


def _terms(root: Matrix) -> float:
    """The number of products in BBᵀ."""
    if not sp.issparse(root):
        return float(root.shape[0] ** 2 * root.shape[1])
    return float(np.square(np.diff(root.tocsc().indptr), dtype=float).sum())


def _by_cost(Q: Matrix, A: Matrix, *, may_iterate: bool) -> Iterator[LinearSolver]:
    """The cheapest solver first. The last one is the most accurate that can be afforded."""
    form = _cholesky_form(Q, A)
    small = sum(A.shape) ** 3 / 3 < _NEGLIGIBLE_COST
    dense = not (sp.issparse(Q) and sp.issparse(densified(A)))
    ldl_cost = 0.0 if small else np.inf if dense else _ldl_flops(Q, A)
    if ldl_cost > _NEGLIGIBLE_COST:
        forming = 0 if dense else _FORMING_COST * _terms(A if form is RowCholesky else A.T)
        if may_iterate and not dense and form is ColumnCholesky:
            yield from _minres_below(min(ldl_cost, forming + ldl_cost / _SUPERNODAL_GAIN), Q, A)
        if forming < ldl_cost:
            cholesky = form(Q, A)
            if forming + cholesky.gram.flops / _SUPERNODAL_GAIN < ldl_cost:
                yield cholesky
                if form is RowCholesky:
                    return
            del cholesky
    yield SaddleLDL(Q, A)


def _ldl_flops(Q: Sparse, A: Sparse) -> float:
    return Cholesky(sp.block_array([[Q, A.T], [A, None]], format="csr"), uses=0).flops


def _minres_below(budget: float, Q: Sparse, A: Sparse) -> Iterator[LinearSolver]:
    """MINRES with the diagonal of Q, if that promises to cost less than `budget`."""
    products = _MINRES_COST * (Q.nnz + 2 * A.nnz)
    if products + _FORMING_COST * _terms(A) < budget:
        normal = Cholesky(abs(A) @ abs(A.T), uses=0)
        if products + _MINRES_COST * normal.entries / 4 + normal.flops / _SUPERNODAL_GAIN < budget:
            yield _sparsified("minres-cholesky", Q, A, Sparsification(0, 0, nonbasic=False))
