"""Blocks of rows of the bundle matrix B, which need not exist entry by entry."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import chain, groupby
from typing import Any

import numpy as np
import scipy.sparse as sp

from conicbundle._kernels.linalg.composite import ChainedOperator
from conicbundle._kernels.linalg.operators import Operator
from conicbundle._kernels.subproblem.vectors import (
    Vector,
    combination,
    dense_columns,
    dense_rows,
    sparse_rows,
    stored_entries,
)
from conicbundle.linalg.operators import as_operator
from conicbundle.linalg.svec import matrix_order, smat, svec
from conicbundle.runtime.arrays import Floats, Indices, Matrix, Sparse, to_dense
from conicbundle.runtime.limits import check_time

PANEL_WIDTH = 384
# A matrix with a larger share of non-zeros is faster dense.
SPARSE_SHARE = 0.1
# A matrix-vector product waits for memory, so an entry takes as long as this many flops.
DENSE_ENTRY_FLOPS, SPARSE_ENTRY_FLOPS = 25, 60


class Rows(ABC):
    """Some rows of B. `operator` multiplies by them and by their transpose."""

    @cached_property
    def operator(self) -> Operator:
        return self.build_operator()

    @abstractmethod
    def build_operator(self) -> Operator: ...

    @property
    def count(self) -> int:
        return self.operator.rows

    @property
    def variables(self) -> int:
        return self.operator.columns

    @property
    @abstractmethod
    def product_flops(self) -> float:
        """The work of one product, in flops at the speed of a large matrix product."""

    @abstractmethod
    def fill_columns(self, first: int, scale: Floats, out: Floats) -> None:
        """Write the columns from `first` on, each times its scale, into the rows of `out`."""

    @abstractmethod
    def rotated(self, rotation: Floats) -> "Rows":
        """For rows that map y to svec(M), those that map it to svec(rotationᵀ M rotation)."""

    def composed(self, matrix: Matrix) -> "Rows":
        """These rows times a matrix."""
        return ComposedRows(self, matrix)

    def scattered(self, variables: Indices, length: int) -> "Rows":
        """These rows, applied to some distinct entries of a longer vector."""
        return self.composed(selection_matrix(variables, length))

    def cheapest(self) -> "Rows":
        """These rows, or their matrix if that is much the quicker to multiply by."""
        if 2 * DENSE_ENTRY_FLOPS * self.count * self.variables < self.product_flops:
            return MatrixRows(self.explicit())
        return self

    def explicit(self) -> Matrix:
        return self.take(np.arange(self.count), np.ones(self.variables))

    def columns(self, chosen: Indices) -> Matrix:
        """Those of the chosen variables, whose numbers rise."""
        taken = np.empty((len(chosen), self.count))
        for variables, panel in column_panels([self], np.ones(self.variables)):
            first, last = np.searchsorted(chosen, [variables.start, variables.stop])
            taken[first:last] = panel[chosen[first:last] - variables.start]
        return taken.T

    def take(self, chosen: Indices, scale: Floats) -> Floats:
        """The chosen rows of B Diag(scale)."""
        taken = np.empty((len(chosen), self.variables))
        for variables, panel in column_panels([self], scale):
            taken[:, variables] = panel.T[chosen]
        return taken

    def squared_norms(self, scale: Floats) -> Floats:
        """The squared norms of the rows of B Diag(scale)."""
        norms = np.zeros(self.count)
        for _, panel in column_panels([self], scale):
            norms += np.einsum("ij,ij->j", panel, panel)
        return norms


class MatrixRows(Rows):
    """Rows that are stored, dense or sparse."""

    def __init__(self, matrix: Matrix) -> None:
        self.matrix = matrix.tocsr() if sp.issparse(matrix) else matrix

    def build_operator(self) -> Operator:
        return as_operator(self.matrix)

    @property
    def product_flops(self) -> float:
        per_entry = SPARSE_ENTRY_FLOPS if sp.issparse(self.matrix) else DENSE_ENTRY_FLOPS
        return float(per_entry * self.matrix.size)

    @cached_property
    def _transposed(self) -> Matrix:
        return self.matrix.T.tocsr() if sp.issparse(self.matrix) else self.matrix.T

    def fill_columns(self, first: int, scale: Floats, out: Floats) -> None:
        np.multiply(to_dense(self._transposed[first : first + len(out)]), scale[:, None], out=out)

    def rotated(self, rotation: Floats) -> Rows:
        matrices = smat(to_dense(self.matrix).T, matrix_order(self.count))
        return MatrixRows(svec(rotation.T @ matrices @ rotation).T)

    def composed(self, matrix: Matrix) -> Rows:
        return MatrixRows(self.matrix @ matrix)

    def scattered(self, variables: Indices, length: int) -> Rows:
        if sp.issparse(self.matrix):
            return super().scattered(variables, length)
        rows = np.ascontiguousarray(self.matrix)
        return VectorRows([Vector(row, variables) for row in rows], length)

    def explicit(self) -> Matrix:
        return self.matrix

    def columns(self, chosen: Indices) -> Matrix:
        return self.matrix[:, chosen]

    def take(self, chosen: Indices, scale: Floats) -> Floats:
        return to_dense(self.matrix[chosen]) * scale

    def squared_norms(self, scale: Floats) -> Floats:
        norms: Floats = self.matrix**2 @ scale**2
        return norms


class VectorRows(MatrixRows):
    """Rows that outlast a step. Their matrix is formed only for a method that needs it."""

    def __init__(self, vectors: list[Vector], length: int) -> None:
        self.vectors, self._length = vectors, length

    @property
    def count(self) -> int:
        return len(self.vectors)

    @property
    def variables(self) -> int:
        return self._length

    @property
    def is_sparse(self) -> bool:
        return stored_entries(self.vectors) <= SPARSE_SHARE * self.count * self._length

    def columns(self, chosen: Indices) -> Matrix:
        return dense_columns(self.vectors, self._length, chosen)

    def combination(self, weights: Floats) -> Floats:
        return combination(self.vectors, weights, self._length)

    @cached_property
    def matrix(self) -> Matrix:
        if not self.is_sparse:
            return dense_rows(self.vectors, self._length)
        matrix = sp.csr_array(sparse_rows(self.vectors), shape=(self.count, self._length))
        matrix.sort_indices()
        return matrix


def stack_rows(stack: Sequence[Rows]) -> MatrixRows:
    """One below the other, as stored rows."""
    runs: list[Any] = []
    for are_vectors, run in groupby(stack, lambda rows: isinstance(rows, VectorRows)):
        neighbours: list[Any] = list(run)
        if are_vectors:
            vectors = list(chain.from_iterable(rows.vectors for rows in neighbours))
            neighbours = [VectorRows(vectors, stack[0].variables)]
        runs += neighbours
    if len(runs) == 1 and isinstance(runs[0], VectorRows):
        return runs[0]
    stacked = stack_matrices([rows.explicit() for rows in runs])
    is_full = sp.issparse(stacked) and stacked.nnz > SPARSE_SHARE * math.prod(stacked.shape)
    return MatrixRows(stacked.toarray() if is_full else stacked)


def selection_matrix(chosen: Indices, length: int) -> Sparse:
    parts = np.ones(len(chosen)), chosen, np.arange(len(chosen) + 1)
    return sp.csr_array(parts, shape=(len(chosen), length))


class ComposedRows(Rows):
    """Rows of an oracle's own variables, times the matrix that gives those from y."""

    def __init__(self, inner: Rows, matrix: Matrix) -> None:
        self._inner, self._matrix = inner, MatrixRows(matrix)

    def build_operator(self) -> Operator:
        return ChainedOperator(self._inner.operator, self._matrix.operator)

    @property
    def product_flops(self) -> float:
        return self._inner.product_flops + self._matrix.product_flops

    @cached_property
    def _inner_columns(self) -> Floats:
        return to_dense(self._inner.explicit()).T

    def fill_columns(self, first: int, scale: Floats, out: Floats) -> None:
        weights = self._matrix._transposed[first : first + len(out)]
        np.multiply(weights @ self._inner_columns, scale[:, None], out=out)

    def rotated(self, rotation: Floats) -> Rows:
        return ComposedRows(self._inner.rotated(rotation), self._matrix.matrix)


def column_panels(stack: Sequence[Rows], scale: Floats) -> Iterator[tuple[slice, Floats]]:
    """The transpose of the stacked rows times Diag(scale), a few variables at a time.

    Each panel overwrites the one before.
    """
    starts = np.cumsum([0, *(rows.count for rows in stack)])
    buffer = np.empty((min(PANEL_WIDTH, len(scale)), starts[-1]))
    for first in range(0, len(scale), PANEL_WIDTH):
        check_time()
        variables = slice(first, min(first + PANEL_WIDTH, len(scale)))
        panel = buffer[: variables.stop - first]
        for rows, start, stop in zip(stack, starts, starts[1:], strict=False):
            if stop > start:
                rows.fill_columns(first, scale[variables], panel[:, start:stop])
        yield variables, panel


def stack_matrices(matrices: Sequence[Matrix]) -> Matrix:
    """One below the other: sparse if that saves work, and dense if not."""
    filled = [matrix for matrix in matrices if matrix.shape[0]] or matrices[:1]
    if len(filled) == 1:
        return filled[0]
    entries = sum(matrix.shape[0] * matrix.shape[1] for matrix in filled)
    if sum(matrix.size for matrix in filled) < SPARSE_SHARE * entries:
        return sp.vstack([sp.csr_array(matrix) for matrix in filled], format="csr")
    return np.vstack([to_dense(matrix) for matrix in filled])


def all_sparse(stack: Sequence[Rows]) -> bool:
    return all(
        isinstance(rows, MatrixRows) and sp.issparse(rows.matrix) for rows in stack if rows.count
    )
