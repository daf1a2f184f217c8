"""From the matrices that a user gives to the entries of one real problem, and back.

A Hermitian block A of order n becomes [Re A, −Im A; Im A, Re A] / 2. Any real X̂ ⪰ 0 of order 2n
then stands for X = (X̂₁₁ + X̂₂₂)/2 + i(X̂₂₁ − X̂₁₂)/2, which is positive semidefinite too.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from conicbundle.barrier.problem import Entries
from conicbundle.runtime.arrays import Indices, Sparse, as_floats
from conicbundle.runtime.errors import InputError

Block: TypeAlias = NDArray[np.number[Any]] | sp.sparray | sp.spmatrix
Blocks: TypeAlias = Block | Sequence[Block | None]


class Span(NamedTuple):
    """A block's first row in the real problem, and its own size, which is negative if diagonal."""

    first: int
    size: int
    is_complex: bool

    @property
    def real_size(self) -> int:
        return 2 * self.size if self.is_complex else self.size

    @property
    def end(self) -> int:
        return self.first + abs(self.real_size)

    def own_matrix(self, whole: Sparse) -> Sparse:
        """This block of a combination of the real problem's matrices."""
        block = whole[self.first : self.end, self.first : self.end]
        n = self.size
        return 2 * (block[:n, :n] + 1j * block[n:, :n]) if self.is_complex else block


class _Listed(NamedTuple):
    """Entries of both triangles, which may be complex, and the asymmetry that rounding explains."""

    matrices: Indices
    rows: Indices
    columns: Indices
    values: Any
    rounding: Any


def read_blocks(C: Any, A: Any, length_of_b: int) -> tuple[list[Span], Entries, int]:
    """Where the blocks lie, the entries, and the number of constraints."""
    costs = _blocks(C)
    sizes = [_size(block) for block in costs]
    if not sizes or 0 in sizes:
        raise InputError("C must have a block, and no empty one")
    if not sp.issparse(A) and not hasattr(A, "__len__"):
        raise InputError("A must be a list with a matrix for each constraint, or a sparse matrix")
    tables = _tables(A, sizes, length_of_b)
    count = len(A) if tables is None else next(t.shape[0] for t in tables if t is not None)
    each = [] if tables else [_blocks(matrix) for matrix in A]
    for number, blocks in enumerate(each):
        if len(blocks) != len(sizes):
            raise InputError(f"A[{number}] has {len(blocks)} blocks, but C has {len(sizes)}")
    spans: list[Span] = []
    parts = []
    for index, size in enumerate(sizes):
        names = _Names(f"block {index} of " if len(sizes) > 1 else "")
        given = enumerate([costs[index], *(blocks[index] for blocks in each)])
        listed = [_of_matrix(block, k, size, names(k)) for k, block in given if block is not None]
        if tables and tables[index] is not None:
            listed.append(_of_table(tables[index], size, count, f"{names.block}A"))
        upper = _upper_triangles(listed, size, names)
        is_complex = bool(upper.values.imag.any())
        spans.append(Span(spans[-1].end if spans else 0, size, is_complex))
        real = _embedded(upper, size) if is_complex else upper._replace(values=upper.values.real)
        first = spans[-1].first
        parts.append(real._replace(rows=real.rows + first, columns=real.columns + first))
    return spans, Entries.joined(parts), count


class _Names(NamedTuple):
    block: str

    def __call__(self, number: int) -> str:
        return self.block + (f"A[{number - 1}]" if number else "C")


def _blocks(matrix: Any) -> list[Any]:
    if not isinstance(matrix, list | tuple):
        return [matrix]
    # [[1, 0], [0, 1]] could be a matrix or two diagonal blocks.
    if not all(block is None or getattr(block, "ndim", 0) for block in matrix):
        raise InputError("a list stands for blocks, so each item must be a NumPy or SciPy array")
    return list(matrix)


def _size(block: Any) -> int:
    if getattr(block, "ndim", 0) not in (1, 2):
        raise InputError("each block of C must be a matrix, or a vector for a diagonal block")
    return int(block.shape[0] if block.ndim == 2 else -block.shape[0])


def _tables(A: Any, sizes: list[int], length_of_b: int) -> list[Any] | None:
    """The blocks of an A that is given in bulk."""
    if sp.issparse(A):
        if len(sizes) > 1:
            raise InputError(f"C has {len(sizes)} blocks, so A in bulk is a list with as many")
        return [A]
    if not isinstance(A, list | tuple) or len(A) != len(sizes):
        return None
    if not any(map(sp.issparse, A)) or not all(t is None or getattr(t, "ndim", 0) == 2 for t in A):
        return None
    is_one_constraint = len(sizes) == 1 and A[0].shape[0] == A[0].shape[1] and length_of_b == 1
    return None if is_one_constraint else list(A)


def _of_matrix(block: Any, number: int, size: int, name: str) -> _Listed:
    is_sparse, order = sp.issparse(block), abs(size)
    block = block if is_sparse else np.asanyarray(block)
    if block.ndim == 1 and block.shape != (order,):
        raise InputError(f"{name} must be a vector of length {order}, but has shape {block.shape}")
    if block.ndim != 1 and (block.ndim != 2 or block.shape[0] != block.shape[1]):
        raise InputError(f"{name} must be square, but has shape {block.shape}")
    if block.shape[0] != order:
        raise InputError(f"{name} has order {block.shape[0]}, but C has {order} there")
    if is_sparse:
        listed = block.tocoo()
        places, values = listed.coords, _numbers(listed.data, name)
    else:
        values = _numbers(block, name)
        values = values[places := np.nonzero(values)]
    return _listed(np.full(len(values), number), places[0], places[-1], values, block.dtype)


def _of_table(table: Any, size: int, count: int, name: str) -> _Listed:
    order = abs(size)
    widths = (order**2, order) if size < 0 else (order**2,)
    if table.ndim != 2 or table.shape[0] != count or table.shape[1] not in widths:
        raise InputError(
            f"{name} in bulk must have shape {count, widths[-1]}, with a flattened matrix in each "
            f"row, but has shape {table.shape}"
        )
    listed = sp.coo_array(table)
    places = listed.col.astype(np.intp)
    rows, columns = np.divmod(places, order) if table.shape[1] > order else (places, places)
    return _listed(1 + listed.row, rows, columns, _numbers(listed.data, name), table.dtype)


def _listed(matrices: Indices, rows: Indices, columns: Indices, values: Any, kind: Any) -> _Listed:
    rounding = 1e-5 if kind in (np.float32, np.complex64) else 1e-10
    return _Listed(matrices, rows, columns, values, rounding * abs(values))


def _numbers(values: Any, name: str) -> Any:
    if np.iscomplexobj(values):
        return as_floats(values.real, name) + 1j * as_floats(values.imag, name)
    return as_floats(values, name)


def _upper_triangles(parts: list[_Listed], size: int, names: _Names) -> Entries:
    """Those of (A + Aᴴ)/2, with repeated entries added up."""
    matrices, rows, columns, values, rounding = map(np.concatenate, zip(*parts, strict=True))
    smaller, larger = np.minimum(rows, columns), np.maximum(rows, columns)
    places = smaller.astype(np.int64) * abs(size) + larger
    by_place = np.lexsort((places, matrices))
    matrices, places, values = matrices[by_place], places[by_place], values[by_place]
    sides = np.sign(columns - rows)[by_place]
    is_first = np.append(True, (np.diff(places) != 0) | (np.diff(matrices) != 0))[: len(places)]
    starts = np.flatnonzero(is_first)
    allowed = np.zeros(matrices.max(initial=0) + 1)
    np.maximum.at(allowed, matrices, rounding[by_place])
    values = np.where(sides < 0, values.conj(), values)
    skew = np.add.reduceat(np.where(sides, sides * values, 2 * values.imag), starts)
    sums = np.add.reduceat(np.where(sides, values / 2, values.real), starts)
    rows, columns = np.divmod(places[starts], abs(size))
    upper = Entries(matrices[starts], rows, columns, sums)
    if (crooked := abs(skew) > allowed[upper.matrices]).any():
        kind = "Hermitian" if np.iscomplexobj(values) else "symmetric"
        raise InputError(f"{names(upper.matrices[crooked][0])} is not {kind}")
    if size < 0 and (off := (upper.rows != upper.columns) & (sums != 0)).any():
        name = names(upper.matrices[off][0])
        raise InputError(f"{name} must be diagonal, since C has a vector there")
    return upper


def _embedded(upper: Entries, n: int) -> Entries:
    matrices, rows, columns, values = upper
    real, imaginary = values.real / 2, values.imag / 2
    return Entries.joined(
        [
            Entries(matrices, rows, columns, real),
            Entries(matrices, n + rows, n + columns, real),
            Entries(matrices, rows, n + columns, -imaginary),
            Entries(matrices, columns, n + rows, imaginary),
        ]
    )
