"""One set of operations for dense matrices, sparse matrices and SciPy `LinearOperator`s."""

from typing import Any, TypeAlias

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import LinearOperator, aslinearoperator

from conicbundle._kernels.linalg.operators import CallbackOperator, Operator
from conicbundle._kernels.qp.saddle import squares_times
from conicbundle.linalg.operators import as_operator
from conicbundle.runtime.arrays import Floats, as_floats, as_matrix, as_symmetric
from conicbundle.runtime.errors import InputError
from conicbundle.runtime.limits import check_time

LinearMap: TypeAlias = Any  # Floats, Sparse or LinearOperator

_PROBES, _EXACT_PROBES = 16, 256
_DENSE_SHARE = 0.25


def is_operator(matrix: LinearMap) -> bool:
    return isinstance(matrix, LinearOperator)


def checked_constraints(matrix: LinearMap) -> LinearMap:
    """A checked copy of A. An operator is kept, once its two products agree."""
    if not is_operator(matrix):
        return as_matrix(matrix, "A")
    try:
        consistent = _are_transposes(matrix, matrix.T, "A")
    except NotImplementedError:
        raise InputError("the operator A needs an rmatvec") from None
    if not consistent:
        raise InputError("the rmatvec of the operator A is not the transpose of its matvec")
    return matrix


def checked_hessian(matrix: LinearMap) -> LinearMap:
    """A checked copy of Q, which is sparse if it is mostly zero or a diagonal operator."""
    if not is_operator(matrix):
        square = as_symmetric(matrix, "Q")
        full = not sp.issparse(matrix) and square.nnz > max(
            square.shape[0], _DENSE_SHARE * square.shape[0] ** 2
        )
        return square.toarray() if full else square
    if matrix.shape[0] != matrix.shape[1]:
        raise InputError(f"Q must be square, but has shape {matrix.shape}")
    if not _are_transposes(matrix, matrix, "Q"):
        raise InputError("Q is not symmetric")
    signs = _signs(matrix.shape[0], 64)
    ratios = as_floats(matrix @ signs, "Q") * signs
    if (ratios == ratios[:, :1]).all():
        return sp.diags_array(ratios[:, 0], format="csr")
    return matrix


def _are_transposes(first: LinearMap, second: LinearMap, name: str) -> bool:
    rng = np.random.default_rng(0)
    y, x = (rng.standard_normal(size) for size in first.shape)
    forward, backward = as_floats(first @ x, name), as_floats(second @ y, name)
    size = np.linalg.norm(forward) + np.linalg.norm(backward)
    return bool(abs(y @ forward - x @ backward) <= 1e-5 * size)


def _signs(size: int, count: int) -> Floats:
    return np.random.default_rng(0).choice([-1.0, 1.0], (size, count))


def is_diagonal(matrix: LinearMap) -> bool:
    if not sp.issparse(matrix):
        return False
    return bool(matrix.count_nonzero() == np.count_nonzero(matrix.diagonal()))


def diagonal_of(matrix: LinearMap) -> Floats:
    """The diagonal of a semidefinite matrix; for a large operator, an estimate from above."""
    size = matrix.shape[0]
    if is_operator(matrix) and size > _EXACT_PROBES:
        return RowSizes(matrix)(np.ones(size))
    entries = matrix @ np.eye(size) if is_operator(matrix) else matrix
    return np.array(entries.diagonal(), dtype=np.float64)


class RowSizes:
    """Gives the Euclidean norms of the rows of A Diag(x); for an operator, an estimate."""

    def __init__(self, matrix: LinearMap) -> None:
        self._matrix = matrix.power(2) if sp.issparse(matrix) else matrix

    def __call__(self, x: Floats) -> Floats:
        matrix = self._matrix
        if is_operator(matrix):
            images = matrix @ (x[:, None] * _signs(len(x), _PROBES))
            squares = np.square(images, dtype=np.float64).mean(axis=1)
        elif sp.issparse(matrix):
            squares = matrix @ x**2
        else:
            by_columns = not matrix.flags.c_contiguous
            squares = squares_times(matrix.T if by_columns else matrix, x**2, by_columns)
        sizes: Floats = np.sqrt(squares)
        return sizes


def scaled(matrix: LinearMap, left: Floats, right: Floats) -> LinearMap:
    """Diag(left) A Diag(right), of the same kind as A."""
    if sp.issparse(matrix):
        product = matrix.copy()
        product.data *= np.repeat(left, np.diff(matrix.indptr)) * right[matrix.indices]
        product.eliminate_zeros()
        return product
    if not is_operator(matrix):
        product = np.multiply(matrix, right, order="F")
        product *= left[:, None]
        return product

    def forward(x: Floats) -> Any:
        check_time()
        return (left * (matrix @ (right * x.T).T).T).T

    def backward(y: Floats) -> Any:
        check_time()
        return (right * (matrix.T @ (left * y.T).T).T).T

    return LinearOperator(
        matrix.shape, forward, backward, matmat=forward, rmatmat=backward, dtype=np.float64
    )


def plus_diagonal(matrix: LinearMap, diagonal: Floats) -> LinearMap:
    """A + Diag(diagonal), of the same kind as A."""
    added = sp.diags_array(diagonal, format="csr")
    return matrix + (aslinearoperator(added) if is_operator(matrix) else added)


def rows_times(rows: Floats, matrix: LinearMap) -> Floats:
    """The product of a few rows with A. BLAS is half as fast again this way round."""
    return np.asarray(rows @ matrix if isinstance(matrix, np.ndarray) else (matrix.T @ rows.T).T)


def densified(matrix: LinearMap) -> LinearMap:
    """A sparse matrix as a dense one, if it is so full that BLAS is faster."""
    full = sp.issparse(matrix) and matrix.nnz > _DENSE_SHARE * matrix.shape[0] * matrix.shape[1]
    return matrix.toarray(order="F") if full else matrix


def kernel_operator(matrix: LinearMap) -> Operator:
    if is_operator(matrix):
        return CallbackOperator(matrix.shape, matrix.matvec, matrix.rmatvec)
    return as_operator(matrix)
