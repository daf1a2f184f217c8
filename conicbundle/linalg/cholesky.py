"""Cholesky factorisations of many sparse matrices that share one pattern."""

import os
from collections.abc import Callable
from dataclasses import dataclass
from types import ModuleType

import numpy as np
import scipy.sparse as sp
from scipy.linalg.lapack import dpotrf, dpotrs
from scipy.sparse.linalg import splu

from conicbundle.arrays import Floats, Sparse


@dataclass(frozen=True)
class Factor:
    """A factorised matrix A. `solve` takes a vector or a block of columns, and applies A⁻¹."""

    solve: Callable[[Floats], Floats]
    log_determinant: float
    entries: int


class Cholesky:
    """The analysis of a symmetric pattern, given with both triangles; the diagonal is implied.

    `entries` and `flops` predict the size of a factor and the work for it.
    """

    def __init__(self, pattern: Sparse) -> None:
        n = pattern.shape[0]
        model = sp.csc_array(pattern, dtype=float, copy=True)
        model.data[:] = -1
        model = model + sp.diags_array(np.diff(model.indptr) + 1.0, format="csc")
        counts = np.diff(_superlu(model).L.indptr) if n else np.zeros(0)
        self.entries = int(counts.sum())
        self.flops = float(np.square(counts, dtype=float).sum())
        self._dense = n < 100 or n**3 / 3 < 5 * self.flops
        cholmod = None if self._dense else _cholmod()
        self._symbolic = cholmod and cholmod.analyze(sp.csc_matrix(model), mode="supernodal")

    def factorize(self, matrix: Sparse, diagonal: Floats | None = None) -> Factor | None:
        """Factorise matrix + Diag(diagonal), or return None if that is not positive definite.

        The matrix holds both triangles, and may lack entries of the pattern.
        """
        matrix = sp.csc_array(matrix if diagonal is None else matrix + sp.diags_array(diagonal))
        if not np.isfinite(matrix.data).all():
            return None
        if not matrix.shape[0]:
            return Factor(np.array, 0.0, 0)
        if self._dense:
            lower, failed = dpotrf(matrix.toarray(order="F"), lower=True, overwrite_a=True)
            if failed:
                return None
            logarithm = 2 * np.log(lower.diagonal()).sum()
            return Factor(lambda b: dpotrs(lower, b, lower=True)[0], logarithm, self.entries)
        if self._symbolic and (cholmod := _cholmod()):
            try:
                factor = self._symbolic.cholesky(sp.csc_matrix(matrix))
            except cholmod.CholmodNotPositiveDefiniteError:
                return None
            return Factor(factor.solve_A, factor.logdet(), self.entries)
        try:
            lu = _superlu(matrix)
        except RuntimeError:
            return None
        pivots = lu.U.diagonal()
        if not (pivots > 0).all() or (lu.perm_r != lu.perm_c).any():
            return None
        return Factor(lu.solve, np.log(pivots).sum(), self.entries)


def _superlu(matrix: Sparse) -> Sparse:
    return splu(matrix, "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})


def _cholmod() -> ModuleType | None:
    if os.environ.get("CONICBUNDLE_CHOLMOD") == "0":
        return None
    try:
        from sksparse import cholmod
    except ImportError:
        return None
    module: ModuleType = cholmod
    return module if hasattr(module, "analyze") else None
