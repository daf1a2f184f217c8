"""Cholesky factorisations of many sparse matrices that share one pattern.

CHOLMOD factorises if scikit-sparse is installed, and SuperLU otherwise. Where most of the work is
in a dense core, LAPACK takes that over from SuperLU, which beats both. The order is by minimum
degree; where that leaves much work, as on large meshes, CHOLMOD's nested dissection is tried too.
The environment variable CONICBUNDLE_CHOLMOD=0 switches CHOLMOD off, and 1 prefers it to LAPACK.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
import scipy.sparse as sp

from conicbundle._kernels.factors.permuted import is_within
from conicbundle.linalg import elimination
from conicbundle.linalg.bordered import solve_by_cholesky
from conicbundle.linalg.elimination import Library, fastest, route_by
from conicbundle.linalg.ordering import Ordering, Permuted, order_as_given, order_by_degree
from conicbundle.runtime.arrays import Floats, Sparse, with_narrow_indices
from conicbundle.runtime.limits import check_time, has_time

_DISSECTION_FLOPS = 2e5  # per entry of the matrix: about three times what dissecting costs
_DISSECTION_SECONDS = 4e-6  # per entry
_LARGEST_DISSECTED_CORE = 20_000
_TOLERATED_OVERRUN = 0.5  # seconds


@dataclass(frozen=True)
class Factor:
    """A factorised matrix A. `solve` takes a vector or a block of columns, and applies A⁻¹."""

    solve: Callable[[Floats], Floats]
    log_determinant: float
    entries: int


class Cholesky:
    """The analysis of a symmetric pattern, given with both triangles; the diagonal is implied.

    `entries` and `flops` predict the size of a factor and the work for it. `uses`, the expected
    number of factorisations, decides how much a better order is worth.
    """

    def __init__(self, pattern: Sparse, *, uses: int = 20) -> None:
        pattern = as_rows(pattern)
        self._starts, self._indices = pattern.indptr.copy(), pattern.indices.copy()
        self.ordering = ordering = dissected_if_better(pattern, order_by_degree(pattern), uses)
        self.entries, self.flops = ordering.entries, ordering.flops
        self.supernodes = ordering.supernodes
        routes = [route_by(Library.SCIPY, ordering, head) for head in (0, ordering.head)]
        if ordering.size:
            routes += [route_by(library, ordering, ordering.size) for library in Library]
        self.route = fastest(routes)

    def factorize(self, matrix: Sparse, diagonal: Floats | None = None) -> Factor | None:
        """Factorise matrix + Diag(diagonal), or return None if that is not positive definite.

        The matrix holds both triangles, and may lack entries of the pattern.
        """
        matrix, size = as_rows(matrix), self.ordering.size
        diagonal = np.zeros(size) if diagonal is None else np.ascontiguousarray(diagonal, float)
        if matrix.shape != (size, size) or diagonal.shape != (size,):
            raise ValueError("the matrix does not have the size that was analysed")
        if not is_within(matrix, self._starts, self._indices):
            raise ValueError("the matrix has an entry outside the analysed pattern")
        permuted = Permuted(matrix, diagonal, self.ordering)
        if self.route.library is Library.SCIPY:
            return self._factorize_by_scipy(permuted, self.route.head)
        # CHOLMOD cannot be stopped, so it is not started if it would far overrun the time limit.
        check_time(1e-9 * self.route.nanoseconds - _TOLERATED_OVERRUN)
        columns = permuted.leading_columns(size)
        factor = elimination.factorize_by_cholmod(self._cholmod_analysis, columns)
        if factor is None or not _are_positive(pivots := factor.D()):
            return None
        return self._factor(factor.solve_A, pivots)

    @cached_property
    def _cholmod_analysis(self) -> Any:
        ones, size = np.ones(len(self._indices)), self.ordering.size
        model = sp.csr_array((ones, self._indices, self._starts), shape=(size, size))
        columns = Permuted(model, np.ones(size), self.ordering).leading_columns(size)
        return elimination.analyse_by_cholmod(columns, self.route.library)

    def _factorize_by_scipy(self, permuted: Permuted, head: int) -> Factor | None:
        size = self.ordering.size
        if head:
            lu = elimination.factorize_by_superlu(permuted.leading_columns(head))
            if lu is None or not _are_positive(pivots := lu.U.diagonal()[:head]):
                return None
            if head == size:
                return self._factor(lu.solve, pivots)
            coupling = elimination.scale_columns(lu.L[head:, :head], np.sqrt(pivots))
            block = elimination.negated_gram(coupling)
        else:
            lu, pivots, block = None, np.zeros(0), elimination.zero_block(size)
        permuted.add_trailing_block(block)
        core = elimination.factorize_by_lapack(block)
        if core is None:
            return None
        solve = partial(_solve_in_two_parts, lu, core) if head else partial(solve_by_cholesky, core)
        return self._factor(solve, np.append(pivots, core.diagonal() ** 2))

    def _factor(self, solve: Callable[[Floats], Floats], pivots: Floats) -> Factor:
        log_determinant = float(np.log(pivots).sum())
        return Factor(partial(_solve, solve, self.ordering), log_determinant, self.entries)


def as_rows(matrix: Sparse) -> Sparse:
    """A symmetric matrix in the form that the kernels take, sharing its data if it can."""
    if matrix.format == "csr" and (matrix.dtype, matrix.indices.dtype) == (float, np.int32):
        return matrix
    rows = matrix.T if matrix.format == "csc" else matrix
    return with_narrow_indices(sp.csr_array(rows, dtype=float))


def dissected_if_better(pattern: Sparse, ordering: Ordering, uses: int) -> Ordering:
    size = pattern.shape[0]
    costly = uses * ordering.flops > _DISSECTION_FLOPS * (pattern.nnz + size)
    # A large core shows that there are no small separators to find.
    promising = costly and size - ordering.head < min(size / 3, _LARGEST_DISSECTED_CORE)
    affordable = has_time(_DISSECTION_SECONDS * pattern.nnz - _TOLERATED_OVERRUN)
    if not (promising and affordable and elimination.may_use_cholmod()):
        return ordering
    model = sp.csc_matrix((np.ones(pattern.nnz), pattern.indices, pattern.indptr), pattern.shape)
    model = with_narrow_indices(model + sp.identity(size, format="csc"))
    try:
        order = elimination.cholmod.analyze(model, mode="simplicial").P()
    except elimination.cholmod.CholmodError:  # it is out of memory, or of 32-bit indices
        return ordering
    dissected = order_as_given(pattern, order, size)
    return dissected if dissected.flops < 0.7 * ordering.flops else ordering


def _are_positive(pivots: Floats) -> bool:
    return bool(((pivots > 0) & (pivots < np.inf)).all())


def _solve(solve: Callable[[Floats], Floats], ordering: Ordering, right: Floats) -> Floats:
    if not right.size:
        return np.zeros(right.shape)
    return solve(np.asarray(right[ordering.order], dtype=float))[ordering.position]


def _solve_in_two_parts(lu: Any, core: Floats, right: Floats) -> Floats:
    """[H 0; Bᵀ I] reduces the right side to the core, and its transpose substitutes back."""
    head = len(right) - len(core)
    right[head:] = solve_by_cholesky(core, lu.solve(right)[head:])
    solution: Floats = lu.solve(right, "T")
    return solution
