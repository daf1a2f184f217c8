import numpy as np
import pytest

import conicbundle as cb
from conicbundle._kernels.bundle.spread import Spread
from conicbundle._kernels.subproblem.vectors import as_stored
from conicbundle.bundle.loop.distance import RecentCentres
from conicbundle.bundle.loop.proposal import Step
from conicbundle.bundle.loop.proximity import KiwielControl, Weight
from conicbundle.subproblem.metric import Metric


def test_the_distance_is_that_of_the_second_half_of_the_run():
    shape = Metric(np.array([4.0, 1.0]), np.array([[0.0, 3.0]]))
    recent = RecentCentres(np.zeros(2), 1000)
    for steps in range(1, 401):
        recent.add(steps * np.ones(2), 1000 + steps, shape)
    assert 200 <= recent.distance / np.sqrt(4 + 1 + 9) <= 220


@pytest.mark.parametrize(("least", "expected"), [(0, 3), (5, 5)])
def test_kiwiels_rule_finds_the_curvature_of_a_parabola(least, expected):
    y, u = 2.0, 10.0
    gradient = 3 * y
    achieved = 3 * y**2 / 2 - 3 * (y - gradient / u) ** 2 / 2
    step = Step(None, gradient**2 / u, achieved, is_descent=True, cut_error=0)
    weight = KiwielControl(least).next_weight(Weight(u, streak=1), step, 0)
    assert weight.value == pytest.approx(expected)


@pytest.mark.parametrize("weight", [1e-6, 1e6])
def test_a_first_weight_that_is_far_off_costs_few_calls(weight):
    rng = np.random.default_rng(0)
    matrix, b = rng.standard_normal((90, 30)), rng.standard_normal(90)

    def f(y):
        return abs(matrix @ y - b).sum(), np.sign(matrix @ y - b) @ matrix

    usual, result = cb.minimize(f, np.zeros(30)), cb.minimize(f, np.zeros(30), weight=weight)
    assert result.fun == pytest.approx(usual.fun, rel=2e-6)
    assert result.nfev < 2 * usual.nfev


def test_overflows_that_are_far_apart_do_not_add_up():
    rng, calls = np.random.default_rng(0), []
    matrix, b = rng.standard_normal((150, 50)), rng.standard_normal(150)

    def f(y):
        return abs(matrix @ y - b).sum(), np.sign(matrix @ y - b) @ matrix

    def overflowing(y):
        calls.append(y)
        return f(y) if len(calls) % 12 else (np.inf, y)

    result = cb.minimize(overflowing, np.zeros(50))
    assert len(calls) > 12 * 9
    assert result.fun == pytest.approx(cb.minimize(f, np.zeros(50)).fun, rel=2e-6)


def test_the_spread_sums_changes_of_equal_length():
    rng, spread = np.random.default_rng(0), Spread()
    gradients, diagonal = rng.standard_normal((6, 500)), rng.random(500)
    gradients[[0, 1, 3, 4]] *= rng.random((4, 500)) < 0.04
    for gradient in gradients.repeat(2, axis=0):
        spread.observe(as_stored(gradient), diagonal)
    squares = np.diff(gradients, axis=0) ** 2
    np.testing.assert_allclose(spread.variance, (squares.T / (squares @ (1 / diagonal))).sum(1))
    np.testing.assert_array_equal(spread.peaks, abs(gradients).max(axis=0))


def test_a_maximum_of_squares_takes_a_few_calls_for_each():
    def largest_square(y):
        k = abs(y).argmax()
        return y[k] ** 2, 2 * y * (np.arange(len(y)) == k)

    result = cb.minimize(largest_square, np.arange(1.0, 201), target=1e-4)
    assert result.status == "target_reached"
    assert result.nfev < 7 * 200
