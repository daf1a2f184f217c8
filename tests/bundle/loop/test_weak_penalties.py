"""An adaptive penalty whose first gamma is far below the constraint's multiplier."""

import numpy as np
import pytest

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
