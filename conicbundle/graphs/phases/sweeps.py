"""The usual ascent: sweeps that give each row of V its best value in turn, in single precision.

Over-relaxation speeds them up by the square root of the condition number, as long as the graph is
nearly bipartite or random. On triangles, in meshes and cliques, it makes the rows circle instead.
That shows in the steps' length, and then symmetric sweeps with momentum take over.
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
from conicbundle.graphs.phases.balance_term import BalanceTerm
from conicbundle.graphs.phases.factor import Factor, Inspection, noise, principal_axes
from conicbundle.graphs.phases.over_relaxation import OverRelaxation
from conicbundle.graphs.relaxation.problem import (
    BalancedForm,
    product_panels,
    row_panels,
    unit_rows,
    weighted_gram,
)
from conicbundle.graphs.relaxation.scaled_form import Estimate
from conicbundle.runtime.threads import blas_threads_for

# So many plain sweeps take out the local ripples that either kind of acceleration leaves.
CALMING_SWEEPS = 4
FIRST_TRIAL = 60  # sweeps; the next ones follow whenever their number has doubled
# In theory an over-relaxed step is 2/(2 − ω) plain ones long. Momentum is worth this share of that.
MOMENTUM_WORTH = 0.15
# Kim and Fessler's optimised gradient method has 1, which leaves the ripples undamped.
OVERSHOOT = 0.7
FRICTION = 4  # the momentum after k steps is k/(k + FRICTION)
DOUBT = 100  # local ripples make the multipliers lack up to so many times the excess
ENTRIES_AT_ONCE = 5e8  # of the matrix, times the width: the work between two looks at the clock

Rows = NDArray[np.float32]


class SweptFactor(Factor):
    line = LINE

    def __init__(
        self, form: BalancedForm, start: NDArray[np.floating], rng: np.random.Generator
    ) -> None:
        self._form, self._rng = form, rng
        self.balance = None if form.sizes is None else BalanceTerm(form)
        self._use(sweeper_for(form.cost))
        self._pace, self._trial_at = OverRelaxation(), FIRST_TRIAL
        self._last_y = np.zeros(form.order)
        self._momentum: _Momentum | None = None
        self.replace(start)

    @property
    def width(self) -> int:
        return int(self._rows.shape[1])

    def unrest_at(self, excess: float) -> float:
        return math.sqrt(excess / 50)

    def replace(self, factor: NDArray[np.floating]) -> None:
        order, rank = factor.shape
        filled: Rows = aligned_zeros((order, math.ceil(rank / LINE) * LINE), np.float32)
        for rows in row_panels(order):
            filled[rows, :rank] = unit_rows(factor[rows])
        filled[:, rank:] = noise(self._rng, (order, filled.shape[1] - rank), 1e-4)
        self._rows = filled
        self._pace.forget()
        if self._momentum is not None:
            self._start_momentum()

    def seeds(self, estimate: Estimate, count: int) -> Rows:
        """Sweeps amplify the rising part of noise, and the excess shows it while it is small."""
        return noise(self._rng, (self._form.order, count), 0.1)

    def ascend(self, most: float) -> float:
        gain = self._sweep(most)
        if self.balance is not None:
            self.balance.refit()
        return gain

    def _sweep(self, most: float) -> float:
        work = (self._form.cost.nnz + 20 * self._form.order) * self.width
        count = int(min(most, self._pace.batch, max(1, ENTRIES_AT_ONCE / work)))
        if self._momentum is not None and count > 1:
            for _ in range(count // 2):
                self.unrest = math.sqrt(self._momentum.step(self._rows))
                self.iterations += 2
            return math.nan
        omega = self._pace.omega if self._momentum is None else 1.0
        movement, total = self._sweeper.sweep(self._rows, omega, count)
        self.iterations, self.unrest = self.iterations + count, math.sqrt(movement)
        self._pace.observe(count, movement)
        if self._momentum is None and self.iterations >= self._trial_at:
            self._try_over_relaxation(omega, movement)
        return total * (2 - omega) / omega

    @blas_threads_for(0)
    def inspect(self) -> Inspection:
        """The excess comes from a Rayleigh-Ritz test on V's span."""
        form = self._form
        factor = unit_rows(self._rows if self._momentum is None else self._calmed()[0])
        y, projected = np.empty(form.order), np.zeros((self.width, self.width))
        thin = None if self.balance is None else self.balance.factors(factor)
        for rows, image in product_panels(form.cost, factor):
            if thin is not None:
                image[:] -= thin[0][rows] @ thin[1]
            y[rows] = np.einsum("ij,ij->i", image, factor[rows])
            projected += factor[rows].T @ (image - y[rows, None] * factor[rows])
        lengths, rotation = principal_axes(weighted_gram(factor, form.degrees))
        basis = rotation / np.sqrt(lengths[: rotation.shape[1]])
        excess = form.order * float(np.linalg.eigvalsh(basis.T @ projected @ basis).max(initial=0))
        # By Weyl's inequality, no eigenvalue has moved further than the multipliers have.
        drift, self._last_y = form.order * float(abs((y - self._last_y) / form.degrees).max()), y
        doubt = min(drift, DOUBT * excess)
        return Inspection(Estimate(y, factor @ rotation), excess, doubt, lengths / lengths.mean())

    def state(self) -> dict[str, Any]:
        pace = asdict(self._pace) | {"sweeps": self.iterations}
        state = {"factor": self._rows, "pace": pace, "has_momentum": self._momentum is not None}
        return state if self.balance is None else state | {"balance": self.balance.vectors}

    def restore(self, state: Mapping[str, Any]) -> None:
        self.replace(state["factor"])
        self._pace = OverRelaxation(*(state["pace"][name].item() for name in asdict(self._pace)))
        self.iterations = self._pace.sweeps
        if self.balance is not None and "balance" in state:
            self.balance.vectors[:] = state["balance"]
        if state.get("has_momentum", False):
            self._start_momentum()

    def _use(self, sweeper: Sweeper) -> None:
        self._sweeper = sweeper
        if self.balance is not None:
            sweeper.add_balance(self.balance.vectors)

    def _calmed(self) -> tuple[Rows, float]:
        """A copy after some plain sweeps, and the movement of the last."""
        rows = aligned_zeros(self._rows.shape, np.float32)
        rows[:] = self._rows
        return rows, self._sweeper.sweep(rows, 1.0, CALMING_SWEEPS)[0]

    def _try_over_relaxation(self, omega: float, movement: float) -> None:
        self._trial_at = 2 * self.iterations
        rows, plain_movement = self._calmed()
        if movement < (MOMENTUM_WORTH * 2 / (2 - omega)) ** 2 * plain_movement:
            self._rows = rows
            self._start_momentum()

    def _start_momentum(self) -> None:
        if not isinstance(sweeper := self._sweeper, ColouredSweeper):
            self._use(sweeper := ColouredSweeper(self._form.cost))
        self._momentum = _Momentum(sweeper, self._rows)


class _Momentum:
    """Nesterov's acceleration. It starts anew when the steps slow down by more than friction."""

    def __init__(self, sweeper: ColouredSweeper, rows: Rows) -> None:
        self._sweeper, self._memory = sweeper, rows * np.float32(1 + OVERSHOOT)
        self._age, self._coasting = 0, 0.0

    def step(self, rows: Rows) -> float:
        momentum = self._age / (self._age + FRICTION)
        speed = extrapolate(rows, self._memory, momentum, OVERSHOOT)
        is_climbing = speed < self._coasting and self._age > FRICTION
        self._age, self._coasting = 0 if is_climbing else self._age + 1, momentum**2 * speed
        return self._sweeper.sweep_there_and_back(rows)
