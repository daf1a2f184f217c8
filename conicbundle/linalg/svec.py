"""Symmetric matrices as vectors: the upper triangle by rows, with √2 off the diagonal."""

import math
from functools import lru_cache

import numpy as np

from conicbundle.runtime.arrays import Floats, Indices


def svec_length(order: int) -> int:
    return order * (order + 1) // 2


def matrix_order(length: int) -> int:
    return math.isqrt(2 * length)


@lru_cache(maxsize=256)
def svec_layout(order: int) -> tuple[Indices, Indices, Floats]:
    """The row, the column and the factor of each entry of svec."""
    rows, columns = np.triu_indices(order)
    return rows, columns, np.where(rows == columns, 1, math.sqrt(2))


def svec(matrices: Floats) -> Floats:
    """Acts on the last two axes."""
    rows, columns, factors = svec_layout(matrices.shape[-1])
    return matrices[..., rows, columns] * factors


def smat(vectors: Floats, order: int) -> Floats:
    """The inverse of `svec`, on the last axis."""
    rows, columns, factors = svec_layout(order)
    matrices = np.empty((*vectors.shape[:-1], order, order))
    matrices[..., rows, columns] = matrices[..., columns, rows] = vectors / factors
    return matrices
