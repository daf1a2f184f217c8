"""Functions whose values are the differences of much larger numbers."""

import numpy as np
import pytest
from scipy.optimize import linprog

import conicbundle as cb


def dual_with_boxed_columns(seed, size):
    """The concave dual of an LP whose two free columns are boxed at this size, and its maximum."""
    rng = np.random.default_rng(seed)
    A = rng.standard_normal((5, 22))
    b, c = A @ rng.random(22), rng.standard_normal(5) @ A + np.r_[rng.standard_normal(20), 0, 0]
    lower, upper = np.r_[np.zeros(20), -size, -size], np.r_[np.ones(20), size, size]

    def dual(y):
        x = np.where(c - y @ A < 0, upper, lower)
        return (c - y @ A) @ x + y @ b, b - A @ x

    return dual, linprog(c, A_eq=A, b_eq=b, bounds=[(0, 1)] * 20 + [(None, None)] * 2).fun


@pytest.mark.parametrize("seed", range(4))
def test_columns_boxed_at_1e8_are_no_obstacle(seed):
    dual, exact = dual_with_boxed_columns(seed, 1e8)
    result = cb.maximize(dual, np.zeros(5))
    assert result.status == "optimal"
    assert result.fun == pytest.approx(exact, abs=1e-6 * (1 + abs(exact)))


@pytest.mark.parametrize("seed", range(4))
def test_at_1e12_the_run_gets_near_and_names_the_rounding(seed):
    dual, exact = dual_with_boxed_columns(seed, 1e12)
    result = cb.maximize(dual, np.zeros(5))
    assert (result.status, result.fun) == ("stalled", pytest.approx(exact, abs=1e-2))
    assert "rounding errors of about" in result.message


@pytest.mark.parametrize("seed", range(4))
def test_equations_with_a_penalty_of_1e8(seed):
    rng = np.random.default_rng(seed)
    A, c = rng.standard_normal((3, 10)), rng.standard_normal(10)
    b = A @ rng.random(10)

    def penalty(y):
        return 1e8 * abs(A @ y - b).sum(), 1e8 * np.sign(A @ y - b) @ A

    result = cb.minimize(penalty, np.zeros(10), linear=c, bounds=(0, 1))
    exact = linprog(c, A_eq=A, b_eq=b, bounds=(0, 1)).fun
    assert result.status == "optimal"
    assert result.fun == pytest.approx(exact, abs=1e-6 * (1 + abs(exact)))


@pytest.mark.parametrize("tol", [1e-40, 5e-324])
@pytest.mark.parametrize("minimum", [0, 3])
def test_a_tiny_tolerance_gets_what_the_arithmetic_allows(minimum, tol):
    result = cb.minimize(lambda y: (minimum + y @ y, 2 * y), [1.0, 2, 3], tol=tol, max_iter=500)
    assert (result.status, result.fun) == ("stalled", pytest.approx(minimum, abs=1e-13))
    assert "raise tol" in result.message


@pytest.mark.parametrize(("curvature", "slope"), [(1, 1), (1e6, 1), (1, 1e-4)])
@pytest.mark.parametrize("seed", range(6))
def test_an_unbounded_quadratic_is_neither_blamed_nor_optimal(seed, curvature, slope):
    rng = np.random.default_rng(seed)
    root, c = rng.standard_normal((2, 4)), slope * rng.standard_normal(4)
    Q = curvature * root.T @ root
    result = cb.minimize(lambda y: (y @ Q @ y / 2 + c @ y, Q @ y + c), np.zeros(4))
    assert result.status in ("unbounded", "stalled")
    assert "unbounded" in result.message
