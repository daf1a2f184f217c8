"""The relaxation's dual as the minimisation of a largest eigenvalue.

With D = Diag(degrees), it reads: minimise trace(D) · λmax(D^(−1/2)(C − Σ zₖSₖ)D^(−1/2) − Diag(η))
+ degreesᵀη + limitsᵀz over η and z ≥ 0, and y = D(η + λmax). The scaling gives every vertex the
same part in the spectrum, so that hubs slow down neither the eigensolver nor the bundle method.
"""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from conicbundle.graphs.relaxation.inequalities import Cuts
from conicbundle.graphs.relaxation.problem import BalancedForm
from conicbundle.linalg.affine.coefficients import Entries
from conicbundle.linalg.affine.stored_matrices import StoredMatrices
from conicbundle.lowrank.point import Point
from conicbundle.lowrank.problem import EigenvalueProblem
from conicbundle.runtime.arrays import Floats, Sparse


class Estimate(NamedTuple):
    """Multipliers of the balanced form, feasible up to a shift, and a nearly optimal factor."""

    y: Floats
    factor: Floats
    cuts: Cuts | None = None
    z: Floats | None = None

    @property
    def value(self) -> float:
        on_cuts = 0.0 if self.cuts is None or self.z is None else float(self.cuts.limits @ self.z)
        return float(self.y.sum()) + on_cuts


def rigid_solution(form: BalancedForm) -> Estimate:
    """For a balance that allows only the heaviest vertex against all others.

    On the complement of the sizes, the term that the force adds is their weighted variance.
    """
    assert form.sizes is not None
    side = np.full(form.order, -1.0)
    side[np.argmax(form.sizes)] = 1
    force = 4 * float((form.row_sums / form.sizes).max())
    return Estimate(side * (form.cost @ side - force * form.sizes), side[:, None])


def matrix_function(form: BalancedForm, cuts: Cuts | None = None) -> StoredMatrices:
    """Its variables are η and then z."""
    n, roots = form.order, np.sqrt(form.degrees)
    vertices = np.arange(n)
    parts = [(vertices, vertices, vertices, np.full(n, -1.0))]
    if cuts is not None:
        terms = cuts.rows.tocoo()
        tails, heads = cuts.tails[terms.col], cuts.heads[terms.col]
        values = -terms.data / (2 * roots[tails] * roots[heads])
        parts += [(n + terms.row, tails, heads, values), (n + terms.row, heads, tails, values)]
    entries = Entries.plain(n, *map(np.concatenate, zip(*parts, strict=True)))
    normal = None if form.sizes is None else form.sizes / roots / np.linalg.norm(form.sizes / roots)
    return StoredMatrices(_scaled(form.cost, roots), entries, n + len(cuts or ()), normal=normal)


def eigenvalue_problem(form: BalancedForm, cuts: Cuts | None) -> EigenvalueProblem:
    limits, norms = np.zeros((2, 0))
    if cuts is not None:
        # The dual's curvature along zₖ is about ⟨SₖX, Sₖ⟩, in which light vertices count most.
        lightness = (1 / form.degrees[cuts.tails] + 1 / form.degrees[cuts.heads]) / 4
        limits, norms = cuts.limits, cuts.rows**2 @ lightness
    b, lower = np.append(form.degrees, limits), np.append(np.full(form.order, -np.inf), 0 * limits)
    function, trace = matrix_function(form, cuts), float(form.degrees.sum())
    return EigenvalueProblem(
        function, trace, b, lower, np.full(len(b), np.inf), np.append(form.degrees, norms)
    )


def estimate_at(form: BalancedForm, at: Point, cuts: Cuts | None) -> Estimate:
    n, roots = form.order, np.sqrt(form.degrees)[:, None]
    y = form.degrees * (at.y[:n] + at.top - at.error)
    return Estimate(y, at.factor / roots, cuts, None if cuts is None else at.y[n:])


def variables_of(form: BalancedForm, estimate: Estimate) -> Floats:
    return np.append(estimate.y / form.degrees, () if estimate.z is None else estimate.z)


def _scaled(cost: Sparse, roots: Floats) -> Sparse:
    values = np.repeat(roots, np.diff(cost.indptr))
    values *= roots[cost.indices]
    np.divide(cost.data, values, out=values)
    return sp.csr_array((values, cost.indices, cost.indptr), cost.shape)
