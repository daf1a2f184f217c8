"""The forms in which a user gives a symmetric matrix, and the one form that they all become."""

from collections.abc import Iterable
from dataclasses import KW_ONLY, dataclass
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

from conicbundle.runtime.arrays import (
    Floats,
    Indices,
    MatrixLike,
    Sparse,
    as_floats,
    as_sparse,
    as_vector,
)
from conicbundle.runtime.errors import InputError


@dataclass(frozen=True, eq=False)
class LowRank:
    """`factor` · Diag(`weights`) · `factor`ᵀ + `plus`, never formed. A vector is one column."""

    factor: MatrixLike
    weights: ArrayLike = 1.0
    _: KW_ONLY
    plus: "Coefficient | None" = None


@dataclass(frozen=True, eq=False)
class BlockDiagonal:
    """Square `blocks` along the diagonal, each in any form that a coefficient may have."""

    blocks: Iterable["Coefficient"]


Coefficient: TypeAlias = MatrixLike | LowRank | BlockDiagonal


class Entries(NamedTuple):
    """Matrix k is the sum of its entries and of weight · llᵀ over its columns l of `lifts`."""

    order: int
    owners: Indices
    rows: Indices
    columns: Indices
    values: Floats
    lifts: Floats
    lift_owners: Indices
    lift_weights: Floats

    @classmethod
    def of_sparse(cls, matrix: Sparse) -> "Entries":
        entries = matrix.tocoo()
        return cls.plain(matrix.shape[0], 0 * entries.row, entries.row, entries.col, entries.data)

    @classmethod
    def plain(
        cls, order: int, owners: Indices, rows: Indices, columns: Indices, values: Floats
    ) -> "Entries":
        no_lifts = np.zeros((order, 0)), np.zeros(0, int), np.zeros(0)
        return cls(order, owners, rows, columns, values, *no_lifts)

    def owned_by(self, first: int) -> "Entries":
        """With the matrices numbered from `first`."""
        return self._replace(owners=self.owners + first, lift_owners=self.lift_owners + first)


def joined(parts: list[Entries]) -> Entries:
    if len({part.order for part in parts}) != 1:
        raise InputError(f"the matrices differ in order: {sorted({part.order for part in parts})}")
    fields = list(zip(*parts, strict=True))[1:]
    return Entries(parts[0].order, *(np.concatenate(field, axis=-1) for field in fields))


def entries_of(matrix: Any, name: str) -> Entries:
    """Read one coefficient. A vector stands for a diagonal matrix."""
    if isinstance(matrix, LowRank):
        return _of_low_rank(matrix, name)
    if isinstance(matrix, BlockDiagonal):
        return _of_blocks(
            [entries_of(block, f"a block of {name}") for block in matrix.blocks], name
        )
    if sp.issparse(matrix):
        square = as_sparse(matrix, name) if matrix.ndim == 2 else matrix.toarray()
    else:
        square = np.atleast_1d(as_floats(matrix, name))
    if square.ndim == 1:
        at = np.flatnonzero(square)
        return Entries.plain(len(square), 0 * at, at, at, as_floats(square[at], name))
    if square.ndim != 2 or square.shape[0] != square.shape[1]:
        raise InputError(f"{name} must be a square matrix, but has shape {square.shape}")
    if sp.issparse(square):
        return Entries.of_sparse(square)
    rows, columns = np.nonzero(square)
    return Entries.plain(len(square), 0 * rows, rows, columns, square[rows, columns])


def entries_of_all(matrices: Any, name: str) -> tuple[Entries, int]:
    """Read a list of coefficients, or one sparse matrix whose rows are diagonals."""
    if sp.issparse(matrices) and matrices.ndim == 2:
        table = as_sparse(matrices, name).tocoo()
        diagonals = Entries.plain(table.shape[1], table.row, table.col, table.col, table.data)
        return diagonals, table.shape[0]
    if not isinstance(matrices, Iterable):
        raise InputError(f"{name} must be a list of matrices")
    parts = [entries_of(matrix, f"{name}[{i}]").owned_by(i) for i, matrix in enumerate(matrices)]
    if not parts:
        raise InputError(f"{name} must hold at least one matrix")
    return joined(parts), len(parts)


def _of_low_rank(matrix: LowRank, name: str) -> Entries:
    given = sp.csr_array(matrix.factor).toarray() if sp.issparse(matrix.factor) else matrix.factor
    factor = as_floats(given, f"the factor of {name}")
    if factor.ndim not in (1, 2):
        raise InputError(f"the factor of {name} has shape {factor.shape}")
    factor = factor.reshape(len(factor), -1)
    weights = as_vector(matrix.weights, f"the weights of {name}", factor.shape[1])
    lifted = entries_of(np.zeros(len(factor)), name)._replace(
        lifts=factor, lift_owners=np.zeros(len(weights), int), lift_weights=weights
    )
    return lifted if matrix.plus is None else joined([lifted, entries_of(matrix.plus, name)])


def _of_blocks(blocks: list[Entries], name: str) -> Entries:
    if not blocks:
        raise InputError(f"{name} has no blocks")
    starts = np.cumsum([0, *(block.order for block in blocks)])
    return joined(
        [
            block._replace(
                order=int(starts[-1]),
                rows=block.rows + start,
                columns=block.columns + start,
                lifts=np.pad(block.lifts, ((start, starts[-1] - start - block.order), (0, 0))),
            )
            for block, start in zip(blocks, starts, strict=False)
        ]
    )
