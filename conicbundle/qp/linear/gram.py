"""Cholesky factorisations of H + BWBᵀ + S, for changing diagonal matrices W and S."""

import numpy as np
import scipy.sparse as sp
from scipy.linalg import lapack

from conicbundle.linalg.cholesky import Cholesky, Factor
from conicbundle.linalg.interruptible.dense import add_gram, cholesky_in_place
from conicbundle.qp.linear.system import Breakdown
from conicbundle.runtime.arrays import Floats, Matrix, to_dense

_PANEL_COLUMNS = 2048


class Gram:
    """The analysis for a `root` B and a `base` H. If B is dense, then so is everything."""

    def __init__(self, root: Matrix, base: Matrix | None = None) -> None:
        size = root.shape[0]
        self._base = sp.csr_array((size, size)) if base is None else base
        self._analysis = None
        if sp.issparse(root):
            self._root, self._transposed = sp.csr_array(root), sp.csr_array(root.T)
            self._base = sp.csr_array(self._base)
            self._analysis = Cholesky(abs(self._root) @ abs(self._transposed) + abs(self._base))
        else:
            self._root = root

    @property
    def flops(self) -> float:
        size, count = self._root.shape
        return self._analysis.flops if self._analysis else float(size**2 * (count + size / 3))

    def factorize(self, weights: Floats, shift: Floats) -> Factor:
        if self._analysis is None:
            return self._factorize_dense(weights, shift)
        weighted = self._root.copy()
        weighted.data *= weights[weighted.indices]
        matrix = weighted @ self._transposed
        factor = self._analysis.factorize(matrix + self._base if self._base.nnz else matrix, shift)
        if factor is None:
            raise Breakdown
        return factor

    def _factorize_dense(self, weights: Floats, shift: Floats) -> Factor:
        size = len(shift)
        if size == 0:
            return Factor(np.array, 0.0, 0)
        matrix = np.array(to_dense(self._base), order="F")
        matrix[np.diag_indices(size)] += shift
        for first in range(0, len(weights), _PANEL_COLUMNS):
            part = slice(first, first + _PANEL_COLUMNS)
            panel = np.multiply(self._root[:, part], np.sqrt(weights[part]), order="F")
            add_gram(matrix, 1.0, panel)
        if not cholesky_in_place(matrix):
            raise Breakdown
        return Factor(
            lambda rhs: lapack.dpotrs(matrix, rhs, lower=True)[0],
            log_determinant=2 * float(np.log(matrix.diagonal()).sum()),
            entries=size * (size + 1) // 2,
        )
