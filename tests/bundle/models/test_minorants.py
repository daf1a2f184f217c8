import numpy as np
import pytest

from conicbundle._kernels.bundle.minorants import Bundle
from conicbundle._kernels.subproblem.vectors import Vector, as_stored, combination, dense_rows
from conicbundle.bundle.evaluation import Minorant

SIZE = 600


def random_bundle(rng, count):
    rows = rng.standard_normal((count, SIZE))
    rows[::2] *= rng.random(SIZE) < 0.02
    constants = rng.standard_normal(count)
    minorants = [Minorant(c, as_stored(row), c) for row, c in zip(rows, constants, strict=True)]
    return Bundle().updated(minorants[::-1], np.zeros(SIZE)), rows, constants


def merge(shares, gradients, primals):
    return Vector(combination(gradients, np.array(shares), SIZE)), np.dot(shares, primals)


@pytest.mark.parametrize("filled", [0.01, 1])
def test_values_at_a_centre(filled):
    rng = np.random.default_rng(0)
    bundle, rows, constants = random_bundle(rng, 9)
    centre = rng.standard_normal(SIZE) * (rng.random(SIZE) < filled)
    moved = bundle.seen_from(centre)
    np.testing.assert_allclose(moved.values, constants + rows @ centre)
    assert moved.height == moved.values.max()


@pytest.mark.parametrize("room", [1, 7, 19, 20])
def test_pruning_keeps_the_aggregate(room):
    rng = np.random.default_rng(1)
    bundle, rows, constants = random_bundle(rng, 20)
    centre, weights = rng.standard_normal(SIZE), rng.dirichlet(np.ones(20))
    kept = bundle.seen_from(centre).updated([], centre, weights, room, merge)
    gradients = dense_rows(kept.gradients, SIZE)
    shares = np.linalg.lstsq(gradients.T, weights @ rows)[0]
    assert len(shares) <= room
    assert shares.min() > 0
    np.testing.assert_allclose(shares @ gradients, weights @ rows, atol=1e-12)
    assert shares @ kept.constants == pytest.approx(weights @ constants)
    np.testing.assert_allclose(kept.primals, kept.constants)
    np.testing.assert_allclose(kept.values, kept.constants + gradients @ centre)


@pytest.mark.parametrize("twin", [0, 1])
def test_a_minorant_that_comes_again_moves_up(twin):
    rng = np.random.default_rng(2)
    bundle, rows, constants = random_bundle(rng, 5)
    point = rng.standard_normal(SIZE)
    again = Minorant(constants[twin] + rows[twin] @ point, as_stored(rows[twin].copy()))
    others = [gradient for k, gradient in enumerate(bundle.gradients) if k != twin]
    assert bundle.updated([again], point).gradients == [*others, bundle.gradients[twin]]


@pytest.mark.parametrize(("idle", "pace", "grows"), [(0, 1, True), (1e-9, 1, False), (0, 0, False)])
def test_a_bundle_grows_if_the_weights_tell_that_it_serves_many_centres(idle, pace, grows):
    rng, bundle, origin = np.random.default_rng(3), Bundle(), np.zeros(SIZE)
    weights, sizes = None, []
    for step in range(800):
        new = Minorant(0.0, as_stored(rng.standard_normal(SIZE)), 0.0)
        bundle = bundle.updated([new], origin, weights, 1000, merge)
        bundle = bundle.seen_from(origin + pace * step)
        sizes.append(len(bundle.gradients))
        weights = np.append(np.ones(sizes[-1] - 1), idle) / sizes[-1]
    assert (max(sizes[400:]) > max(sizes[:400])) == grows


@pytest.mark.parametrize("fault", [np.nan, np.inf, -np.inf])
def test_only_finite_entries_are_stored(fault):
    dense = np.zeros(SIZE)
    dense[[3, 7, 9]] = 5e-324, -0.0, -1.7e308
    stored = as_stored(dense, -1)
    assert (stored.indices.tolist(), stored.values.tolist()) == ([3, 9], [-5e-324, 1.7e308])
    dense[-1] = fault
    assert as_stored(dense) is None


@pytest.mark.parametrize(
    "array", [np.zeros(3), np.zeros(8)[::2], np.zeros(4, int), np.zeros(4, ">f8"), np.zeros((4, 1))]
)
def test_a_kernel_refuses_an_array_that_it_would_misread(array):
    with pytest.raises(ValueError, match=r"wrong shape or type|contiguous"):
        Vector(np.ones(4)).times(array)
