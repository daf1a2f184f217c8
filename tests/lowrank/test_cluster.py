"""Levelling the top of the spectrum, against dense eigenvalues."""

import numpy as np
import pytest

import conicbundle as cb
from conicbundle.lowrank.cluster import Cluster

ORDER, RANK, COUNT = 60, 4, 150


def split_by(size):
    """The solution y = 0 has λmax = 0 on the factor's span. This y is off by `size`."""
    rng = np.random.default_rng(0)
    basis = np.linalg.qr(rng.standard_normal((ORDER, ORDER)))[0]
    C = -(basis[:, RANK:] * rng.uniform(0.7, 1.3, ORDER - RANK)) @ basis[:, RANK:].T
    A = np.zeros((COUNT, ORDER, ORDER))
    A[np.arange(COUNT), *rng.integers(ORDER, size=(2, COUNT))] = 1
    A += A.mT
    function = cb.MaxEigenvalue(C, list(A)).new_model().function
    # Two more columns are dying ones, far below the top.
    factor = basis[:, : RANK + 2] * [1, 0.5, 0.3, 0.1, 1e-5, 1e-5]
    factor /= np.linalg.norm(factor)

    def measured(y):
        matrix = C + np.tensordot(y, A, 1)
        matrix -= np.vdot(factor, matrix @ factor) * np.eye(ORDER)
        cluster = Cluster.of(factor, matrix @ factor, -matrix.diagonal(), size)
        return cluster, np.linalg.eigvalsh(matrix)[-1]

    return function, measured, size * rng.standard_normal(COUNT)


@pytest.mark.parametrize("size", [1e-2, 1e-4])
def test_levelling_leaves_an_error_of_second_order_as_predicted(size):
    function, measured, y = split_by(size)
    cluster, before = measured(y)
    assert len(cluster.values) == RANK
    assert before > size / 10
    level, after = measured(y + cluster.levelling_step(function, np.ones(COUNT), 0))
    assert after < 20 * size**2
    assert [cluster.height, level.height] == pytest.approx([before, after], rel=0.5)
    assert cluster.height_if_level == pytest.approx(after, rel=0.6)


def test_levelling_moves_only_what_may_move():
    function, measured, y = split_by(1e-4)
    may_move = np.arange(COUNT) % 2
    step = measured(y)[0].levelling_step(function, 1.0 * may_move, 0)
    assert not step[may_move == 0].any()
    assert measured(y + step)[1] < measured(y)[1] / 20


def test_the_exact_cluster_has_the_vectors_that_the_factor_misses():
    basis = np.linalg.qr(np.random.default_rng(0).standard_normal((ORDER, ORDER)))[0]
    values = np.append([1e-3, 0, 0, -1e-3], -np.ones(ORDER - RANK))
    cluster = Cluster.exactly((basis * values) @ basis.T, 0)
    assert cluster.values == pytest.approx([-1e-3, 0, 0, 1e-3], abs=1e-14)
    assert (cluster.height, cluster.height_if_level) == pytest.approx((1e-3, 0))
    assert np.linalg.norm(basis[:, RANK:].T @ cluster.vectors) < 1e-12
