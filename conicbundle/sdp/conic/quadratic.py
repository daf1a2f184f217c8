"""A conic form whose objective also has a term ½xᵀPx."""

from dataclasses import replace

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from conicbundle.barrier.accuracy import DimacsErrors
from conicbundle.linalg.root import semidefinite_root
from conicbundle.qp.problem import QuadraticProgram
from conicbundle.qp.solve import solve_qp
from conicbundle.runtime.arrays import Sparse
from conicbundle.runtime.status import Status
from conicbundle.sdp.conic.form import ConicForm, ConicSolution
from conicbundle.sdp.conic.solve import ConicRun

RESCALINGS = 3


def solve_as_qp(form: ConicForm, P: Sparse | None, run: ConicRun) -> ConicSolution:
    """For a form whose only cones are inequalities."""
    limits, right = run.limits, np.append(form.h, form.f)
    rows = {
        "A": sp.vstack([form.G, form.E]),
        "row_bounds": (np.append(-np.inf + 0 * form.h, form.f), right),
    }
    found = solve_qp(
        QuadraticProgram(form.c, Q=P, **rows if len(right) else {}),
        tol=run.tol,
        max_iter=None if limits.max_iter == np.inf else int(limits.max_iter),
        time_limit=limits.remaining,
        seed=run.seed,
        verbose=run.verbose,
    )
    run.steps, run.ran = found.iterations, "qp"
    errors = DimacsErrors(found.dual_residual, 0, found.primal_residual, 0, found.gap, found.gap)
    ray = found.certificate if found.status == Status.INFEASIBLE else None
    return ConicSolution(found.status, errors, found.x, -(found.y if ray is None else ray))


def solve_with_epigraph(form: ConicForm, P: Sparse, run: ConicRun) -> ConicSolution:
    """With P = FᵀF, the term is 2τu for the least u with ‖(Fx, u − τ)‖ ≤ u + τ.

    That cone is well scaled if τ is near ‖Fx‖, so a solve that stalls is repeated with that.
    """
    F, scale, at = _root(P), 1.0, form.layout.first_matrix_row
    added = slice(at, at + 2 + F.shape[0])
    for _ in range(1 + RESCALINGS):
        found = run.solve(_epigraph(form, F, scale))
        length = 0.0 if found.x is None else float(np.linalg.norm(F @ found.x[:-1]))
        if found.status != Status.STALLED or not length or 0.1 < length / scale < 10:
            break
        scale = length
    x, multipliers = found.x, found.multipliers
    return found._replace(
        x=None if x is None else x[:-1],
        multipliers=None if multipliers is None else np.delete(multipliers, added),
    )


def _epigraph(form: ConicForm, F: Sparse, scale: float) -> ConicForm:
    at, layout = form.layout.first_matrix_row, form.layout
    G, E = (sp.hstack([part, sp.csr_array((part.shape[0], 1))], "csr") for part in (form.G, form.E))
    cone = -sp.block_array([[None, sp.csr_array(np.ones((2, 1)))], [F, None]])
    return replace(
        form,
        c=np.append(form.c, 2 * scale),
        E=E,
        G=sp.vstack([G[:at], cone, G[at:]], "csr"),
        h=np.concatenate([form.h[:at], [scale, -scale], np.zeros(F.shape[0]), form.h[at:]]),
        layout=layout._replace(second_order=[*layout.second_order, cone.shape[0]]),
    )


def _root(P: Sparse) -> Sparse:
    """F with FᵀF = P, one diagonal block of P at a time."""
    labels = connected_components(P, directed=False)[1]
    sizes, diagonal = np.bincount(labels), P.diagonal()
    units = sp.eye_array(P.shape[0], format="csr")
    alone = np.flatnonzero((sizes[labels] == 1) & (diagonal > 0))
    parts = [sp.diags_array(np.sqrt(diagonal[alone])) @ units[alone]]
    for label in np.flatnonzero(sizes > 1):
        members = np.flatnonzero(labels == label)
        root = semidefinite_root(P[members][:, members].toarray())
        parts.append(sp.csr_array(root) @ units[members])
    return sp.vstack(parts, "csr")
