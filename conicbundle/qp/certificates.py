"""Evidence that a problem has no solution. The iterates of such a problem run off along it."""

import numpy as np

from conicbundle.arrays import Floats
from conicbundle.qp.standard_form import Point, StandardForm

# A certificate has to rule out every solution up to this size in the scaled problem,
_RADIUS = 1e9
# and up to this many times the size of the current point.
_MARGIN = 1e3
_CANCELLATION = 1e-10


def farkas_vector(form: StandardForm, point: Point, direction: Floats) -> Floats | None:
    """Multipliers y, in the user's units, with yᵀAx < yᵀr for all x and r within their bounds."""
    y, n = direction.copy(), form.columns
    y[form.ranged] = -_without_escape(-y[form.ranged], form.lower[n:], form.upper[n:])
    pull = form.rows_transposed(y)
    held = _without_escape(pull, form.lower, form.upper)
    reach = held * np.where(held > 0, form.upper, np.where(held < 0, form.lower, 0))
    if _is_proof(np.concatenate([form.b * y, -reach]), pull - held, point.v):
        return _normalised(y / form.units.rows)
    return None


def descent_ray(form: StandardForm, point: Point, direction: Floats) -> Floats | None:
    """A direction d, in the user's units, that no bound stops and that has Qd = 0 and cᵀd < 0."""
    ray = direction - _without_escape(direction, form.lower, form.upper)
    if _is_proof(-form.c * ray, np.concatenate([form.rows(ray), form.curvature(ray)]), point.y):
        return _normalised(ray[: form.columns] * form.units.columns)
    return None


def _without_escape(direction: Floats, lower: Floats, upper: Floats) -> Floats:
    """The entries that point at a finite bound."""
    return np.where(np.isfinite(np.where(direction > 0, upper, lower)), direction, 0)


def _is_proof(terms: Floats, violation: Floats, current: Floats) -> bool:
    """A solution u would have to satisfy Σ terms ≤ violationᵀu."""
    radius = max(_RADIUS, _MARGIN * np.max(abs(current), initial=0))
    return bool(terms.sum() > radius * abs(violation).sum() + _CANCELLATION * abs(terms).sum())


def _normalised(vector: Floats) -> Floats:
    return vector / float(abs(vector).max())
