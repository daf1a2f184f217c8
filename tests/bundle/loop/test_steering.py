import numpy as np
import pytest

import conicbundle as cb
from conicbundle._kernels.bundle.spread import Spread
from conicbundle._kernels.subproblem.vectors import as_stored
from conicbundle.bundle.loop.trail import Trail
from conicbundle.bundle.loop.weight import Weight
from conicbundle.subproblem.metric import Metric

SHAPE = Metric(np.array([4.0, 1.0]), np.array([[0.0, 3.0]]))


def trail_along(path, last=400):
    trail = Trail(((0, path(0)),))
    for steps in range(1, last + 1):
        trail = trail.after_descent(steps, path(steps), SHAPE)
    return trail, steps - trail.marks[0][0]


def test_a_steady_pace_leaves_a_trail_of_half_the_run():
    trail, span = trail_along(lambda steps: steps * np.ones(2))
    assert 200 <= span <= 220
    assert trail.reach == pytest.approx(span * np.sqrt(4 + 1 + 9))
    assert trail.length == pytest.approx(trail.reach)


def test_a_long_run_has_more_than_its_way_ahead():
    trail, _ = trail_along(lambda steps: steps * np.ones(2), last=3600)
    assert trail.reach == pytest.approx(3 * trail.length)


def test_a_run_that_converges_fast_forgets_its_way():
    trail, _ = trail_along(lambda steps: 0.95**steps * np.ones(2))
    assert trail.length < trail.reach / 100


def test_a_long_wait_raises_a_weight_that_looks_balanced():
    weights = [Weight(1.0)]
    for _ in range(40):
        weights.append(weights[-1].balanced(error=1, slope=1, trail=0, descent=False))
    assert weights[20].value == 1
    assert weights[40].value > 2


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
