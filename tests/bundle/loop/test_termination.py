import numpy as np
import pytest
import scipy.sparse as sp
from scipy.optimize import linprog
from scipy.special import logsumexp, softmax

import conicbundle as cb
from tests.bundle.oracles import Distance


@pytest.mark.parametrize("weight", [1e4, 1e8])
def test_a_weight_that_predicts_nothing_does_not_end_the_run(weight):
    result = cb.minimize(Distance(), np.zeros(4), weight=weight, tol=1e-3)
    assert (result.status, result.fun) == ("optimal", pytest.approx(0, abs=1e-3))


def test_nor_does_it_on_a_spectral_model():
    cycle = sp.csr_array(np.roll(np.eye(5), 1, 0) + np.roll(np.eye(5), -1, 0))
    f, linear = cb.MaxEigenvalue(-cycle, sp.eye_array(5)), np.full(5, -0.2)
    result = cb.minimize(f, np.arange(5.0), linear=linear, weight=1e6, tol=1e-4)
    assert result.status == "optimal"
    assert result.fun == pytest.approx(2 * np.cos(np.pi / 5), abs=3e-4)


@pytest.mark.parametrize("first_tol", [None, 1e-1])
@pytest.mark.parametrize("seed", range(10))
def test_a_loose_tolerance_holds_in_a_smooth_valley(seed, first_tol):
    rng, size = np.random.default_rng(seed), 6
    rotation = np.linalg.qr(rng.standard_normal((size, size)))[0]
    matrix = rng.standard_normal((30, size)) * np.geomspace(1, 1e-5, size) @ rotation
    argmin, heights = np.linalg.lstsq(matrix, rng.standard_normal(30))[0], rng.standard_normal(30)
    linear = -softmax(heights) @ matrix

    def f(y):
        z = matrix @ (y - argmin) + heights
        return logsumexp(z) + linear @ (y - argmin), softmax(z) @ matrix + linear

    start = cb.minimize(f, np.zeros(size), tol=first_tol) if first_tol else np.zeros(size)
    result, minimum = cb.minimize(f, start, tol=1e-3), logsumexp(heights)
    assert result.status == "optimal"
    assert result.fun - minimum <= 1e-3 * (1 + minimum)


def test_the_aggregate_proves_the_tolerance_as_far_as_the_minimiser():
    rng = np.random.default_rng(0)
    matrix, argmin = rng.standard_normal((60, 20)), rng.standard_normal(20)

    def f(y):
        return 5 + abs(matrix @ (y - argmin)).sum(), np.sign(matrix @ (y - argmin)) @ matrix

    result = cb.minimize(f, np.zeros(20), tol=1e-2)
    bound = result.aggregate.value + result.aggregate.gradient @ (argmin - result.x)
    assert result.fun - 1e-2 * (1 + result.fun) <= bound <= 5 + 1e-9


@pytest.mark.parametrize("size", [6, 10, 12, 18])
@pytest.mark.parametrize("seed", range(3))
def test_a_loose_tolerance_holds_in_a_narrow_valley(size, seed):
    rng = np.random.default_rng(seed)
    rotation = np.linalg.qr(rng.standard_normal((size, size)))[0]
    matrix = rng.standard_normal((3 * size, size)) * np.geomspace(1, 1e6, size) @ rotation
    b = 10 * rng.standard_normal(3 * size)
    minimum = -linprog(b, A_eq=matrix.T, b_eq=np.zeros(size), bounds=(-1, 1)).fun

    def f(y):
        return abs(matrix @ y - b).sum(), np.sign(matrix @ y - b) @ matrix

    result = cb.minimize(f, np.zeros(size), tol=1e-2)
    assert result.status == "optimal"
    assert result.fun - minimum <= 1e-2 * (1 + minimum)


@pytest.mark.parametrize("unit", [1, 1e-4, 1e-7])
def test_an_adaptive_penalty_holds_in_a_small_unit(unit):
    below_one = cb.Penalty(lambda y: (unit * (y[0] - 1), [unit]), adaptive=True)
    result = cb.minimize(below_one, [0.0], linear=[-1], bounds=(0, 2), tol=1e-3)
    assert (result.status, result.fun) == ("optimal", pytest.approx(-1, abs=2e-3))


def test_an_adaptive_penalty_without_a_multiplier_is_not_infeasible():
    origin = cb.Penalty(lambda y: (y @ y, 2 * y), adaptive=True)
    result = cb.minimize(origin, np.ones(2), linear=[3, 4], tol=1e-3)
    assert (result.status, result.fun) == ("optimal", pytest.approx(0, abs=2e-3))
