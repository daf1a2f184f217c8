"""Finding the blocks [A, −B; B, A] by which a modelling language states a Hermitian A + iB.

The multiplier of such a block may be taken to have the same form, since its mean with the copy
that is turned by [0, −I; I, 0] is as good. That leaves it n² unknowns in place of 2n² + n.
"""

import numpy as np
import scipy.sparse as sp

from conicbundle.runtime.arrays import Indices, Sparse

ROUNDING = 1e-14


def multiplier_basis(data: Sparse, order: int) -> Sparse:
    """Orthonormal columns that span the multipliers worth having, for a block's rows of data."""
    if order % 2 == 0:
        basis = _hermitian_basis(order // 2)
        rest = data - basis @ (basis.T @ data)
        if not (abs(rest) > ROUNDING * abs(data)).nnz:
            return basis
    return sp.eye_array(data.shape[0], format="csr")


def _hermitian_basis(n: int) -> Sparse:
    def place(rows: Indices, columns: Indices) -> Indices:
        return 2 * n * rows - rows * (rows + 1) // 2 + columns

    (i, j), (k, m) = np.triu_indices(n), np.triu_indices(n, 1)
    places = np.concatenate([place(i, j), place(k, n + m), place(n + i, n + j), place(m, n + k)])
    signs = np.repeat([1, -1], [n**2 + len(i), len(k)])
    entries = np.sqrt(0.5) * signs, (places, np.tile(np.arange(n**2), 2))
    return sp.csr_array(entries, (n * (2 * n + 1), n**2))
