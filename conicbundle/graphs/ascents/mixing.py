"""The Mixing method of Wang, Chang and Kolter (2017), over-relaxed and in single precision.

A sweep gives each row in turn its best value, vᵢ ← unit((CV)ᵢ), or goes ω times as far.
Over-relaxation gains the square root of the condition number, as long as the graph is nearly
bipartite or random. On triangles, in meshes and cliques, it makes the rows circle instead. That
shows in the steps' length, and then symmetric sweeps with Nesterov's momentum take over.
"""

import math
from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

import numpy as np
from numpy.typing import NDArray

from conicbundle._kernels.graphs.sweeps import (
    LINE,
    ColouredSweeper,
    Sweeper,
    extrapolate,
    sweeper_for,
)
from conicbundle._kernels.linalg.block_operators import aligned_zeros
from conicbundle.graphs.ascents.ascent import Ascent, Inspection, noise, principal_axes
from conicbundle.graphs.ascents.balance_term import BalanceTerm
from conicbundle.graphs.ascents.over_relaxation import OverRelaxation
from conicbundle.graphs.relaxation.problem import (
    BalancedForm,
    product_panels,
    row_panels,
    unit_rows,
    weighted_gram,
)
from conicbundle.graphs.relaxation.scaled_form import Estimate
from conicbundle.lowrank.rank import in_lines, rank_of
from conicbundle.runtime.threads import blas_threads_for

FIRST_TRIAL = 60  # sweeps; the next ones follow whenever their number has doubled
# In theory an over-relaxed step is 2/(2 − ω) plain ones long. Below this share of that, it circles.
CIRCLING = 0.15
# Kim and Fessler's optimised gradient method has 1, which leaves local oscillations undamped.
OVERSHOOT = 0.7
FRICTION = 4  # the momentum after k steps is k/(k + FRICTION)
# A bisection that cuts the share s of all weights needs about 1/√s sweeps. This s is too small.
LEAST_CUT_SHARE = 1e-3
ENTRIES_AT_ONCE = 5e8  # of the matrix, times the width: the work between two looks at the clock

Rows = NDArray[np.float32]


class Mixing(Ascent):
    line = LINE

    def __init__(
        self,
        form: BalancedForm,
        start: NDArray[np.floating],
        rng: np.random.Generator,
        state: Mapping[str, Any] | None = None,
    ) -> None:
        self._form, self._rng = form, rng
        self._balance = None if form.sizes is None else BalanceTerm(form)
        self._use(sweeper_for(form.cost))
        self._pace, self._trial_at = OverRelaxation(), FIRST_TRIAL
        self._last_y = np.zeros(form.order)
        self._momentum: _Momentum | None = None
        self.replace(start)
        if state is not None:
            self._restore(state)

    @property
    def width(self) -> int:
        return int(self._rows.shape[1])

    def residual_at(self, infeasibility: float) -> float:
        return math.sqrt(infeasibility / 50)

    def replace(self, factor: NDArray[np.floating]) -> None:
        order, rank = factor.shape
        filled: Rows = aligned_zeros((order, in_lines(rank, LINE)), np.float32)
        for rows in row_panels(order):
            filled[rows, :rank] = unit_rows(factor[rows])
        filled[:, rank:] = noise(self._rng, (order, filled.shape[1] - rank), 1e-4)
        self._rows = filled
        if self._momentum is not None:
            self._start_momentum()

    def ascend(self, most: float) -> tuple[int, float]:
        work = (self._form.cost.nnz + 20 * self._form.order) * self.width
        count = int(min(most, self._pace.batch, max(1, ENTRIES_AT_ONCE / work)))
        if self._momentum is not None and count > 1:
            count, gain = count - count % 2, math.nan
            for _ in range(count // 2):
                self.residual = math.sqrt(self._momentum.step(self._rows))
        else:
            gain = self._sweep(count)
        if self._balance is not None:
            self._balance.refit()
            self.is_ill_conditioned = 0 <= self._balance.cut_share < LEAST_CUT_SHARE
        return count, gain

    @blas_threads_for(0)
    def inspect(self) -> Inspection:
        """The infeasibility comes from a Rayleigh-Ritz test on V's span."""
        form = self._form
        factor = unit_rows(self._rows)
        y, projected = np.empty(form.order), np.zeros((self.width, self.width))
        thin = None if self._balance is None else self._balance.factors(factor)
        for rows, image in product_panels(form.cost, factor):
            if thin is not None:
                image[:] -= thin[0][rows] @ thin[1]
            y[rows] = np.einsum("ij,ij->i", image, factor[rows])
            projected += factor[rows].T @ (image - y[rows, None] * factor[rows])
        lengths, rotation = principal_axes(weighted_gram(factor, form.degrees))
        basis = rotation / np.sqrt(lengths[: rotation.shape[1]])
        top = float(np.linalg.eigvalsh(basis.T @ projected @ basis).max(initial=0))
        # By Weyl's inequality, no eigenvalue has moved further than the multipliers have.
        drift, self._last_y = float(abs((y - self._last_y) / form.degrees).max()), y
        estimate = Estimate(y, factor @ rotation)
        return Inspection(estimate, form.order * top, form.order * drift, rank_of(lengths))

    def state(self) -> dict[str, Any]:
        has_momentum = self._momentum is not None
        state = {"factor": self._rows, "pace": asdict(self._pace), "has_momentum": has_momentum}
        return state if self._balance is None else state | {"balance": self._balance.vectors}

    def _restore(self, state: Mapping[str, Any]) -> None:
        self._pace = OverRelaxation(*(state["pace"][name].item() for name in asdict(self._pace)))
        if self._balance is not None and "balance" in state:
            self._balance.vectors[:] = state["balance"]
        if state.get("has_momentum", False):
            self._start_momentum()

    def _use(self, sweeper: Sweeper) -> None:
        self._sweeper = sweeper
        if self._balance is not None:
            sweeper.add_balance(self._balance.vectors)

    def _sweep(self, count: int) -> float:
        """Returns about the gain. Now and then, plain sweeps on a copy show whether rows circle."""
        omega = self._pace.omega if self._momentum is None else 1.0
        movement, total = self._sweeper.sweep(self._rows, omega, count)
        self.residual = math.sqrt(movement)
        self._pace.observe(count, movement)
        if self._momentum is None and self._pace.sweeps >= self._trial_at:
            self._trial_at = 2 * self._pace.sweeps
            rows = aligned_zeros(self._rows.shape, np.float32)
            rows[:] = self._rows
            if movement < (CIRCLING * 2 / (2 - omega)) ** 2 * self._sweeper.sweep(rows, 1.0, 4)[0]:
                self._rows = rows
                self._start_momentum()
        return total * (2 - omega) / omega

    def _start_momentum(self) -> None:
        if not isinstance(sweeper := self._sweeper, ColouredSweeper):
            self._use(sweeper := ColouredSweeper(self._form.cost))
        self._momentum = _Momentum(sweeper, self._rows)


class _Momentum:
    """Nesterov's acceleration."""

    def __init__(self, sweeper: ColouredSweeper, rows: Rows) -> None:
        self._sweeper, self._memory = sweeper, rows * np.float32(1 + OVERSHOOT)
        self._age = 0

    def step(self, rows: Rows) -> float:
        extrapolate(rows, self._memory, self._age / (self._age + FRICTION), OVERSHOOT)
        self._age += 1
        return self._sweeper.sweep_there_and_back(rows)
