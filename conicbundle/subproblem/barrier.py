"""The finite bounds on d and on the row activities w, as one list of inequalities."""

import numpy as np

from conicbundle.runtime.arrays import Floats
from conicbundle.subproblem.problem import Subproblem


class Barrier:
    """Inequality k reads signs[k] · (v[index[k]] − limits[k]) ≥ 0, for v = (d, w).

    Entries whose two limits agree stay at that value, and have no inequality.
    """

    def __init__(self, problem: Subproblem) -> None:
        steps = problem.steps
        self._lower = np.concatenate([steps.lower, steps.row_lower])
        self._upper = np.concatenate([steps.upper, steps.row_upper])
        movable = self._lower < self._upper
        below = np.flatnonzero(np.isfinite(self._lower) & movable)
        above = np.flatnonzero(np.isfinite(self._upper) & movable)
        self._index = np.concatenate([below, above])
        self._signs = np.repeat([1.0, -1.0], [len(below), len(above)])
        self._limits = np.concatenate([self._lower[below], self._upper[above]])
        self.size = len(self._index)

    def interior_point(self, v: Floats, margin_below: Floats, margin_above: Floats) -> Floats:
        """The point nearest to v that keeps these distances from its limits, if there is room."""
        half = (self._upper - self._lower) / 2
        low, high = np.minimum(margin_below, half), np.minimum(margin_above, half)
        return np.clip(v, self._lower + low, self._upper - high)

    def slack(self, v: Floats) -> Floats:
        slack: Floats = self._signs * (v[self._index] - self._limits)
        return slack

    def slack_change(self, dv: Floats) -> Floats:
        change: Floats = self._signs * dv[self._index]
        return change

    def force(self, multipliers: Floats) -> Floats:
        """The sum of the inward normals, each times its multiplier."""
        return self.total(self._signs * multipliers)

    def total(self, values: Floats) -> Floats:
        """For each entry of v, the sum over its inequalities."""
        return np.bincount(self._index, values, len(self._lower)).astype(np.float64, copy=False)
