"""The matrices of a block-diagonal semidefinite program, as one list of entries."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
import scipy.sparse as sp

from conicbundle.runtime.arrays import Floats, Indices, Sparse


class Entries(NamedTuple):
    """Entries of upper triangles. Matrix 0 is C, and rows count on through all the blocks."""

    matrices: Indices
    rows: Indices
    columns: Indices
    values: Floats

    @classmethod
    def joined(cls, parts: Sequence["Entries"]) -> "Entries":
        return cls(*map(np.concatenate, zip(*parts, strict=True)))

    def select(self, chosen: Any) -> "Entries":
        """A mask that picks one run of entries gives views, which keeps a dense cost cheap."""
        if isinstance(chosen, np.ndarray) and chosen.dtype == bool and len(chosen):
            first = int(chosen.argmax())
            run = slice(first, first + np.count_nonzero(chosen))
            chosen = run if chosen[run].all() else np.flatnonzero(chosen)
        return Entries(*(field[chosen] for field in self))

    @property
    def cost(self) -> "Entries":
        return self.select(self.matrices == 0)

    @property
    def constraints(self) -> "Entries":
        return self.select(self.matrices > 0)

    def scaled(self, scales: Floats) -> "Entries":
        """Those of DAD for D = Diag(scales)."""
        return self._replace(values=self.values * scales[self.rows] * scales[self.columns])

    def nonzero(self) -> "Entries":
        *places, values = self.select(self.values != 0)
        matrices, rows, columns = (place.astype(np.intp) for place in places)
        return Entries(matrices, rows, columns, values.copy())


class BlockProblem:
    """Minimise bᵀy subject to Σ yᵢAᵢ − C ⪰ 0. `block_sizes` is negative for diagonal blocks."""

    b: Floats
    block_sizes: tuple[int, ...]
    entries: Entries

    @classmethod
    def _from_entries(cls, b: Floats, block_sizes: Sequence[int], entries: Entries) -> Self:
        """For the package's own readers, whose entries are checked and not repeated."""
        problem = cls.__new__(cls)
        problem.b, problem.block_sizes, problem.entries = b, tuple(block_sizes), entries.nonzero()
        return problem

    @cached_property
    def offsets(self) -> Indices:
        """The first row of each block, and then the order of the whole matrix."""
        return np.cumsum([0, *map(abs, self.block_sizes)])

    @property
    def order(self) -> int:
        return int(self.offsets[-1])

    def combination(self, weights: Floats) -> Sparse:
        """weights[0] C + Σ weights[1 + i] A[i], as one sparse matrix of all blocks."""
        matrices, rows, columns, values = self.entries.select(weights[self.entries.matrices] != 0)
        upper = sp.csr_array((weights[matrices] * values, (rows, columns)), (self.order,) * 2)
        return sp.csr_array(upper + sp.triu(upper, 1).T)
