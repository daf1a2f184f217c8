"""The one semidefinite program behind Max-Cut and bisection, and its feasible points."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from conicbundle._kernels.linalg.block_operators import aligned_zeros, multiply_some_rows
from conicbundle._kernels.rounding.local_search import row_norms
from conicbundle.graphs.relaxation.balance import Balance
from conicbundle.runtime.arrays import (
    Floats,
    Sparse,
    largest_magnitude,
    slices,
    with_narrow_indices,
)

# The gap's denominator is at least this share of the sum of the absolute weights.
GAP_FLOOR = 1e-4
BALANCING_STEPS = 30
PANEL_ROWS = 4096


class Units(NamedTuple):
    """The user's value is offset + factor · value, with a factor that is ± a power of two."""

    offset: float
    factor: float
    floor: float

    def of(self, value: float) -> float:
        return self.offset + self.factor * value


@dataclass(frozen=True, eq=False)
class Relaxation:
    """max ⟨C, X⟩ over X ⪰ 0 with a unit diagonal, and sᵀXs ≤ difference² if there is a balance.

    C is the `cost`: symmetric, with an empty diagonal. s holds the sizes, whose mean is about one.
    """

    cost: Sparse
    balance: Balance | None
    units: Units
    presolved: float = 0.0
    """The part of the units' offset that comes from edges outside of C, and that X = I lacks."""

    @property
    def difference(self) -> float | None:
        return None if self.balance is None else self.balance.difference

    @property
    def sizes(self) -> Floats:
        assert self.balance is not None
        return self.balance.sizes

    @property
    def order(self) -> int:
        return int(self.cost.shape[0])

    @cached_property
    def row_sums(self) -> Floats:
        return absolute_row_sums(self.cost)

    def value(self, factor: Floats) -> float:
        panels = product_panels(self.cost, factor)
        return math.fsum(np.einsum("ij,ij->i", factor[rows], image).sum() for rows, image in panels)

    def feasible(self, factor: Floats) -> Floats | None:
        """A factor near the given one with unit rows and within the balance, if one is found."""
        factor = unit_rows(factor[: self.order])
        if self.difference is None:
            return factor
        size = float(self.sizes.sum())
        tolerance = 1e-14 * size
        for _ in range(BALANCING_STEPS):
            total = self.sizes @ factor
            length = float(np.linalg.norm(total))
            if length <= max(self.difference, tolerance):
                return factor
            # Newton's method for the shift of all rows after which they add up to the target.
            excess = total * (1 - max(0, self.difference - tolerance) / length)
            jacobian = (1 + 1e-9) * size * np.eye(len(total)) - weighted_gram(factor, self.sizes)
            shift = np.linalg.solve(jacobian, excess)
            factor = unit_rows(factor - shift / max(1, 2 * np.linalg.norm(shift)))
        return None

    @cached_property
    def balanced(self) -> "BalancedForm":
        if not self.difference:
            return BalancedForm(self.cost, None if self.difference is None else self.sizes)
        cost = self.cost
        shape, starts = (self.order + 2,) * 2, np.append(cost.indptr, [cost.nnz] * 2)
        padded = with_narrow_indices(sp.csr_array((cost.data, cost.indices, starts), shape))
        return BalancedForm(padded, np.append(self.sizes, [self.difference / 2] * 2))


@dataclass(frozen=True, eq=False)
class BalancedForm:
    """The same program with the constraint X sizes = 0, which the methods can project on.

    A difference D > 0 becomes two more vertices, without edges and of size D/2: their two unit
    vectors add up to any imbalance up to D. So the matrix ssᵀ is neither formed nor applied.
    """

    cost: Sparse
    sizes: Floats | None

    @property
    def order(self) -> int:
        return int(self.cost.shape[0])

    @cached_property
    def row_sums(self) -> Floats:
        return absolute_row_sums(self.cost)

    @cached_property
    def degrees(self) -> Floats:
        """Positive, with a mean of one: roughly how large each vertex's multiplier is."""
        sums = self.row_sums
        if not sums.any():
            return np.ones(self.order)
        typical = sums.mean()
        degrees: Floats = np.where(sums > 0, np.maximum(sums, 1e-8 * typical), typical)
        degrees /= degrees.mean()
        return degrees


def absolute_row_sums(matrix: Sparse) -> Floats:
    sums: Floats = row_norms(with_narrow_indices(sp.csr_array(matrix, dtype=float)))[0]
    return sums


def product_panels(matrix: Sparse, block: Floats) -> Iterator[tuple[slice, Floats]]:
    """matrix @ block, some rows at a time, so that a million vertices need no second block."""
    order, width = block.shape
    padded_width = -(-width // 8) * 8
    if width < padded_width or block.ctypes.data % 64 or not block.flags.c_contiguous:
        given, block = block, aligned_zeros((order, padded_width), np.float64)
        block[:, :width] = given
    buffer = aligned_zeros((min(order, PANEL_ROWS), padded_width), np.float64)
    for rows in row_panels(order):
        panel = buffer[: rows.stop - rows.start]
        multiply_some_rows(matrix, block, rows.start, panel)
        yield rows, panel[:, :width]


def weighted_gram(factor: Floats, weights: Floats) -> Floats:
    gram = np.zeros((factor.shape[1],) * 2)
    for rows in row_panels(len(factor)):
        gram += factor[rows].T @ (weights[rows, None] * factor[rows])
    return gram


def row_panels(order: int) -> list[slice]:
    return [slice(first, min(first + PANEL_ROWS, order)) for first in range(0, order, PANEL_ROWS)]


def unit_rows(factor: NDArray[np.floating]) -> Floats:
    unit: Floats = aligned_zeros(factor.shape, np.float64)
    unit[:] = factor
    lengths = np.sqrt(np.einsum("ij,ij->i", unit, unit))
    lost = ~(lengths > 1e-100)
    unit *= 1 / np.where(lost, 1, lengths)[:, None]
    unit[lost] = np.eye(1, factor.shape[1])
    return unit


def power_of_two_near(weights: Floats) -> float:
    """A unit for the weights by which dividing is exact."""
    largest = largest_magnitude(weights)
    if not largest:
        return 1.0
    total = sum(float(abs(weights[part] / largest).sum()) for part in slices(len(weights)))
    return math.ldexp(1, math.frexp(largest * (total / len(weights)))[1] - 1)
