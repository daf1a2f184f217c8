"""Rays that show a problem to be infeasible or unbounded. The iterates diverge along them."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from conicbundle.qp.matrices import RowSizes
from conicbundle.qp.standard_form import Point, StandardForm
from conicbundle.runtime.arrays import Floats

# A ray has to rule out every solution up to this size in the scaled problem,
_RADIUS = 1e9
# and up to this many times the size of the current point.
_MARGIN = 1e3
# It also has to be exact for matrix entries that differ by this share at most. A solution that
# is merely very far away passes the first test, but not this one.
_PERTURBATION = 1e-6
_NOISE_LEVELS = (1e-13, 1e-11, 1e-9, 1e-7, 1e-5)
_CANCELLATION = 1e-10


class _Claim(NamedTuple):
    """Any solution u would satisfy Σ gains ≤ violationᵀu."""

    vector: Floats
    gains: Floats
    violation: Floats

    def excludes(self, radius: float) -> bool:
        rounding = _CANCELLATION * abs(self.gains).sum()
        return bool(self.gains.sum() > radius * abs(self.violation).sum() + rounding)


def farkas_vector(form: StandardForm, point: Point, direction: Floats) -> Floats | None:
    """Multipliers y, in the user's units, with yᵀAx < yᵀr for all x and r within their bounds."""
    n = form.columns

    def claim(y: Floats) -> _Claim:
        y[form.ranged] = -_stopped(-y[form.ranged], form.lower[n:], form.upper[n:])
        pull = form.rows_transposed(y)
        held = _stopped(pull, form.lower, form.upper)
        reach = held * np.where(held > 0, form.upper, np.where(held < 0, form.lower, 0))
        return _Claim(y, np.concatenate([form.b * y, -reach]), (pull - held)[:n])

    y = _proved(claim, lambda y: RowSizes(form.A.T)(y), direction, point.v)
    return None if y is None else _normalised(y / form.units.rows)


def descent_ray(form: StandardForm, point: Point, direction: Floats) -> Floats | None:
    """A direction d, in the user's units, that no bound stops and that has Qd = 0 and cᵀd < 0."""
    n = form.columns

    def claim(ray: Floats) -> _Claim:
        ray -= _stopped(ray, form.lower[:n], form.upper[:n])
        rows = form.A @ ray
        rows[form.ranged] = _stopped(rows[form.ranged], form.lower[n:], form.upper[n:])
        return _Claim(ray, -form.c[:n] * ray, np.concatenate([rows, form.Q @ ray]))

    def terms(ray: Floats) -> Floats:
        return np.concatenate([RowSizes(form.A)(ray), RowSizes(form.Q)(ray)])

    ray = _proved(claim, terms, direction[:n], point.y)
    return None if ray is None else _normalised(ray * form.units.columns)


def _proved(
    claim: Callable[[Floats], _Claim],
    terms: Callable[[Floats], Floats],
    direction: Floats,
    current: Floats,
) -> Floats | None:
    """`terms` gives the size of the terms that cancel in each entry of a claim's violation."""
    radius = max(_RADIUS, _MARGIN * np.max(abs(current), initial=0))
    if not claim(direction.copy()).excludes(radius):
        return None
    for cleaned in map(claim, _without_noise(direction)):
        exact = (abs(cleaned.violation) <= _PERTURBATION * terms(cleaned.vector)).all()
        if exact and cleaned.excludes(1 / _PERTURBATION):
            return cleaned.vector
    return None


def _without_noise(direction: Floats) -> Iterator[Floats]:
    sizes = abs(direction)
    return (np.where(sizes > level * sizes.max(), direction, 0) for level in _NOISE_LEVELS)


def _stopped(direction: Floats, lower: Floats, upper: Floats) -> Floats:
    """The entries that point at a finite bound."""
    return np.where(np.isfinite(np.where(direction > 0, upper, lower)), direction, 0)


def _normalised(vector: Floats) -> Floats:
    return vector / float(abs(vector).max())
