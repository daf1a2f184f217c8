"""Sparse factors of S = shift · I − M(y), and of S ⊗ I + JᵀWJ for the Jacobian J and a diagonal W.

JᵀWJ joins the rows that one Aᵢ uses. So both have a pattern of the order of M, the second with a
dense block for an entry. The low-rank terms of M and the normal of its subspace become a border,

    [T  U; Uᵀ  Diag(c)]    for S = T − U Diag(c)⁻¹Uᵀ,

with c = ±1, and 0 for the normal. S is then positive definite on the subspace if the whole has one
negative eigenvalue for each c ≤ 0 (Haynsworth), even where the sparse T is not.
"""

from collections.abc import Callable
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from conicbundle._kernels.affine.block_factor import BlockFactor, BlockPattern
from conicbundle.linalg.affine.jacobian import Jacobian
from conicbundle.linalg.affine.stored_matrices import StoredMatrices
from conicbundle.linalg.affine.stored_products import Parts
from conicbundle.linalg.ordering import order_by_degree
from conicbundle.runtime.arrays import Floats, Indices, Mask, with_narrow_indices
from conicbundle.runtime.limits import check_time

Inverse = Callable[[Floats], Floats]
MOST_WIDE = 8
PATIENCE = 2000  # vertices of an expander that are worth ordering


def left_out(function: StoredMatrices) -> Mask:
    """The Aᵢ whose part of JᵀWJ would fill the factor: the low-rank ones, and a few wide ones.

    Each costs conjugate gradients one more iteration.
    """
    supports = function.supports
    sizes = np.diff(supports.starts)
    widest = np.argsort(-sizes)[:MOST_WIDE]
    is_left_out = np.zeros(function.size, dtype=bool)
    is_left_out[widest] = sizes[widest] ** 2 > 2 * function.order
    is_left_out[np.repeat(np.arange(function.size), sizes)[supports.numbers >= function.order]] = 1
    return is_left_out


class SlackFactors:
    """The analysis of the pattern.

    A factor has so many `blocks`, takes so many `products` of two, and JᵀWJ has so many `pairs`.
    """

    def __init__(self, function: StoredMatrices) -> None:
        self.function, supports, n = function, function.supports, function.order
        self._is_kept = ~left_out(function)
        sizes = np.diff(supports.starts)
        self._members = np.flatnonzero(np.repeat(self._is_kept, sizes))
        self._starts = np.append(0, np.cumsum(sizes * self._is_kept)).astype(np.int32)
        arrays = np.ones(len(self._members)), supports.numbers[self._members], self._starts
        cliques, parts = sp.csr_array(arrays, (function.size, n)), function.parts(0.0 * sizes)
        own = sp.csr_array((np.ones(len(parts.indices)), parts.indices, parts.starts), (n, n))
        self._joint = with_narrow_indices(sp.csr_array(own + cliques.T @ cliques))
        check_time()
        self._ordering = ordering = order_by_degree(self._joint, patience=PATIENCE)
        self._entries = np.repeat(np.arange(n), np.diff(parts.starts)), parts.indices
        self._border = parts.right.shape[1] + (function.normal is not None)
        self.blocks = ordering.entries + self._border * (n + self._border)
        self.products = ordering.flops / 2 + self._border * self.blocks
        self.pairs = float(np.sum(np.diff(self._starts) ** 2.0))

    def inverse(self, y: Floats, shift: float) -> Inverse | None:
        """That of S, for a block of vectors, or None if S is not positive definite."""
        factor, negatives = self._assembled(self.function.parts(y), shift, 1)
        if not factor.factorize(negatives, check_time):
            return None
        return lambda block: self._solved(factor, block.T[:, :, None])[:, :, 0].T

    def inverse_with(
        self, y: Floats, shift: float, jacobian: Jacobian, weights: Floats
    ) -> Inverse | None:
        """The same for S ⊗ I + JᵀWJ, without the Aᵢ that are `left_out`."""
        width, (members, slots) = jacobian.parts.shape[1], self._cliques
        factor, negatives = self._assembled(self.function.parts(y), shift, width)
        factor.add_outer_products(self._starts, slots, weights, jacobian.parts.take(members, 0))
        if not factor.factorize(width * negatives, check_time):
            return None
        return lambda block: self._solved(factor, block[None])[0]

    def _assembled(self, parts: Parts, shift: float, width: int) -> tuple[BlockFactor, int]:
        """S ⊗ I with its border, and the negative eigenvalues that the border alone gives S."""
        lengths = np.vecdot(parts.right.T, parts.right.T)
        weights = np.vecdot(parts.left.T, parts.right.T) / np.where(lengths > 0, lengths, 1)
        border, corner = parts.right * np.sqrt(abs(weights)), np.where(weights < 0, -1.0, 1.0)
        if (normal := self.function.normal) is not None:
            border, corner = np.column_stack([border, normal]), np.append(corner, 0)
        lower, slots = self._terms
        terms = -parts.values[lower], shift - parts.diagonal, corner, border.ravel()
        factor = BlockFactor(self._pattern, width)
        factor.assign(slots, np.concatenate(terms))
        return factor, int(np.count_nonzero(corner <= 0))

    def _solved(self, factor: BlockFactor, blocks: Floats) -> Floats:
        count, n, width = blocks.shape
        longer = np.zeros((count, n + self._border, width))
        longer[:, :n] = blocks.take(self._ordering.order, 1)
        factor.solve(longer.reshape(count, -1))
        return longer.take(self._ordering.position, 1)

    @cached_property
    def _pattern(self) -> BlockPattern:
        order = self._ordering.order
        rows, size = self._joint[order], len(order) + self._border
        starts = np.append(rows.indptr, rows.nnz + size * np.arange(1, 1 + self._border))
        full = np.tile(np.arange(size), self._border)
        indices = np.append(self._ordering.position[rows.indices], full)
        return BlockPattern(starts.astype(np.int32), indices.astype(np.int32))

    @cached_property
    def _terms(self) -> tuple[Indices, Indices]:
        """The entries of M in the lower triangle, and the slots of all that `_assembled` lists."""
        position, border = self._ordering.position, self._border
        rows, columns = (position[each] for each in self._entries)
        lower, last = np.flatnonzero(rows >= columns), len(position) + np.arange(border)
        rows = np.r_[rows[lower], position, last, np.tile(last, len(position))]
        columns = np.r_[columns[lower], position, last, np.repeat(position, border)]
        return lower, self._pattern.slots_of(rows.astype(np.int32), columns.astype(np.int32))

    @cached_property
    def _cliques(self) -> tuple[Indices, Indices]:
        """The kept rows of the supports in the order of elimination, and their pairs' slots."""
        positions = self._ordering.position[self.function.supports.numbers[self._members]]
        owners = np.repeat(np.arange(self.function.size), np.diff(self._starts))
        rising = np.lexsort((positions, owners))
        slots = self._pattern.slots_of_cliques(self._starts, positions[rising])
        return self._members[rising], slots
