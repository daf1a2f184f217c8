"""A quadratic function of binary variables or of spins."""

import math
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from itertools import chain
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from conicbundle.graphs.relaxation.balance import common_divisor
from conicbundle.runtime.arrays import Floats, Indices, slices

Point: TypeAlias = NDArray[np.int64]


@dataclass(frozen=True, eq=False)
class BinaryModel:
    """scale · (offset + Σ values[k] · x[rows[k]] · x[columns[k]]), over {0, 1}ⁿ or `spins`.

    The column n stands for the number 1, which gives spins their linear terms. The indices are
    32-bit, and a pair may come several times. `exact` values have not been rounded. The
    `scale` is not negative.
    """

    labels: Sequence[Hashable]
    rows: Indices
    columns: Indices
    values: Floats
    exact: bool
    spins: bool = False
    maximize: bool = False
    offset: Fraction = Fraction(0)
    scale: Fraction = Fraction(1)

    @property
    def variables(self) -> int:
        return len(self.labels)

    @cached_property
    def divisor(self) -> float:
        """Of all values, if these and every sum of them are free of rounding, and else 0."""
        return common_divisor(self.values) if self.exact else 0.0

    def total(self, blocks: Iterable[Floats]) -> Fraction:
        """The sum of some of the values, with any signs, rounded at most once."""
        if self.divisor:
            return Fraction(sum(float(block.sum()) for block in blocks))
        return Fraction(math.fsum(chain.from_iterable(each[each != 0].tolist() for each in blocks)))

    def value_at(self, x: Point) -> Fraction:
        factors = np.append(x, 1).astype(np.int8)
        terms = (
            self.values[part] * (factors[self.rows[part]] * factors[self.columns[part]])
            for part in slices(len(self.values))
        )
        return self.scale * (self.offset + self.total(terms))
