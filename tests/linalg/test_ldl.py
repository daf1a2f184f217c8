import numpy as np
import scipy.sparse as sp

from conicbundle.linalg.ldl import QuasiDefinite


def test_each_factorisation_solves_with_its_own_diagonals():
    rng = np.random.default_rng(0)
    A = sp.random_array((6, 9), density=0.3, random_state=rng, format="csr")
    coupling = sp.diags_array([-1.0, -1.0], offsets=[-1, 1], shape=(9, 9), format="csr")
    matrix = QuasiDefinite(coupling, A)
    for _ in range(2):
        first, second, rhs = rng.uniform(2, 3, 9), rng.uniform(0.1, 1, 6), rng.standard_normal(15)
        whole = sp.block_array([[-coupling, A.T], [A, None]]) + np.diag(np.r_[-first, second])
        assert matrix.factorize(first, second)
        np.testing.assert_allclose(matrix.solve(rhs), np.linalg.solve(whole, rhs))
    assert 15 + A.nnz + 8 <= matrix.entries <= 15 * 16 / 2


def test_a_zero_pivot_is_reported():
    matrix = QuasiDefinite(sp.csr_array((1, 1)), sp.csr_array((1, 1)))
    assert not matrix.factorize(np.ones(1), np.zeros(1))
