import numpy as np
import pytest
import scipy.sparse as sp

from conicbundle._kernels.graphs import sweeps
from conicbundle._kernels.linalg.block_operators import aligned_zeros
from conicbundle.runtime.arrays import with_narrow_indices
from conicbundle.runtime.threads import limit_threads


def swept_row_by_row(cost, start, omega):
    factor = start.astype(np.float64)
    for row, weights in enumerate(cost.toarray()):
        pull = weights @ factor
        moved = omega * pull / np.linalg.norm(pull) + (1 - omega) * factor[row]
        factor[row] = moved / np.linalg.norm(moved)
    return factor


@pytest.mark.parametrize("width", [16, 64, 112])
@pytest.mark.parametrize(("batch", "panel"), [(1, 7), (16, 24), (50, 10), (200, 200)])
def test_tiles_and_threads_leave_the_sweep_as_it_is(width, batch, panel):
    rng, n = np.random.default_rng(0), 101
    half = sp.triu(sp.random_array((n, n), density=0.3, random_state=rng), 1)
    cost, start = with_narrow_indices(sp.csr_array(half + half.T)), rng.standard_normal((n, width))
    start /= np.linalg.norm(start, axis=1)[:, None]
    factors = aligned_zeros((2, n, width), np.float32)
    factors[:] = start
    for threads, factor in enumerate(factors, 1):
        with limit_threads(threads):
            sweeps.TiledSweeper(cost, batch, panel).sweep(factor, 1.5, 1)
    np.testing.assert_allclose(factors[0], swept_row_by_row(cost, start, 1.5), atol=1e-5)
    np.testing.assert_array_equal(factors[0], factors[1])


def test_a_balanced_sweep_is_a_sweep_on_the_matrix_with_the_dense_term():
    rng, n = np.random.default_rng(0), 40
    half = sp.triu(sp.random_array((n, n), density=0.3, random_state=rng), 1)
    cost, start = with_narrow_indices(sp.csr_array(half + half.T)), rng.standard_normal((n, 32))
    factor, vectors = aligned_zeros((n, 32), np.float32), rng.random((3, n), np.float32) / 3
    factor[:] = start = start / np.linalg.norm(start, axis=1)[:, None]
    dense = cost.toarray() - np.outer(*vectors[:2]) - np.outer(*vectors[1::-1])
    np.fill_diagonal(dense, 0)
    sweeper = sweeps.TiledSweeper(cost, 16, 24)
    sweeper.add_balance(vectors)
    sweeper.sweep(factor, 1.5, 1)
    np.testing.assert_allclose(factor, swept_row_by_row(sp.csr_array(dense), start, 1.5), atol=1e-5)
    assert vectors[2, 0] == pytest.approx(np.linalg.norm(dense[0] @ start), rel=1e-5)
