"""The proximal method of multipliers: its estimates ζ and λ, and its weights ρ and δ."""

from dataclasses import dataclass, replace

import numpy as np

from conicbundle.qp.pmm.newton import Residuals, norm, root_mean_square
from conicbundle.qp.standard_form import Point, StandardForm
from conicbundle.runtime.arrays import Floats

_SUFFICIENT_FALL = 0.95
_LEAST_RHO = 1e-11  # times the size of y over that of v
_ROUNDING = 1e-16
_OUTLIER = 1e3  # times the median, or the unit of the scaled problem


@dataclass(frozen=True)
class ProximalTerm:
    """One side's proximal term, weight · ‖iterate − centre‖² / 2."""

    centre: Floats
    weight: float
    infeasibility: float = np.inf

    def advanced(
        self, iterate: Floats, residual: Floats, pull: Floats, rate: float
    ) -> "ProximalTerm":
        """The centre moves to the iterate if ‖residual‖ has fallen, or ‖pull‖ > ‖residual‖ / 10.

        `pull` is the term's share of the `residual`, and `rate` the factor by which μ has fallen.
        """
        size = norm(residual)
        if size < _SUFFICIENT_FALL * self.infeasibility or norm(pull) > size / 10:
            return ProximalTerm(iterate, self.weight * rate, size)
        return ProximalTerm(self.centre, self.weight * (1 + 2 * rate) / 3, size)


class Proximal:
    """The weights fall with μ, down to floors at which the linear systems can still be solved."""

    def __init__(self, form: StandardForm, start: Point) -> None:
        self._form = form
        self._mu = start.mu or 1.0
        # ρ has the unit of μ / v², and δ that of μ / y².
        size = self._mu / root_mean_square(start.z) if len(start.z) else 1.0
        self._size = size
        self._primal = ProximalTerm(start.v, self._mu / size**2)
        self._dual = ProximalTerm(start.y, size**2 / self._mu)
        self._rho, self._delta = np.zeros(len(start.v)), np.zeros(len(start.y))

    def advance(self, point: Point, residuals: Residuals) -> None:
        rate = min(point.mu / self._mu, 1) if point.mu > 0 else 0.1
        self._mu *= rate
        primal_pull, dual_pull = self._pulls(point)
        self._primal = self._primal.advanced(point.v, residuals.dual, primal_pull, rate)
        self._dual = self._dual.advanced(point.y, residuals.primal, dual_pull, rate)
        # ρ falls like 1/‖v‖² when v grows. δ does not do so with y, since growing multipliers
        # mostly drift along an unbounded face, which δ damps.
        if (size := root_mean_square(point.v)) > self._size:
            weight = self._primal.weight * (self._size / size) ** 2
            self._primal, self._size = replace(self._primal, weight=weight), size

    def diagonals(self, point: Point, share: float, caution: float) -> tuple[Floats, Floats]:
        """The Newton matrix's P and D, for a `share` of the weights. `caution` multiplies them."""
        form = self._form
        size_of_v, size_of_y = _size_of_the_bulk(point.v), _size_of_the_bulk(point.y)
        least_rho = _LEAST_RHO * size_of_y / np.maximum(size_of_v, abs(point.v))
        self._rho = caution * np.maximum(share * self._primal.weight, least_rho)
        primal = self._rho + form.per_variable(point.z / point.s)
        # Below this a row's δ would be lost in the rounding of its pivot.
        rounding = _ROUNDING * (form.normal_diagonal(primal) + size_of_v / size_of_y)
        self._delta = caution * np.maximum(share * self._dual.weight, rounding)
        return primal, self._delta

    def regularised(self, point: Point, residuals: Residuals) -> Residuals:
        """The residuals of the proximal subproblem, under the last `diagonals`."""
        primal_pull, dual_pull = self._pulls(point)
        return Residuals(
            residuals.dual + primal_pull, residuals.primal - dual_pull, residuals.bounds
        )

    def _pulls(self, point: Point) -> tuple[Floats, Floats]:
        return (
            self._rho * (point.v - self._primal.centre),
            self._delta * (point.y - self._dual.centre),
        )


def _size_of_the_bulk(vector: Floats) -> float:
    """A root mean square that a few huge entries do not move, or they would set the others' ρ."""
    sizes = abs(vector)
    if sizes.max(initial=0) > _OUTLIER:
        sizes = np.minimum(sizes, _OUTLIER * max(np.median(sizes), 1))
    return max(root_mean_square(sizes), 1e-2)
