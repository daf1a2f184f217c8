"""Array types, and the checked copies that bring a caller's data into them."""

from typing import Any, Protocol, TypeAlias

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike, NDArray

from conicbundle.runtime.errors import InputError

Floats: TypeAlias = NDArray[np.float64]
Indices: TypeAlias = NDArray[np.integer[Any]]
Mask: TypeAlias = NDArray[np.bool_]
Sparse: TypeAlias = Any  # a SciPy sparse array; SciPy ships no types
Matrix: TypeAlias = Any  # Floats or Sparse


class SparseLike(Protocol):
    """A SciPy sparse array or matrix."""

    def tocoo(self) -> Any: ...


class OperatorLike(Protocol):
    """A SciPy `LinearOperator`."""

    def matvec(self, x: Any, /) -> Any: ...


class HasBounds(Protocol):
    """Such as `scipy.optimize.Bounds`."""

    lb: Any
    ub: Any


MatrixLike: TypeAlias = ArrayLike | SparseLike


def as_floats(values: Any, name: str, *, infinite: bool = False) -> Floats:
    """A C-ordered float64 copy without NaN, and without infinities unless they are allowed."""
    try:
        if values is None:
            raise TypeError("it is None")
        if np.ma.is_masked(values):
            raise TypeError("some entries are masked")
        if np.iscomplexobj(values):
            raise TypeError("complex numbers are not supported")
        array = np.array(values, dtype=np.float64, order="C")
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must hold real numbers: {error}") from None
    if np.isnan(array).any() if infinite else not np.isfinite(array).all():
        raise InputError(f"{name} holds NaN" + ("" if infinite else " or an infinite value"))
    return array


def as_vector(values: Any, name: str, size: int | None = None, *, infinite: bool = False) -> Floats:
    """A checked vector. If `size` is given, a single number stands for all entries."""
    vector = as_floats(values, name, infinite=infinite)
    if vector.ndim == 0:
        return np.full(1 if size is None else size, vector)
    if vector.ndim != 1 or size not in (None, len(vector)):
        wanted = "a vector" if size is None else f"a vector of length {size}"
        raise InputError(f"{name} must be {wanted}, but has shape {vector.shape}")
    return vector


def as_matrix(matrix: Any, name: str) -> Matrix:
    """A checked copy that stays dense or sparse as it came."""
    if not sp.issparse(matrix):
        matrix = as_floats(matrix, name)
    if matrix.ndim != 2:
        raise InputError(f"{name} must be a matrix, but has shape {matrix.shape}")
    if not sp.issparse(matrix):
        return matrix
    # Converting first keeps repeated entries of a narrow integer type from overflowing.
    entries = matrix if matrix.format in ("csr", "csc", "coo") else matrix.tocsr()
    entries = entries.copy()
    entries.data = as_floats(entries.data, name)
    canonical = sp.csr_array(entries)
    canonical.sum_duplicates()
    return with_narrow_indices(canonical)


def as_sparse(matrix: Any, name: str) -> Sparse:
    """A checked CSR copy with sorted 32-bit indices and no repeated entries."""
    return with_narrow_indices(sp.csr_array(as_matrix(matrix, name)))


def as_symmetric(matrix: Any, name: str, *, single: bool = False) -> Sparse:
    """Like `as_sparse`, for a matrix that has to be symmetric up to its precision's rounding."""
    square = as_sparse(matrix, name)
    if square.shape[0] != square.shape[1]:
        raise InputError(f"{name} must be square, but has shape {square.shape}")
    skew = square - square.T
    if skew.nnz == 0:
        return square
    single = single or getattr(matrix, "dtype", None) == np.float32
    if abs(skew.data).max() > (1e-5 if single else 1e-10) * abs(square.data).max():
        raise InputError(f"{name} is not symmetric")
    return as_sparse((square + square.T) / 2, name)


def with_narrow_indices(matrix: Sparse) -> Sparse:
    """Give a CSR or CSC matrix the 32-bit indices that the kernels take, in place."""
    if max(matrix.nnz, *matrix.shape) > np.iinfo(np.int32).max:
        raise InputError("a sparse matrix may have at most 2^31 - 1 rows, columns and entries")
    matrix.indices = np.ascontiguousarray(matrix.indices, dtype=np.int32)
    matrix.indptr = np.ascontiguousarray(matrix.indptr, dtype=np.int32)
    return matrix


def to_dense(matrix: Matrix) -> Floats:
    dense: Floats = matrix.toarray() if sp.issparse(matrix) else matrix
    return dense


def random_generator(seed: Any) -> np.random.Generator:
    try:
        return np.random.default_rng(seed)
    except (TypeError, ValueError):
        raise InputError(f"seed must be a whole number of at least 0, but is {seed!r}") from None


def slices(length: int, size: int = 2**15) -> list[slice]:
    """For a pass whose temporaries are to stay in the cache: fresh memory costs more than sums."""
    return [slice(first, min(first + size, length)) for first in range(0, length, size)]


def largest_magnitude(numbers: Floats) -> float:
    """Without the copy that `abs` would make."""
    return float(max(numbers.max(initial=0), -numbers.min(initial=0)))


def have_same_pattern(one: Sparse, other: Sparse) -> bool:
    """Whether two CSR matrices store the same places in the same order."""
    return np.array_equal(one.indptr, other.indptr) and np.array_equal(one.indices, other.indices)
