"""The ascent for light bisections: preconditioned conjugate gradients on balanced unit rows.

The value of a mesh's bisection is a millionth of the weights and rests on its smoothest vectors.
Sweeps reach neither, so this works in double precision and with the Laplacian's inverse.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.linalg.blas import daxpy

from conicbundle._kernels.graphs.spheres import make_tangent, move
from conicbundle._kernels.linalg.block_operators import aligned_zeros, multiply_some_rows
from conicbundle.graphs.ascents.ascent import Ascent, Inspection, noise, principal_axes
from conicbundle.graphs.relaxation.preconditioner import Preconditioner
from conicbundle.graphs.relaxation.problem import BalancedForm, weighted_gram
from conicbundle.graphs.relaxation.scaled_form import Estimate
from conicbundle.lowrank.rank import in_lines, rank_of
from conicbundle.runtime.arrays import Floats
from conicbundle.runtime.threads import blas_threads_for

MOST_BALANCING_STEPS = 8
MOST_BACKTRACKS = 20


class ConjugateGradients(Ascent):
    """Stationarity reads CV = Diag(y)V + sλᵀ, with the sizes s and the multiplier λ of Vᵀs = 0."""

    line = 8

    def __init__(
        self,
        form: BalancedForm,
        start: NDArray[np.floating],
        rng: np.random.Generator,
        preconditioner: Preconditioner,
    ) -> None:
        assert form.sizes is not None
        self._form, self._sizes, self._rng = form, form.sizes, rng
        self._preconditioner, self._ones = preconditioner, np.ones(form.order)
        self._total, self._size = float(form.row_sums.sum()), float(form.sizes.sum())
        self._unusual = np.flatnonzero(form.sizes != 1)
        self.replace(start)

    @property
    def width(self) -> int:
        return int(self._rows.shape[1])

    def replace(self, factor: NDArray[np.floating]) -> None:
        order, rank = factor.shape
        shape = order, in_lines(rank, self.line)
        rows, self._gradient, self._last_gradient, self._direction, self._spare = (
            aligned_zeros(shape, np.float64) for _ in range(5)
        )
        rows[:, :rank], rows[:, rank:] = factor, noise(self._rng, (order, shape[1] - rank), 1e-4)
        self._multiplier, self._product = np.zeros(shape[1]), 0.0
        self._rows, self._jacobian = rows, self._move(rows, 0, rows)
        self._y = self._multipliers(rows, self._gradient)
        self._fit_multiplier()
        self.residual = self._total

    @blas_threads_for(0)
    def ascend(self, most: float) -> tuple[int, float]:
        level = (self._total - self._y.sum()) / self._size + np.linalg.norm(self._multiplier)
        if self._preconditioner.fit(float(level)):
            self._product = 0.0
        self._choose_direction()
        # The multipliers' error is of first order in V's, and the product is of second order.
        self.residual = math.sqrt(abs(self._product * level) * self._size)
        before = self._y.sum()
        self._search_line()
        return 1, float(self._y.sum() - before)

    @blas_threads_for(0)
    def inspect(self) -> Inspection:
        lengths, rotation = principal_axes(self._rows.T @ self._rows)
        estimate = Estimate(self._y, self._rows @ rotation)
        # The infeasibility is about the residual, and rarely ten times as much.
        return Inspection(estimate, self.residual, 10 * self.residual, rank_of(lengths))

    def state(self) -> dict[str, Any]:
        return {"factor": self._rows}

    def _choose_direction(self) -> None:
        """Polak and Ribière's direction."""
        rows, direction, gradient = self._rows, self._direction, self._gradient
        smoothed = self._spare
        smoothed[:] = gradient
        self._preconditioner.apply_in_place(smoothed)
        product, last = float(np.vdot(gradient, smoothed)), self._product
        kept = (
            max(product - float(np.vdot(self._last_gradient, smoothed)), 0) / last
            if last > 0
            else 0.0
        )
        if kept and product + kept * np.vdot(direction, gradient) > 0:
            daxpy(direction.ravel(), smoothed.ravel(), a=kept)
        along = np.zeros(len(rows))
        # Its sum once each row is tangent, and then the shift of all rows that cancels that.
        drift = (
            self._sizes @ smoothed - (self._sizes * np.einsum("ij,ij->i", smoothed, rows)) @ rows
        )
        make_tangent(smoothed, rows, self._ones, np.linalg.solve(self._jacobian, drift), along)
        self._direction, self._spare, self._product = smoothed, direction, product

    def _search_line(self) -> None:
        """Newton's step along the direction, shortened until the Lagrangian does not fall."""
        direction, image, rows = self._direction, self._last_gradient, self._spare
        squares = np.einsum("ij,ij->i", direction, direction)
        slope = float(np.vdot(direction, self._gradient))
        if not slope > 0:
            self._product = 0.0
            return
        multiply_some_rows(self._form.cost, direction, 0, image)
        bend = float(self._y @ squares - np.vdot(direction, image))
        length = min(slope / bend if bend > 0 else math.inf, 1 / math.sqrt(squares.mean()))
        least = self._lagrangian(self._rows, self._y) - 1e-14 * self._total
        for _ in range(MOST_BACKTRACKS):
            jacobian = self._move(self._rows, length, rows)
            y = self._multipliers(rows, image)
            if self._lagrangian(rows, y) >= least:
                break
            length /= 3
        self._rows, self._spare, self._jacobian, self._y = rows, self._rows, jacobian, y
        self._gradient, self._last_gradient = image, self._gradient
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

    def _multipliers(self, rows: Floats, gradient: Floats) -> Floats:
        """The y for the present λ. The gradient becomes CV − Diag(y)V − sλᵀ."""
        y = np.zeros(len(rows))
        multiply_some_rows(self._form.cost, rows, 0, gradient)
        make_tangent(gradient, rows, self._sizes, self._multiplier, y)
        return y

    def _fit_multiplier(self) -> None:
        """The λ for which the gradient's rows add up to zero."""
        change = np.linalg.solve(self._jacobian, self._ones @ self._gradient)
        make_tangent(self._gradient, self._rows, self._sizes, change, self._y)
        self._multiplier = self._multiplier + change

    def _lagrangian(self, rows: Floats, y: Floats) -> float:
        return float(y.sum() - self._multiplier @ (self._sizes @ rows))
