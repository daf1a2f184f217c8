"""The first-order and the second-order way to do the work of a step, and what each costs.

Costs are the seconds of one core at about 2 GHz. They are counted from sizes, so that runs repeat.
"""

import math
from abc import ABC, abstractmethod

import numpy as np

from conicbundle._kernels.affine.block_factor import WIDEST
from conicbundle.linalg.affine.shift_invert import shift_inverted_pairs
from conicbundle.linalg.affine.slack_factor import SlackFactors, left_out
from conicbundle.linalg.affine.stored_matrices import StoredMatrices
from conicbundle.linalg.eigen.block_lanczos import LARGEST_DENSE_ORDER, Eigenpairs
from conicbundle.linalg.eigen.lanczos import plain_ritz_pairs
from conicbundle.lowrank.ascent import ascended_with, deserved_share
from conicbundle.lowrank.lagrangian import Lagrangian
from conicbundle.lowrank.newton import MOST_ITERATIONS, ascended_by_newton
from conicbundle.lowrank.point import Point
from conicbundle.lowrank.rank import DEAD, LINE, narrow_width, with_one_spare_column
from conicbundle.lowrank.stopping import Errors, Stop
from conicbundle.runtime.arrays import Floats

# The first-order ascent ends once its dual error is below the primal one, or else at these limits.
LEAST_LEFT, MOST_STEPS = 0.004, 200
# Newton steps begin without the columns that hold this share of X, times its relative error.
DROPPED = 0.01


class Order(ABC):
    seconds = 0.0
    """The cost of all that it has done."""

    @abstractmethod
    def ascended(
        self, at: Point, lagrangian: Lagrangian, seeds: Floats, negligible: float, deadline: float
    ) -> Floats:
        """About the Lagrangian's maximiser, from the point's factor and M's top Ritz vectors."""

    def ritz_pairs(
        self, at: Point, near: Floats, rng: np.random.Generator, precision: float, deadline: float
    ) -> Eigenpairs:
        """The top ones of M(y), from a start in the span of `near`."""
        function = at.problem.function
        found = plain_ritz_pairs(
            function.operator(at.y),
            near,
            rng,
            precision=precision,
            threshold=math.inf,
            deadline=deadline,
        )
        self.seconds += 1e-9 * found.products * (function.entries + 5 * function.order)
        return found


class FirstOrder(Order):
    def ascended(
        self, at: Point, lagrangian: Lagrangian, seeds: Floats, negligible: float, deadline: float
    ) -> Floats:
        def dual_over_primal(errors: Errors) -> float:
            return errors.dual() / max(errors.primal(), negligible, 1e-300)

        function, stop = at.problem.function, Stop(LEAST_LEFT, MOST_STEPS, dual_over_primal)
        V = ascended_with(lagrangian, at.V, at.linearisation, seeds, deadline, stop)
        passes = V.shape[1] * (0.3 * function.entries + 3 * function.order) + 3 * function.terms
        self.seconds += 1e-3 + stop.steps * (1.5e-5 + 1e-9 * passes)
        return V


class SecondOrder(Order):
    """Its factor may take so many bytes."""

    def __init__(self, memory: float) -> None:
        self._memory, self._damping = memory, math.inf
        self._factors: SlackFactors | None = None

    def ascended(
        self, at: Point, lagrangian: Lagrangian, seeds: Floats, negligible: float, deadline: float
    ) -> Floats:
        factors, share = self._analysed(at), deserved_share(lagrangian, at.linearisation, seeds)
        start = with_one_spare_column(at.V, self._negligible_mass(at), seeds[:, 0], share)
        start = start[:, :WIDEST]
        # S + (top − level) · I is semidefinite, so that much damping is enough.
        damping = min(self._damping, abs(at.top - at.level))
        found = ascended_by_newton(lagrangian, factors, start, damping, negligible, deadline)
        self._damping = found.damping
        self.seconds += (1 + found.steps) * self._step_seconds(factors, start.shape[1])
        return found.factor

    def ritz_pairs(
        self, at: Point, near: Floats, rng: np.random.Generator, precision: float, deadline: float
    ) -> Eigenpairs:
        if len(near) <= LARGEST_DENSE_ORDER:
            return super().ritz_pairs(at, near, rng, precision, deadline)
        near = near if near.size else at.V
        return shift_inverted_pairs(self._analysed(at), at.y, near, rng, precision)

    def step_seconds(self, at: Point, affordable: float) -> float:
        """Those of a Newton step. No analysis is spent on showing how far they exceed the limit."""
        function = at.problem.function
        width = narrow_width(at.V, self._negligible_mass(at))
        if width > WIDEST:
            return math.inf
        # A factor is cheapest if nothing fills in, and all of its columns are alike.
        blocks = max(function.order, function.entries / 2)
        least = _step_seconds(function, blocks, blocks**2 / (2 * function.order), 0, width)
        if self._factors is not None:
            # Cutting planes change the pattern little.
            least = self._step_seconds(self._factors, width)
        if least > affordable:
            return least
        is_left_out, sizes = left_out(function), np.diff(function.supports.starts)
        if is_left_out.sum() > MOST_ITERATIONS / 2:
            return math.inf
        if (cliques := 1e-9 * width**2 * float(np.sum(sizes[~is_left_out] ** 2.0))) > affordable:
            return cliques
        return self._step_seconds(self._analysed(at), width)

    def pause(self) -> None:
        """The next factor will come from first-order steps."""
        self._damping = math.inf

    def _negligible_mass(self, at: Point) -> float:
        """The share of the trace whose loss adds little to the error.

        Newton steps let a needless column vanish. First-order steps leave many, as large as their
        dual error allows.
        """
        problem, residual = at.problem, at.residual
        counted = np.where(at.is_free, residual, problem.violation(residual))
        mass = min(math.sqrt(counted**2 @ (1 / problem.metric)) / problem.trace / 10, DEAD / LINE)
        if self._damping < math.inf:
            return mass
        error = at.trace * abs(at.top - at.level)
        relative = error / (error + abs(at.cost) or 1)
        return max(mass, DROPPED * relative * at.trace / problem.trace)

    def _analysed(self, at: Point) -> SlackFactors:
        if self._factors is None or self._factors.function is not at.problem.function:
            self._factors = SlackFactors(at.problem.function)
        return self._factors

    def _step_seconds(self, factors: SlackFactors, width: int) -> float:
        if 8 * width**2 * factors.blocks > self._memory:
            return math.inf
        sizes = factors.blocks, factors.products, factors.pairs
        return _step_seconds(factors.function, *sizes, width)


def _step_seconds(
    function: StoredMatrices, blocks: float, products: float, pairs: float, width: int
) -> float:
    """A factorisation, five solves, and about ten products with the matrices."""
    factor = products * (3 + 0.15 * width**3) + (3 * blocks + 0.5 * pairs) * width**2
    passes = width * (8 * (function.entries + function.terms) + 60 * function.order)
    return 8e-4 + 1e-9 * (factor + passes)
