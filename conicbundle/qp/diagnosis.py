"""Two auxiliary problems that tell why a solve found no optimum."""

from copy import copy

import numpy as np
import scipy.sparse as sp

from conicbundle.qp.problem import QuadraticProgram
from conicbundle.qp.standard_form import StandardForm


def feasibility_problem(problem: QuadraticProgram) -> QuadraticProgram:
    bare = copy(problem)
    bare.c, bare.Q, bare.constant = np.zeros_like(problem.c), sp.csr_array(problem.Q.shape), 0.0
    return bare


def ray_problem(form: StandardForm) -> QuadraticProgram:
    """Find the steepest direction in the unit box that no row, bound or curvature stops."""
    n = form.columns
    lower, upper = (np.where(np.isfinite(side), 0, side) for side in (form.lower, form.upper))
    row_bounds = np.zeros((2, len(form.b) + n))
    row_bounds[:, form.ranged] = lower[n:], upper[n:]
    return QuadraticProgram(
        form.c[:n],
        A=sp.vstack([sp.csr_array(form.A), sp.csr_array(form.Q)]),
        row_bounds=tuple(row_bounds),
        bounds=(np.maximum(lower[:n], -1), np.minimum(upper[:n], 1)),
    )
