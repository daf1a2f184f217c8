"""An adaptive penalty whose first gamma is far below the constraint's multiplier."""

import numpy as np
import pytest
from scipy.optimize import linprog

import conicbundle as cb


@pytest.mark.parametrize("tol", [1e-2, 1e-6])
@pytest.mark.parametrize("scale", [1e-3, 1e-6, 1e-8])
def test_a_constraint_in_a_small_unit_still_bounds_the_problem(scale, tol):
    def outside_the_diamond(y):
        return scale * (abs(y).sum() - 1), scale * np.sign(y)

    penalty = cb.Penalty(outside_the_diamond, adaptive=True)
    result = cb.minimize(penalty, np.zeros(3), linear=[1, -3, 2], tol=tol)
    assert result.status == "optimal"
    assert result.fun == pytest.approx(-3, abs=4 * tol)
    assert result.oracle_multipliers[0] == pytest.approx(3 / scale, rel=0.1)


@pytest.mark.parametrize("scale", [1, 1e-6])
def test_a_ray_within_the_constraint_is_unbounded(scale):
    penalty = cb.Penalty(lambda y: (scale * (y[0] - 1), np.array([scale, 0])), adaptive=True)
    assert cb.minimize(penalty, np.zeros(2), linear=[-1, -1]).status == "unbounded"


def test_a_penalty_that_a_rough_subproblem_leaves_out_still_grows():
    """Only the slope of 1e-3 in the second row bounds the last variable."""
    c, b = [-1.15, 0.75, -0.22], np.array([1.19, -0.66, -0.94]) / 1000
    A = np.array([[1.41, 0.093, -0.295], [0.572, 0.803, 0.00093], [0.119, 0.751, -0.302]]) / 1000
    bounds = [(-3.56, 3.03), (-4.77, None), (-4.83, None)]

    def worst_row(y):
        row = np.argmax(A @ y - b)
        return A[row] @ y - b[row], A[row]

    penalty = cb.Penalty(worst_row, adaptive=True)
    result = cb.minimize(penalty, np.zeros(3), linear=c, bounds=bounds, tol=1e-2)
    assert result.status == "optimal"
    assert result.fun == pytest.approx(linprog(c, 1000 * A, 1000 * b, bounds=bounds).fun, rel=1e-2)
