"""The sizes of a bisection's vertices, how far the sides may differ, and sides that keep to it."""

import heapq
import math
from dataclasses import dataclass
from numbers import Integral, Real
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from conicbundle.runtime.arrays import Floats, slices
from conicbundle.runtime.errors import InputError

Side: TypeAlias = NDArray[np.int8]

# Fractional weights are rounded, and so are their sums. The sides get this share of the total as
# room for that, so that the bound holds for every cut that is balanced in exact arithmetic.
ROOM = 1e-13
MOST_ENUMERATED = 30  # weights whose most even split is found in some milliseconds


@dataclass(frozen=True, eq=False)
class Balance:
    """The constraint |sizesᵀside| ≤ difference, which the `witness` satisfies."""

    sizes: Floats
    difference: float
    witness: Side
    is_weighted: bool = False

    @classmethod
    def of_counts(cls, vertices: int, difference: float | None) -> "Balance":
        least = vertices % 2
        if not (difference is None or (isinstance(difference, Integral) and difference >= least)):
            raise InputError(
                f"difference must be a whole number from {least} up for {vertices} vertices, "
                f"but is {difference}"
            )
        allowed = least if difference is None else min(int(difference), vertices)
        witness = np.where(np.arange(vertices) < vertices // 2, np.int8(1), np.int8(-1))
        return cls(np.ones(vertices), allowed, witness)

    @classmethod
    def of_weights(cls, weights: Floats, difference: float | None) -> "Balance":
        """By default the sides may differ by as much as `restored` can always keep to."""
        if not 1e-100 < weights[weights > 0].min() <= weights.max() < 1e100:
            raise InputError("vertex weights must be 0, or lie between 1e-100 and 1e100")
        if not (difference is None or (isinstance(difference, Real) and difference >= 0)):
            raise InputError(f"difference must be a number from 0 up, but is {difference}")
        total, step = math.fsum(weights), common_divisor(weights)
        is_whole = step >= 1 and step.is_integer()
        sure = widest_gap(weights)
        if step and (total - sure) / step % 2:
            sure -= step  # the sides cannot differ by an amount of the other parity
        allowed = min(float(sure if difference is None else difference), total)
        allowed = int(allowed) if is_whole else allowed + ROOM * total
        balance = cls(weights, allowed, np.ones(len(weights), dtype=np.int8), True)
        witness = balance.restored(balance.witness)
        if not balance.holds(witness):
            witness = _by_differencing(weights)
        if not balance.holds(witness):
            raise InputError(
                f"no sides were found whose weights differ by at most {difference}; "
                f"a difference of {abs(weights @ witness):.17g} is possible"
            )
        return cls(weights, allowed, witness, True)

    @property
    def binds(self) -> bool:
        return bool(self.difference < self.sizes.sum())

    @property
    def is_rigid(self) -> bool:
        """Whether one vertex is so heavy that all the others have to oppose it."""
        total = float(self.sizes.sum())
        surplus = 2 * self.sizes.max() - total
        return bool(self.sizes.min() > 0 and surplus >= self.difference - 10 * ROOM * total)

    def holds(self, side: Side) -> bool:
        return bool(abs(np.sum(self.sizes * side)) <= self.difference)

    def restored(self, side: Side) -> Side:
        """Heavy vertices keep their side as long as the lighter ones can make up for it."""
        if self.holds(side):
            return side
        order = np.argsort(-self.sizes, kind="stable")
        sizes, signs = self.sizes[order], side[order]
        reach = self.difference + np.append(np.cumsum(sizes[:0:-1])[::-1], 0)
        sums = np.append(0, np.cumsum(sizes * signs))
        first = int(np.argmax(abs(sums[1:]) > reach))
        surplus = sums[first]
        for k in range(first, len(sizes)):
            if abs(surplus + signs[k] * sizes[k]) > reach[k]:
                signs[k] = -1 if surplus > 0 else 1
            surplus += signs[k] * sizes[k]
        restored = np.empty_like(side)
        restored[order] = signs
        return restored


def widest_gap(weights: Floats) -> float:
    """No two neighbouring sums of subsets are further apart than this."""
    rising = np.sort(weights)
    return float((rising - np.append(0, np.cumsum(rising[:-1]))).max())


def common_divisor(numbers: Floats) -> float:
    """The largest number of which all are multiples, if all their sums are exact, and else 0."""
    blocks = [numbers[part] for part in slices(len(numbers))]
    total, divisor = sum(float(abs(block).sum()) for block in blocks), 0
    unit = math.ldexp(1, math.frexp(total)[1] - 52)
    if not (total and unit):
        return 0.0
    for block in blocks:
        # Mostly the divisor so far divides the next block too, which is quicker to see.
        if divisor and (np.rint(block / (unit * divisor)) * (unit * divisor) == block).all():
            continue
        multiples = np.rint(block / unit)
        if (multiples * unit != block).any():
            return 0.0
        divisor = math.gcd(divisor, int(np.gcd.reduce(multiples.astype(np.int64))))
    return unit * divisor


def _by_differencing(weights: Floats) -> Side:
    """Karmarkar and Karp: put the two heaviest on opposite sides, and go on with what is left."""
    heap = [(-weight, vertex) for vertex, weight in enumerate(weights.tolist())]
    heapq.heapify(heap)
    opposed = []
    while len(heap) > MOST_ENUMERATED:
        (heavier, kept), (lighter, gone) = heapq.heappop(heap), heapq.heappop(heap)
        heapq.heappush(heap, (heavier - lighter, kept))
        opposed.append((gone, kept))
    side = np.ones(len(weights), dtype=np.int8)
    side[[vertex for _, vertex in heap]] = _most_even(np.array([-left for left, _ in heap]))
    for gone, kept in reversed(opposed):
        side[gone] = -side[kept]
    return side


def _most_even(weights: Floats) -> Side:
    """Horowitz and Sahni: each signed sum of one half meets the nearest of the other half."""
    halves = np.array_split(weights, 2)
    signs = [1 - 2 * (np.arange(2 ** len(w))[:, None] >> np.arange(len(w)) & 1) for w in halves]
    first, second = (rows @ half for rows, half in zip(signs, halves, strict=True))
    # The sums come in pairs of opposite sign, so it is enough to look upwards.
    order = np.argsort(second)
    nearest = order[np.minimum(np.searchsorted(second[order], first), len(order) - 1)]
    best = np.argmin(abs(first - second[nearest]))
    return np.append(signs[0][best], -signs[1][nearest[best]]).astype(np.int8)
