"""A variable metric, estimated from the subgradients of the polyhedral models.

A variable whose entry varies much from one subgradient to the next is in a large unit, or sharply
curved, and should take short steps. The diagonal follows the sum of these squared changes.
None is forgotten, since a variable may rest for hundreds of steps without being any less curved.

For the low-rank part, a minorant whose gradient differs by δ from the aggregate's, and which lies e
below the model, shows a curvature of about δδᵀ/e.
"""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from conicbundle._kernels.bundle.spread import Spread
from conicbundle.bundle.loop.proposal import Proposal
from conicbundle.runtime.arrays import Floats, Matrix, to_dense
from conicbundle.subproblem.cones.nonnegative import NonnegativeCone
from conicbundle.subproblem.metric import Metric


class _Trust(NamedTuple):
    """The diagonal is a `power` of the variance, beyond a factor `noise` around the typical one."""

    power: float
    noise: float
    least: float
    """The least variance, as a share of the typical one: a variable may just not have moved yet."""


DYNAMIC_METRICS = {
    "auto": _Trust(0.8, 5.0, 0.1),
    "diagonal": _Trust(0.7, 1.0, 0.01),
    "low-rank": _Trust(0.7, 1.0, 0.01),
}
STEPS_BETWEEN_SHAPES = 10  # since a new one costs the subproblem a new Gram matrix
WIDEST_SPREAD = 1e8
MOST_DIRECTIONS = 20
# The model already holds most of the curvature along its own minorants.
LOW_RANK_SHARE = 0.1


class Curvature:
    def __init__(self, kind: str) -> None:
        self.kind, self.spread, self._due = kind, Spread(), STEPS_BETWEEN_SHAPES

    def reshaped(self, proposal: Proposal, shape: Metric) -> Metric | None:
        """A new shape, if one is due. A typical subgradient keeps its length in it."""
        spread, trust = self.spread, DYNAMIC_METRICS[self.kind]
        if spread.observed < self._due or not (variance := spread.variance).any():
            return None
        least = np.maximum(trust.least * _units(spread.peaks, trust.noise) ** 2, 1 / WIDEST_SPREAD)
        relative = np.clip(variance / np.median(variance[variance > 0]), least, WIDEST_SPREAD)
        diagonal = (relative / np.clip(relative, 1 / trust.noise, trust.noise)) ** trust.power
        diagonal *= (variance @ (1 / diagonal)) / (variance @ (1 / shape.diagonal))
        self._due = spread.observed + STEPS_BETWEEN_SHAPES
        if self.kind != "low-rank" or (terms := _secant_terms(proposal)) is None:
            return Metric.of_diagonal(diagonal)
        factor = _strongest_directions(terms * np.sqrt(LOW_RANK_SHARE / proposal.weight), diagonal)
        return Metric(diagonal, factor)


def _units(peaks: Floats, noise: float) -> Floats:
    """At most one. An entry that has been other than zero, but always small, shows a small unit."""
    seen = peaks > 0
    return np.where(seen, np.minimum(noise * peaks / np.median(peaks[seen]), 1), 1)


def _secant_terms(proposal: Proposal) -> Matrix | None:
    """Rows whose Gram matrix is the estimate."""
    solution, problem = proposal.solution, proposal.solution.problem
    cone, at = problem.cone.factors[0]
    if not isinstance(cone, NonnegativeCone):
        return None
    rows, x, groups = problem.rows[0].explicit(), solution.x[at], problem.groups[at]
    shares = sp.csr_array((x / np.bincount(groups, x)[groups], (groups, np.arange(len(x)))))
    heights = problem.constants[at] + rows @ solution.d
    below = np.maximum((shares @ heights)[groups] - heights, 0)
    errors = below + proposal.nominal_decrease / problem.traces[groups]
    return sp.diags_array(np.sqrt(x / errors)) @ (rows - (shares @ rows)[groups])


def _strongest_directions(terms: Matrix, diagonal: Floats) -> Floats:
    """The rows of the low-rank part: the directions in which the terms outweigh the diagonal."""
    longest = np.argsort(-(terms**2 @ (1 / diagonal)))[: 10 * MOST_DIRECTIONS]
    roots = np.sqrt(diagonal)
    _, singular, directions = np.linalg.svd(to_dense(terms[longest]) / roots, full_matrices=False)
    kept = np.flatnonzero(singular > 1)[:MOST_DIRECTIONS]
    factor: Floats = singular[kept, None] * directions[kept] * roots
    return factor
