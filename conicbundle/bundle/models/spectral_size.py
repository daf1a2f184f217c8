"""How many directions the spectral model keeps and adds.

A subproblem costs the fourth to sixth power of their number, and far from the optimum its solution
has a much higher rank than the final one. So the rank that the model allows for rises step by step.
"""

from typing import NamedTuple

import numpy as np

from conicbundle.runtime.arrays import Floats

FIRST_RANK = 6
MOST_RESERVE = 8
# Eigenvalues below this share of the largest do not count towards the rank.
NEGLIGIBLE = 0.03
NEWTON_SYSTEMS, SYSTEM_OVERHEAD = 12, 1e8


class Sizes(NamedTuple):
    rank: int = FIRST_RANK
    allowance: float = 10.0
    steps: int = 0

    @classmethod
    def for_rank(cls, rank: int) -> "Sizes":
        return cls(rank, max(rank, cls().allowance))

    @property
    def _reserve(self) -> float:
        """A run that takes many steps has eigenvalues close below the largest, which must stay."""
        return min(MOST_RESERVE, self.steps / 5)

    @property
    def _margin(self) -> int:
        """Room for the rank to rise. Beside a simple eigenvalue, one direction is enough."""
        return min(4, 2 * self.rank - 1)

    @property
    def keep(self) -> int:
        return int(self.rank + self._margin + self._reserve)

    @property
    def add(self) -> int:
        return int(0.7 * self.rank + min(3, 1 + self.rank) + self._reserve / 2)

    @property
    def block(self) -> int:
        """The Ritz vectors to compute, among which the added directions are chosen."""
        return int(self.rank + self._margin + self._reserve / 2)

    def gram_flops(self, variables: int) -> float:
        return variables * (self.keep + self.add) ** 4 / 4

    def constrained_flops(self, variables: int) -> float:
        """Of a subproblem with bounds or rows, whose Newton systems each need a new Gram matrix."""
        return NEWTON_SYSTEMS * (self.gram_flops(variables) + SYSTEM_OVERHEAD)

    def nearly_fill(self, order: int) -> bool:
        """Whether the whole space, whose model is exact, has at most three times the rows."""
        return order**2 <= 3 * (self.keep + self.add) ** 2

    def updated(self, values: Floats, earlier: Floats, shrinkage: float) -> "Sizes":
        """From the falling eigenvalues of the last two interior point iterates.

        Those that belong to the solution stay, and the others shrink like μ (Tapia's indicator).
        """
        lasting = (values > np.sqrt(shrinkage) * earlier) & (values > NEGLIGIBLE * values[0])
        seen = int(lasting.sum())
        allowance = self.allowance + max(2, self.allowance / 10) * (seen > self.allowance)
        rank = max(1, self.rank - 1, min(seen, int(allowance), self.rank + 4))
        return Sizes(rank, allowance, self.steps + 1)
