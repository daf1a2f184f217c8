import numpy as np
import pytest
import scipy.sparse as sp

from conicbundle.linalg.cholesky import Cholesky


@pytest.fixture(params=["cholmod", "scipy"], autouse=True)
def backend(request, monkeypatch):
    if request.param == "cholmod":
        pytest.importorskip("sksparse.cholmod")
    monkeypatch.setenv("CONICBUNDLE_CHOLMOD", "1" if request.param == "cholmod" else "0")


def random_symmetric(n, degree, seed=0):
    half = sp.random_array((n, n), density=min(1, degree / (2 * n)), rng=seed)
    return sp.csr_array(half + half.T)


@pytest.mark.parametrize(("n", "degree"), [(1, 0), (7, 3), (300, 0), (400, 2), (500, 6), (300, 90)])
def test_agrees_with_dense_algebra_on_both_sides_of_singularity(n, degree):
    matrix = random_symmetric(n, degree)
    smallest = np.linalg.eigvalsh(matrix.toarray())[0]
    analysis = Cholesky(matrix)
    factor = analysis.factorize(matrix, np.full(n, 0.1 - smallest))
    assert analysis.factorize(matrix, np.full(n, -1e-8 - smallest)) is None
    assert analysis.factorize(matrix, np.full(n, 1e-8 - smallest)) is not None
    assert analysis.factorize(matrix, np.full(n, np.nan)) is None

    dense = matrix.toarray() + (0.1 - smallest) * np.eye(n)
    block = np.random.default_rng(0).standard_normal((n, 5))
    for right in (block, np.asfortranarray(block), block[:, 0], block[:, :1]):
        np.testing.assert_allclose(factor.solve(right), np.linalg.solve(dense, right), atol=1e-10)
    assert factor.log_determinant == pytest.approx(np.linalg.slogdet(dense)[1])
