"""Slack variables, and other scalars of X that stand in one constraint: they are bounds on y.

A scalar x with the coefficient a in constraint i and the cost c asks for a·yᵢ ≥ c, and takes up
that constraint's residual whenever it has the sign of a.
"""

from typing import NamedTuple

import numpy as np

from conicbundle.barrier.problem import BlockProblem, Entries
from conicbundle.runtime.arrays import Floats, Indices, Mask


class Side(NamedTuple):
    """For each constraint the tightest bound, and the row of X and coefficient that give it."""

    bounds: Floats
    rows: Indices
    coefficients: Floats


class Reduced(NamedTuple):
    """The problem on the `kept` rows of X, with lower ≤ y ≤ upper."""

    b: Floats
    entries: Entries
    kept: Indices
    lower: Side
    upper: Side

    @property
    def is_equation(self) -> Mask:
        return np.isinf(self.lower.bounds) & np.isinf(self.upper.bounds)

    def scaled(self, scales: Floats) -> "Reduced":
        return self._replace(entries=self.entries.scaled(scales))

    def scalars(self, residual: Floats, order: int) -> Floats:
        """The diagonal of X outside the kept rows, for the residual b − 𝒜(X) of those."""
        diagonal = np.zeros(order)
        for side in self.lower, self.upper:
            used = np.isfinite(side.bounds) & (residual * side.coefficients > 0)
            diagonal[side.rows[used]] = residual[used] / side.coefficients[used]
        return diagonal


def without_scalars(problem: BlockProblem) -> Reduced:
    """Scalars stay in where their bounds contradict each other, and if nothing else would."""
    order, count, entries = problem.order, len(problem.b), problem.entries
    is_scalar = np.ones(order, dtype=bool)
    for part in entries.constraints, entries.cost:
        off = part.rows != part.columns
        is_scalar[part.rows[off]] = is_scalar[part.columns[off]] = False
        if not is_scalar.any():
            return unreduced(problem)
    on_diagonal = entries.rows == entries.columns
    own = entries.select(on_diagonal & is_scalar[entries.rows])
    uses = np.bincount(own.rows[own.matrices > 0], minlength=order)
    costs = np.bincount(own.rows, own.values * (own.matrices == 0), order).astype(np.float64)
    leaves = is_scalar & ((uses == 1) | ((uses == 0) & (costs <= 0)))
    terms = own.select(leaves[own.rows] & (own.matrices > 0))
    lower, upper = _side(terms, costs, count, 1), _side(terms, costs, count, -1)
    if (lower.bounds > upper.bounds).any() or leaves.all() or not leaves.any():
        return unreduced(problem)
    numbers, entries = np.cumsum(~leaves) - 1, entries.select(~leaves[entries.rows])
    entries = entries._replace(rows=numbers[entries.rows], columns=numbers[entries.columns])
    return Reduced(problem.b, entries, np.flatnonzero(~leaves), lower, upper)


def unreduced(problem: BlockProblem) -> Reduced:
    none = problem.entries.select(slice(0))
    sides = (_side(none, np.zeros(0), len(problem.b), sign) for sign in (1, -1))
    return Reduced(problem.b, problem.entries, np.arange(problem.order), *sides)


def _side(terms: Entries, costs: Floats, count: int, sign: int) -> Side:
    terms = terms.select(sign * terms.values > 0)
    bounds = costs[terms.rows] / terms.values
    by_tightness = np.argsort(-sign * bounds, kind="stable")
    chosen = by_tightness[np.unique(terms.matrices[by_tightness], return_index=True)[1]]
    side = Side(np.full(count, -sign * np.inf), np.zeros(count, np.intp), np.zeros(count))
    for field, values in zip(side, (bounds, terms.rows, terms.values), strict=True):
        field[terms.matrices[chosen] - 1] = values[chosen]
    return side
