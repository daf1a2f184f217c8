"""The ascent for light bisections: preconditioned conjugate gradients on balanced unit rows.

The value of a mesh's bisection is a millionth of the weights and rests on its smoothest vectors.
Sweeps reach neither, so this works in double precision and with the Laplacian's inverse.
"""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.linalg.blas import daxpy

from conicbundle._kernels.graphs.spheres import make_tangent, move
from conicbundle._kernels.linalg.block_operators import aligned_zeros, multiply_some_rows
from conicbundle.graphs.phases.factor import Factor, Inspection, noise, principal_axes
from conicbundle.graphs.relaxation.problem import BalancedForm, weighted_gram
from conicbundle.graphs.relaxation.scaled_form import Estimate
from conicbundle.graphs.relaxation.spectrum import Spectrum
from conicbundle.runtime.arrays import Floats
from conicbundle.runtime.threads import blas_threads_for

LINE = 8
SEED = 0.2  # the squared entries of a new column, where it is large, over those of an old one
DOUBT = 10  # the multipliers lack about the unrest, and rarely so many times as much
MOST_BALANCING_STEPS = 8
MOST_BACKTRACKS = 20
SUFFICIENT_GAIN = 0.15  # of what the slope promises; a parabola's top has a half


class SmoothFactor(Factor):
    """Stationarity reads CV = Diag(y)V + sλᵀ, with the sizes s and the multiplier λ of Vᵀs = 0."""

    line = LINE

    def __init__(
        self,
        form: BalancedForm,
        start: NDArray[np.floating],
        rng: np.random.Generator,
        spectrum: Spectrum,
    ) -> None:
        assert form.sizes is not None
        self._form, self._sizes, self._rng = form, form.sizes, rng
        self._spectrum, self._ones = spectrum, np.ones(form.order)
        self._total, self._size = float(form.row_sums.sum()), float(form.sizes.sum())
        self._unusual = np.flatnonzero(form.sizes != 1)
        self.replace(start)

    @property
    def width(self) -> int:
        return int(self._rows.shape[1])

    def unrest_at(self, excess: float) -> float:
        return excess

    def replace(self, factor: NDArray[np.floating]) -> None:
        order, rank = factor.shape
        shape = order, math.ceil(rank / LINE) * LINE
        rows, self._residual, self._last_residual, self._direction, self._spare = (
            aligned_zeros(shape, np.float64) for _ in range(5)
        )
        rows[:, :rank], rows[:, rank:] = factor, noise(self._rng, (order, shape[1] - rank), 1e-4)
        self._multiplier, self._product = np.zeros(shape[1]), 0.0
        self._rows, self._jacobian = rows, self._move(rows, 0, rows)
        self._y = self._pulls(rows, self._residual)
        self._fit_multiplier()
        self.unrest = self._total

    def seeds(self, estimate: Estimate, count: int) -> Floats:
        """Noise would not do: the unrest does not show its rising part, which is tiny."""
        seeds = self._spectrum.rising_directions(estimate, count)
        # A new column gains with the square of its length, and loses with the fourth power.
        lengths: Floats = np.sqrt(SEED / self.width / (seeds**4).sum(axis=0))
        return seeds * lengths

    @blas_threads_for(0)
    def ascend(self, most: float) -> float:
        level = (self._total - self._y.sum()) / self._size + np.linalg.norm(self._multiplier)
        if self._spectrum.preconditioner.fit(float(level)):
            self._product = 0.0
        self._aim()
        # The multipliers' error is of first order in V's, and the product is of second order.
        self.unrest = math.sqrt(abs(self._product * level) * self._size)
        before = self._y.sum()
        self._search_line()
        self.iterations += 1
        return float(self._y.sum() - before)

    @blas_threads_for(0)
    def inspect(self) -> Inspection:
        lengths, rotation = principal_axes(self._rows.T @ self._rows)
        estimate = Estimate(self._y, self._rows @ rotation)
        return Inspection(estimate, self.unrest, DOUBT * self.unrest, lengths / lengths.mean())

    def state(self) -> dict[str, Any]:
        return {"factor": self._rows, "pace": {"sweeps": self.iterations}}

    def restore(self, state: Mapping[str, Any]) -> None:
        self.replace(state["factor"])
        self.iterations = int(state["pace"]["sweeps"])

    def _aim(self) -> None:
        """Polak and Ribière's direction."""
        rows, direction, residual = self._rows, self._direction, self._residual
        smoothed = self._spare
        smoothed[:] = residual
        self._spectrum.preconditioner.apply_in_place(smoothed)
        product, last = float(np.vdot(residual, smoothed)), self._product
        kept = (
            max(product - float(np.vdot(self._last_residual, smoothed)), 0) / last
            if last > 0
            else 0.0
        )
        if kept and product + kept * np.vdot(direction, residual) > 0:
            daxpy(direction.ravel(), smoothed.ravel(), a=kept)
        along = np.zeros(len(rows))
        # Its sum once each row is tangent, and then the shift of all rows that cancels that.
        drift = (
            self._sizes @ smoothed - (self._sizes * np.einsum("ij,ij->i", smoothed, rows)) @ rows
        )
        make_tangent(smoothed, rows, self._ones, np.linalg.solve(self._jacobian, drift), along)
        self._direction, self._spare, self._product = smoothed, direction, product

    def _search_line(self) -> None:
        """Newton's step along the direction, shortened until the Lagrangian gains enough."""
        direction, image, rows = self._direction, self._last_residual, self._spare
        squares = np.einsum("ij,ij->i", direction, direction)
        slope = float(np.vdot(direction, self._residual))
        if not slope > 0:
            self._product = 0.0
            return
        multiply_some_rows(self._form.cost, direction, 0, image)
        bend = float(self._y @ squares - np.vdot(direction, image))
        length = min(slope / bend if bend > 0 else math.inf, 1 / math.sqrt(squares.mean()))
        least = self._lagrangian(self._rows, self._y) - 1e-14 * self._total
        for _ in range(MOST_BACKTRACKS):
            jacobian = self._move(self._rows, length, rows)
            y = self._pulls(rows, image)
            if self._lagrangian(rows, y) >= least + SUFFICIENT_GAIN * 2 * slope * length:
                break
            length /= 3
        self._rows, self._spare, self._jacobian, self._y = rows, self._rows, jacobian, y
        self._residual, self._last_residual = image, self._residual
        self._fit_multiplier()

    def _move(self, start: Floats, length: float, rows: Floats) -> Floats:
        """Step into `rows`, and balance them by Newton's method. Returns its last Jacobian."""
        move(start, self._direction, length, np.zeros(rows.shape[1]), rows)
        imbalance = self._sizes @ rows
        enough = max(1e-3 * min(math.hypot(*imbalance), 1e-3 * self._size), 1e-13 * self._size)
        for _ in range(MOST_BALANCING_STEPS):
            gram = rows.T @ rows + weighted_gram(
                rows[self._unusual], self._sizes[self._unusual] - 1
            )
            # A cut is a singular point of the constraint.
            jacobian: Floats = (1 + 1e-9) * self._size * np.eye(len(gram)) - gram
            if np.linalg.norm(imbalance) <= enough:
                break
            shift = np.linalg.solve(jacobian, imbalance)
            move(rows, rows, 0, shift / max(1, 2 * np.linalg.norm(shift)), rows)
            imbalance = self._sizes @ rows
        return jacobian

    def _pulls(self, rows: Floats, residual: Floats) -> Floats:
        """The y for the present λ. The residual becomes CV − Diag(y)V − sλᵀ."""
        y = np.zeros(len(rows))
        multiply_some_rows(self._form.cost, rows, 0, residual)
        make_tangent(residual, rows, self._sizes, self._multiplier, y)
        return y

    def _fit_multiplier(self) -> None:
        """The λ for which the residuals add up to zero."""
        change = np.linalg.solve(self._jacobian, self._ones @ self._residual)
        make_tangent(self._residual, self._rows, self._sizes, change, self._y)
        self._multiplier = self._multiplier + change

    def _lagrangian(self, rows: Floats, y: Floats) -> float:
        return float(y.sum() - self._multiplier @ (self._sizes @ rows))
