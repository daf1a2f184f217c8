"""The low-rank factor V under coordinate ascent, and the multipliers that it implies."""

import math
from collections.abc import Mapping
from dataclasses import asdict
from typing import Any, NamedTuple

import numpy as np

from conicbundle._kernels.block_operators import aligned_zeros
from conicbundle._kernels.sweeps import LINE, Sweeper
from conicbundle.arrays import Floats
from conicbundle.graphs.over_relaxation import OverRelaxation
from conicbundle.graphs.relaxation import BalancedForm, times, unit_rows
from conicbundle.graphs.scaled_form import Estimate

# The balance's multiplier moves by this share of the method of multipliers' step, per sweep.
MULTIPLIER_GAIN = 0.4
# A column whose squared length is below this share of the longest is noise of single precision.
NOISE = 1e-9
POLISHING_SWEEPS = 200


class Inspection(NamedTuple):
    """The estimate's factor has V's principal columns, longest first."""

    estimate: Estimate
    excess: float
    """What the multipliers lack for feasibility on V's span, in units of the value."""
    lengths: Floats
    """The squared lengths of all principal columns, over their mean."""
    multiplier: Floats
    """That of the balance, for those columns."""


class Factor:
    """V in single precision. It only proposes points: bounds are computed in double."""

    def __init__(self, form: BalancedForm, start: Floats, rng: np.random.Generator) -> None:
        self._form, self._rng, self._sweeper = form, rng, Sweeper(form.cost)
        self._total = float(abs(form.cost.data).sum())
        self._penalty = 2 * self._total / form.order**2
        self.pace = OverRelaxation()
        self.replace(start, np.zeros(0))

    @property
    def width(self) -> int:
        return int(self._rows.shape[1])

    def replace(self, factor: Floats, multiplier: Floats) -> None:
        """Take a factor, and fill its last cache line with noise that may grow into columns."""
        order, rank = factor.shape
        self._rows = aligned_zeros((order, math.ceil(rank / LINE) * LINE), np.float32)
        self._rows[:, :rank] = unit_rows(factor)
        self._rows[:, rank:] = 1e-4 * (self._rng.random((order, self.width - rank)) - 0.5)
        self._multiplier = np.pad(multiplier, (0, self.width - len(multiplier)))
        self.pace.forget()

    def sweep(self, most: float) -> None:
        count, omega, sizes = int(min(most, self.pace.batch)), self.pace.omega, self._form.sizes
        if sizes is None:
            movement = self._sweeper.sweep(self._rows, omega, count)
        else:
            balance = sizes.astype(np.float32), self._penalty, MULTIPLIER_GAIN, self._multiplier
            movement = self._sweeper.sweep_balanced(self._rows, omega, count, *balance)
        self.pace.observe(count, movement)

    def inspect(self) -> Inspection:
        """The multipliers that make V stationary, and a Rayleigh-Ritz test of them on its span."""
        form, factor = self._form, unit_rows(self._rows.astype(np.float64))
        image = times(form.cost, factor)
        y, span = np.einsum("ij,ij->i", image, factor), factor
        if form.sizes is not None:
            y -= form.sizes * (factor @ self._fitted_multiplier(form.sizes, factor, image, y))
            normal = form.sizes / form.degrees
            along = form.sizes @ factor / (form.sizes @ normal)
            span = factor - np.outer(normal, along)
            image -= np.outer(form.cost @ normal, along)
            self._fit_penalty(float(y.sum()))
        lengths, rotation = np.linalg.eigh(span.T @ (form.degrees[:, None] * span))
        lengths, rotation = np.maximum(lengths[::-1], 1e-20), rotation[:, ::-1]
        rotation = rotation[:, lengths >= NOISE * lengths[0]]
        basis = rotation / np.sqrt(lengths[: rotation.shape[1]])
        image -= y[:, None] * span
        excess = form.order * np.linalg.eigvalsh(basis.T @ (span.T @ image) @ basis).max(initial=0)
        estimate = Estimate(y, factor @ rotation)
        return Inspection(
            estimate, float(excess), lengths / lengths.mean(), self._multiplier @ rotation
        )

    def state(self) -> dict[str, Any]:
        return {"factor": self._rows, "multiplier": self._multiplier, "pace": asdict(self.pace)}

    def restore(self, state: Mapping[str, Any]) -> None:
        self.replace(state["factor"], state["multiplier"])
        self.pace = OverRelaxation(**{name: value.item() for name, value in state["pace"].items()})

    def _fit_penalty(self, value: float) -> None:
        """Enough to spoil the all-ones direction, which gains total − value; more is slower."""
        wanted = min(2 * self._total, 25 * abs(self._total - value) + 1e-4 * self._total)
        self._penalty = wanted / self._form.order**2

    def _fitted_multiplier(self, sizes: Floats, factor: Floats, image: Floats, y: Floats) -> Floats:
        """The λ that best explains the tangential part of CV as sizes λᵀ, where V decides that."""
        weights, guess = sizes / self._form.degrees, self._multiplier
        identity = (weights @ sizes) * np.eye(self.width)
        normal_matrix = identity - factor.T @ ((weights * sizes)[:, None] * factor)
        rhs = weights @ image - (weights * y) @ factor - normal_matrix @ guess
        fitted: Floats = guess + np.linalg.solve(normal_matrix + 1e-6 * identity, rhs)
        return fitted


def polished(form: BalancedForm, start: Floats, rng: np.random.Generator) -> Floats:
    factor = Factor(form, start, rng)
    while factor.pace.sweeps < POLISHING_SWEEPS:
        factor.sweep(POLISHING_SWEEPS)
    return factor.inspect().estimate.factor
