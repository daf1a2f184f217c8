"""How long each method is predicted to take, and when the first should give way to the other.

Seconds are those of one core at 2 GHz. They are counted from the sizes, so that runs repeat.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache
from typing import Self

import numpy as np

from conicbundle._kernels.barrier.components import component_labels
from conicbundle.barrier.problem import BlockProblem
from conicbundle.barrier.program import ConeProgram
from conicbundle.linalg.affine.stored_matrices import CROWDED

FLOPS = 3e10
BARRIER_STEPS, ASCENT_STEPS = 25, 35
USUAL_RANK = 32
STEP_OVERHEAD = 5e-3  # the seconds of a step of the bundle route beside its ascent
# The barrier method is the surer one, and may take this much longer.
ALLOWANCE = 2.0
# If its Schur complement does not fit, it takes over from a stalled search only where it needs at
# most so long, or so many times as long.
RESCUE_SECONDS, RESCUE_FACTOR = 100.0, 30.0
_FEW_FULL = 2  # constraints without a zero, which are searched for one whose entries are all equal
ROW_FLOPS = 5e4  # what a row of a small block costs in a step, however few its own flops are


@dataclass(frozen=True)
class Forecast:
    order: int
    constraints: int
    terms: float
    """The entries of all upper triangles, of which those of C count less, and 𝟙𝟙ᵀ as one row."""
    cubes: float
    """The work of inverting the blocks, which is their cubed orders if they are dense."""
    tol: float
    has_many_blocks: bool = False
    """Whether none has more than a tenth of the rows, so the Schur complement may be sparse."""
    sparse_schur_flops: float | None = None

    @classmethod
    def of(cls, problem: BlockProblem, tol: float) -> Self:
        matrices, rows, columns, values = problem.entries
        sizes = np.array(problem.block_sizes, dtype=np.float64).clip(min=1)
        if len(rows) < (sizes**2).sum() / 8:
            sizes = 1.0 * np.bincount(component_labels(problem.order, rows, columns))
        counts, n = np.bincount(matrices, minlength=1), int(sizes.max())
        terms = len(matrices) - 0.8 * int(counts[0])
        for full in 1 + np.flatnonzero(counts[1:] == n * (n + 1) // 2)[:_FEW_FULL]:
            if not np.ptp(values[matrices == full]):  # Both methods apply 𝟙𝟙ᵀ as a vector.
                terms -= int(counts[full]) - n
        many = bool(10 * sizes.max() <= problem.order)
        return cls(problem.order, len(problem.b), terms, float((sizes**3).sum()), tol, many)

    def knowing(self, program: ConeProgram) -> Self:
        """With the sparse factors that splitting the problem into cones has found."""
        sparse = program.schur_flops if program.sparse_schur else None
        cubes = sum(cone.flops for cone in program.cones)
        return replace(self, cubes=cubes, sparse_schur_flops=sparse)

    @property
    def at_best(self) -> Self:
        """As if the factors that may be sparse cost nothing."""
        is_sparse = self.terms**1.5 < self.cubes / 100
        cubes, schur = 0 if is_sparse else self.cubes, 0 if self.has_many_blocks else None
        return replace(self, cubes=cubes, sparse_schur_flops=schur)

    @property
    def barrier_seconds(self) -> float:
        m = self.constraints
        if self.sparse_schur_flops is None:
            flops = m**3 / 3 + 100 * m * min(self.terms, 10 * m + self.terms / 10)
        else:
            flops = self.sparse_schur_flops + ROW_FLOPS * self.order
        return BARRIER_STEPS * (3e-3 + (flops + 15 * self.cubes) / FLOPS)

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
        return STEP_OVERHEAD + ASCENT_STEPS * product

    @property
    def _is_low_rank(self) -> bool:
        return self.terms <= CROWDED * self.order


class Race:
    """Follows the bundle route, and says when the barrier method would now finish sooner."""

    def __init__(self, first: Forecast, closer: Callable[[], Forecast], *, is_open: bool) -> None:
        """A race that is not open only counts the time, since the barrier method does not fit.

        The `closer` forecast takes time to make, so it waits until the outcome depends on it.
        """
        self._at_best, self._closer, self._is_open = first.at_best, cache(closer), is_open
        self._spent = 0.0
        self._least_digits: list[tuple[float, float]] = []
        """After each step, the time so far and the least ln(error / tolerance)."""
        self.is_lost = False

    def gives_way(self, rank: int, shortfall: float, work: float | None) -> bool:
        """After a quarter of the barrier method's predicted time T, if more than T is still needed
        at the rate at which the error has fallen in the second half of the steps.

        `work` is the seconds that the method has counted for the step, if it does count them.
        """
        self._spent += self._at_best.step_seconds(rank) if work is None else STEP_OVERHEAD + work
        history, digits = self._least_digits, math.log(max(shortfall, 1))
        history.append((self._spent, min(digits, history[-1][1]) if history else digits))
        (then, before), left = history[(len(history) - 1) // 2], history[-1][1]

        def loses_to(rival: Forecast) -> bool:
            is_slow = left * (self._spent - then) > rival.barrier_seconds * (before - left)
            return is_slow and self._spent > rival.barrier_seconds / 4

        self.is_lost = self._is_open and loses_to(self._at_best) and loses_to(self._closer())
        return self.is_lost

    @property
    def is_worth_a_rescue(self) -> bool:
        allowed = max(RESCUE_SECONDS, RESCUE_FACTOR * self._spent)
        return self._is_open or self._closer().barrier_seconds <= allowed
