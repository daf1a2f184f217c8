"""SciPy's `splu`, such that a time limit or Ctrl-C need not wait for it."""

from typing import Any

import numpy as np
from scipy.sparse import linalg

from conicbundle.linalg.triangular import TriangularFactors
from conicbundle.runtime.arrays import Sparse, with_narrow_indices
from conicbundle.runtime.blocking import interruptible

_ALWAYS_QUICK = 1000  # an order at which even a dense factor takes well under a second


def splu(matrix: Sparse, *arguments: Any, **options: Any) -> TriangularFactors:
    # SuperLU's own object must not outlive the call. SciPy frees it only in the thread that made
    # it, and one that another thread still holds breaks Python's exit and any fork.
    def factorize() -> TriangularFactors:
        lu = linalg.splu(matrix, *arguments, **options)
        L, U = with_narrow_indices(lu.L), with_narrow_indices(lu.U)
        return TriangularFactors(L, U, np.argsort(lu.perm_r), np.argsort(lu.perm_c))

    return factorize() if matrix.shape[0] <= _ALWAYS_QUICK else interruptible(factorize)
