"""Mehrotra's starting point, for free, bounded and boxed variables."""

import numpy as np

from conicbundle.qp.linear.system import LinearSolver, Tolerance
from conicbundle.qp.pmm.newton import SaddleSystem, norm
from conicbundle.qp.standard_form import Point, StandardForm
from conicbundle.runtime.arrays import Floats

_ACCURACY = 1e-4
_LEAST_SHIFT = 0.1
_FAR = 10  # times the largest variable


def nearest_to_origin(form: StandardForm) -> Point:
    ones = np.ones(len(form.level))
    return Point(np.clip(0, form.lower, form.upper), np.zeros(len(form.b)), ones, ones)


def starting_point(form: StandardForm, solver: LinearSolver, caution: float) -> Point:
    """Solve the primal and the dual equations by least squares, then move away from the bounds."""
    v, no_rows, _, ones = nearest_to_origin(form)
    system = SaddleSystem(form, solver, np.ones(len(v)), no_rows + 1e-6 * caution)

    def solve(f: Floats, g: Floats) -> tuple[Floats, Floats]:
        allowed = _ACCURACY * max(norm(f), norm(g), 1e-8)
        return system.solve(f, g, Tolerance(allowed, allowed))[0][:2]

    v = v + solve(np.zeros(len(v)), form.b - form.rows(v))[0]
    gradient = form.c + form.curvature(v)
    y = solve(gradient, no_rows)[1]
    s = form.bounds(v) - form.level
    z = form.bounds((gradient - form.rows_transposed(y)) / np.maximum(form.per_variable(ones), 1))
    return Point(v, y, *_centred(s, z, far=_FAR * max(abs(v).max(), 1)))


def _centred(s: Floats, z: Floats, far: float) -> tuple[Floats, Floats]:
    """A slack s beyond `far` must not set the scale, so its multiplier shrinks by far / s."""
    s, z = s - 1.5 * s.min(initial=0), z - 1.5 * z.min(initial=0)
    near = np.minimum(s, far)
    half_gap = near @ z / 2
    primal_shift = max(half_gap / z.sum() if half_gap else 0, _LEAST_SHIFT)
    dual_shift = max(half_gap / near.sum() if half_gap else 0, _LEAST_SHIFT)
    return s + primal_shift, (z + dual_shift) * (near + primal_shift) / (s + primal_shift)
