"""Matrices as the operators that the kernels apply."""

import numpy as np
import scipy.sparse as sp

from conicbundle._kernels.linalg.operators import DenseOperator, Operator, SparseOperator
from conicbundle.runtime.arrays import Matrix, with_narrow_indices


def as_operator(matrix: Matrix) -> Operator:
    """Wrap a float64 matrix, dense or sparse, without copying it where its layout allows."""
    if sp.issparse(matrix):
        return SparseOperator(with_narrow_indices(matrix.tocsr()))
    return DenseOperator(np.ascontiguousarray(matrix))
