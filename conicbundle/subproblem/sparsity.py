"""The pattern of the Schur complement on y, where each model touches few variables."""

import numpy as np
import scipy.sparse as sp

from conicbundle.arrays import Sparse
from conicbundle.linalg.cholesky import Cholesky

MOST_ENTRIES = 2e7


def coupling_analysis(supports: Sparse) -> Cholesky | None:
    """The analysis of the pattern that joins all variables of each row, or None if it is dense."""
    lengths, size = np.diff(supports.indptr).astype(np.float64), supports.shape[1]
    if lengths @ lengths > MOST_ENTRIES or lengths.max(initial=0) > size / 3:
        return None
    ones = sp.csr_array((np.ones(supports.nnz), supports.indices, supports.indptr), supports.shape)
    return Cholesky(sp.csr_array(ones.T @ ones))
