import numpy as np
import pytest
import scipy.sparse as sp

from conicbundle.linalg.interruptible import dense
from conicbundle.linalg.interruptible.superlu import splu
from conicbundle.runtime.limits import Limits, OutOfTimeError


@pytest.fixture(autouse=True, params=["whole", "in steps"])
def steps(request, monkeypatch):
    if request.param == "in steps":
        monkeypatch.setattr(dense, "_STEP_FLOPS", 1)
        monkeypatch.setattr(dense, "_PANEL", 16)


def random(*shape):
    return np.asfortranarray(np.random.default_rng(0).standard_normal(shape))


def definite(size):
    return np.asfortranarray(random(size, size) @ random(size, size).T + np.eye(size))


@pytest.mark.parametrize("size", [0, 1, 16, 17, 150])
@pytest.mark.parametrize("margin", [0, 3])
def test_cholesky_overwrites_the_lower_triangle_alone(size, margin):
    whole = definite(size + margin)
    expected = whole.copy()
    block = expected[margin:, margin:]
    block[:] = np.linalg.cholesky(block) + np.triu(block, 1)
    assert dense.cholesky_in_place(whole[margin:, margin:])
    np.testing.assert_allclose(whole, expected, atol=1e-10)


def test_cholesky_notices_a_late_negative_pivot():
    matrix = definite(100)
    matrix[-1, -1] -= 1.001 / np.linalg.inv(matrix)[-1, -1]
    assert not dense.cholesky_in_place(matrix)


@pytest.mark.parametrize("shape", [(0, 2), (2, 0), (1, 5), (5, 1), (150, 70), (17, 200)])
def test_gram_and_division(shape):
    factor, matrix = random(*shape), definite(shape[0])
    expected = matrix - 2 * np.tril(factor @ factor.T)
    dense.add_gram(matrix, -2, factor)
    np.testing.assert_allclose(matrix, expected, atol=1e-10)
    lower = np.asfortranarray(np.linalg.cholesky(definite(shape[1])))
    dense.divide_by_transposed(factor, lower)
    np.testing.assert_allclose(factor @ lower.T, random(*shape), atol=1e-10)


def test_another_layout_is_refused():
    with pytest.raises(ValueError, match="Fortran"):
        dense.cholesky_in_place(np.eye(3))


def test_long_factorisations_give_up_at_the_limit():
    with Limits(time_limit=0).enforced():
        with pytest.raises(OutOfTimeError):
            dense.cholesky_in_place(np.eye(2500, order="F"))
        with pytest.raises(OutOfTimeError):
            splu(sp.eye_array(2500, format="csc"))
