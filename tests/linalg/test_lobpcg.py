import numpy as np
import pytest
import scipy.linalg

from conicbundle.linalg.eigen.lobpcg import Lobpcg


@pytest.mark.parametrize("n", [2, 5, 20, 200])
def test_it_finds_the_least_eigenvalues_of_a_path_and_stays_there(n):
    path = np.eye(n, k=1) + np.eye(n, k=-1)
    laplacian = np.diag(path.sum(axis=1)) - path
    inverse = scipy.linalg.inv(laplacian + 0.01 * np.eye(n))
    start = np.random.default_rng(n).random((n, 8))
    search = Lobpcg(lambda block, out: np.copyto(out, laplacian @ block), np.ones(n), start)
    for _ in range(200):
        search.step(lambda block: np.copyto(block, inverse @ block))
    expected = 2 - 2 * np.cos(np.pi * np.arange(1, n) / n)
    np.testing.assert_allclose(search.values[:4], expected[:4], rtol=1e-6)
