"""How long each method is predicted to take, and when the first should give way to the other.

Seconds are those of one core at 2 GHz. They are counted from the sizes, so that runs repeat.
"""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from conicbundle._kernels.barrier.components import component_labels
from conicbundle.barrier.problem import BlockProblem
from conicbundle.linalg.affine.stored_matrices import CROWDED

FLOPS = 3e10
BARRIER_STEPS, ASCENT_STEPS = 25, 35
USUAL_RANK = 32
# The barrier method is the surer one, and may take this much longer.
ALLOWANCE = 2.0
# It takes over from a stalled search if it needs at most so long, or so many times as long.
RESCUE_SECONDS, RESCUE_FACTOR = 100.0, 30.0


@dataclass(frozen=True)
class Forecast:
    order: int
    constraints: int
    terms: float
    """The entries of all upper triangles, of which those of C count less."""
    cubes: float
    """The work of inverting the blocks, which is their cubed orders if they are dense."""
    tol: float

    @classmethod
    def of(cls, problem: BlockProblem, tol: float) -> Self:
        matrices, rows, columns, _ = problem.entries
        sizes = np.array(problem.block_sizes, dtype=np.float64).clip(min=1)
        if len(rows) < (sizes**2).sum() / 8:
            sizes = 1.0 * np.bincount(component_labels(problem.order, rows, columns))
        terms = len(matrices) - 0.8 * int(np.count_nonzero(matrices == 0))
        return cls(problem.order, len(problem.b), terms, float((sizes**3).sum()), tol)

    @property
    def hangs_on_sparsity(self) -> bool:
        """Whether sparse factors of the blocks could make the barrier method much faster."""
        is_sparse = self.terms**1.5 < self.cubes / 100
        return is_sparse and replace(self, cubes=0).barrier_seconds < self.barrier_seconds / 2

    @property
    def barrier_seconds(self) -> float:
        m = self.constraints
        flops = m**3 / 3 + 15 * self.cubes + 100 * m * min(self.terms, 10 * m + self.terms / 10)
        return BARRIER_STEPS * (3e-3 + flops / FLOPS)

    @property
    def bundle_seconds(self) -> float:
        digits = max(2, -math.log10(self.tol))
        steps = digits**2 if self._is_low_rank else 10 * digits**2
        return steps * self.step_seconds(USUAL_RANK)

    @property
    def prefers_bundle(self) -> bool:
        return ALLOWANCE * self.bundle_seconds < self.barrier_seconds

    def step_seconds(self, rank: int) -> float:
        lines = rank / 16
        product = 5e-5 + self.terms * (2e-8 + 6e-9 * lines) + 1e-7 * self.order * lines
        return 5e-3 + ASCENT_STEPS * product

    @property
    def _is_low_rank(self) -> bool:
        return self.terms <= CROWDED * self.order


class Race:
    """Follows the bundle route, and says when the barrier method would now finish sooner."""

    def __init__(self, forecast: Forecast, *, is_open: bool) -> None:
        """A race that is not open only counts the time, since the barrier method does not fit."""
        self._forecast, self._is_open, self._spent, self._first = forecast, is_open, 0.0, 0.0

    def gives_way(self, rank: int, shortfall: float) -> bool:
        """After the barrier method's predicted time T, or after T/4 if the error's rate of
        decrease so far says that more than T is still needed."""
        self._spent += self._forecast.step_seconds(rank)
        digits, rival = math.log(max(shortfall, 1)), self._forecast.barrier_seconds
        self._first = self._first or digits
        is_slow = self._spent * digits > rival * (self._first - digits)
        return self._is_open and self._spent > (rival / 4 if is_slow else rival)

    @property
    def is_worth_a_rescue(self) -> bool:
        return self._forecast.barrier_seconds <= max(RESCUE_SECONDS, RESCUE_FACTOR * self._spent)
