"""Cholesky factorisations of many sparse matrices that share one pattern.

The factor is supernodal, runs on SciPy's BLAS, and ends in a dense core, which is all of it for
a dense matrix. The order is by minimum degree. Where that leaves much work, as on large meshes,
CHOLMOD's nested dissection is tried too, if scikit-sparse is installed. The environment variable
CONICBUNDLE_CHOLMOD overrides this: 0 never uses CHOLMOD, and 1 lets it order and factorise always.
"""

import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache, partial
from importlib import import_module
from typing import Any

import numpy as np
import scipy.sparse as sp

from conicbundle._kernels.cholesky import PanelFactor
from conicbundle._kernels.ordering import minimum_degree
from conicbundle._kernels.supernodes import Supernodes
from conicbundle.arrays import Floats, Indices, Sparse, with_narrow_indices

_DISSECTION_FLOPS = 2e5  # per entry of the matrix: about three times what dissecting costs
_LARGEST_DISSECTED_CORE = 20_000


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
        size, setting = pattern.shape[0], os.environ.get("CONICBUNDLE_CHOLMOD")
        self._cholmod_analysis = None
        if setting == "1" and size and _cholmod():
            self._cholmod_analysis, self.supernodes = _analyse_by_cholmod(pattern)
            return
        order, bounds = order_by_degree(pattern)
        self.supernodes = Supernodes(pattern.indptr, pattern.indices, order, bounds)
        costly = uses * self.flops > _DISSECTION_FLOPS * (pattern.nnz + size)
        # A large core shows that there are no small separators to find.
        promising = costly and size - bounds[-2] < min(size / 3, _LARGEST_DISSECTED_CORE)
        if promising and setting != "0" and _cholmod():
            _, dissected = _analyse_by_cholmod(pattern)
            if dissected.flops < 0.7 * self.flops:
                self.supernodes = dissected

    @property
    def entries(self) -> int:
        return self.supernodes.entries

    @property
    def flops(self) -> float:
        return self.supernodes.flops

    def factorize(self, matrix: Sparse, diagonal: Floats | None = None) -> Factor | None:
        """Factorise matrix + Diag(diagonal), or return None if that is not positive definite.

        The matrix holds both triangles, and may lack entries of the pattern.
        """
        matrix = as_rows(matrix)
        if diagonal is None:
            diagonal = np.zeros(matrix.shape[0])
        if self._cholmod_analysis is not None:
            return self._factorize_by_cholmod(self._cholmod_analysis, matrix, diagonal)
        factor = PanelFactor(self.supernodes, matrix, np.ascontiguousarray(diagonal, dtype=float))
        if not factor.complete:
            return None
        log_determinant = 2 * float(np.log(factor.diagonal(len(diagonal))).sum())
        return Factor(partial(_solve, factor, self.supernodes.order), log_determinant, self.entries)

    def _factorize_by_cholmod(
        self, analysis: Any, matrix: Sparse, diagonal: Floats
    ) -> Factor | None:
        shifted = sp.csc_matrix(matrix + sp.diags_array(diagonal, dtype=float))
        if not np.isfinite(shifted.data).all():
            return None
        try:
            factor = analysis.cholesky(with_narrow_indices(shifted))
        except _cholmod().CholmodNotPositiveDefiniteError:
            return None
        log_determinant = float(factor.logdet())
        if not np.isfinite(log_determinant):
            return None
        return Factor(factor.solve_A, log_determinant, self.entries)


def as_rows(matrix: Sparse) -> Sparse:
    """A symmetric matrix in the form that the kernels take, sharing its data if it can."""
    if matrix.format == "csr" and (matrix.dtype, matrix.indices.dtype) == (float, np.int32):
        return matrix
    rows = matrix.T if matrix.format == "csc" else matrix
    return with_narrow_indices(sp.csr_array(rows, dtype=float))


def order_by_degree(pattern: Sparse, last: Sequence[int] = ()) -> tuple[Indices, Indices]:
    """A minimum degree order with the given vertices in its core, and the bounds of its groups."""
    size = pattern.shape[0]
    if pattern.nnz > 0.6 * size**2:
        return np.arange(size, dtype=np.int32), np.array([0, size], dtype=np.int32)
    # Hubs end up in the core anyway, and would make the ordering take quadratic time.
    in_core = np.diff(pattern.indptr) > 10 * max(size**0.5, pattern.nnz / max(size, 1))
    in_core[list(last)] = True
    return minimum_degree(pattern.indptr, pattern.indices, in_core.view(np.uint8))


def _solve(factor: PanelFactor, order: Indices, right: Floats) -> Floats:
    solution = np.empty(right.shape)
    permuted = np.ascontiguousarray(right[order], dtype=float)
    block = permuted if permuted.ndim == 2 else permuted[:, None]
    factor.forward(block)
    factor.backward(block)
    solution[order] = permuted
    return solution


def _analyse_by_cholmod(pattern: Sparse) -> tuple[Any, Supernodes]:
    model = sp.csc_matrix((np.ones(pattern.nnz), pattern.indices, pattern.indptr), pattern.shape)
    model = with_narrow_indices(model + sp.identity(pattern.shape[0], format="csc"))
    # The simplicial mode computes LDLᵀ, which accepts indefinite matrices.
    analysis = _cholmod().analyze(model, mode="supernodal")
    order = analysis.P().astype(np.int32)
    singletons = np.arange(len(order) + 1, dtype=np.int32)
    return analysis, Supernodes(pattern.indptr, pattern.indices, order, singletons)


@cache
def _cholmod() -> Any:
    """The module, or None. scikit-sparse 0.5 has another interface, without `analyze`."""
    try:
        module = import_module("sksparse.cholmod")
    except ImportError:
        return None
    return module if hasattr(module, "analyze") else None
