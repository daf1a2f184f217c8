import numpy as np
import pytest
import scipy.sparse as sp

from conicbundle._kernels.linalg.block_operators import (
    CallbackBlockOperator,
    SparseBlockOperator,
    limit_vector_bytes,
)
from conicbundle.linalg.eigen.block_lanczos import largest_eigenpairs


def operator_of(matrix, low_rank=None):
    matrix = sp.csr_array(matrix)
    order = matrix.shape[0]
    low_rank = np.zeros((order, 0)) if low_rank is None else low_rank
    parts = matrix.indptr.astype(np.int32), matrix.indices.astype(np.int32), matrix.data
    return SparseBlockOperator(*parts, np.zeros(order), low_rank, -low_rank)


def random_symmetric(order, rng):
    half = sp.random_array(
        (order, order), density=5 / order, random_state=rng, data_sampler=rng.normal
    )
    return sp.csr_array(half + half.T)


def cold(operator, block, precision=1e-11, **options):
    start, rng = np.zeros((operator.order, 0)), np.random.default_rng(0)
    return largest_eigenpairs(operator, start, block, rng, precision=precision, **options)


@pytest.fixture(params=[16, 32, 64])
def _each_instruction_set(request):
    if limit_vector_bytes(request.param) == request.param:
        yield
        limit_vector_bytes(64)
    else:
        limit_vector_bytes(64)
        pytest.skip("the processor lacks these registers")


@pytest.mark.usefixtures("_each_instruction_set")
@pytest.mark.parametrize("width", [1, 8, 13, 24, 32, 77])
def test_block_product_matches_numpy(width):
    rng = np.random.default_rng(0)
    matrix, block = random_symmetric(3000, rng), rng.standard_normal((3000, width))
    low_rank = rng.standard_normal((3000, 2))
    expected = matrix @ block - low_rank @ (low_rank.T @ block)
    np.testing.assert_allclose(operator_of(matrix, low_rank) @ block, expected, atol=1e-10)


@pytest.mark.usefixtures("_each_instruction_set")
@pytest.mark.parametrize("block", [4, 20, 70])
def test_single_precision_filter_reaches_double_precision(block):
    rng = np.random.default_rng(1)
    matrix, low_rank = random_symmetric(400, rng), rng.standard_normal((400, 1)) / 10
    exact = np.linalg.eigvalsh(matrix.toarray() - low_rank @ low_rank.T)[::-1]
    found = cold(operator_of(matrix, low_rank), block)
    assert found.values[0] == pytest.approx(exact[0], abs=1e-10)
    assert np.all(found.values <= exact[: len(found.values)] + 1e-12)
    np.testing.assert_allclose(found.vectors.T @ found.vectors, np.eye(block + 1), atol=1e-12)


@pytest.mark.parametrize("scale", [1e-30, 1, 1e30])
@pytest.mark.parametrize("callback", [False, True])
def test_a_repeated_eigenvalue_is_found_as_often_as_it_occurs(scale, callback):
    part = scale * random_symmetric(80, np.random.default_rng(2))
    matrix = sp.block_diag([part] * 5, format="csr")
    operator = CallbackBlockOperator(400, matrix.__matmul__) if callback else operator_of(matrix)
    found = cold(operator, 12, 1e-11 * scale)
    np.testing.assert_allclose(found.values[:5], np.linalg.eigvalsh(part.toarray())[-1], rtol=1e-9)


@pytest.mark.parametrize("diagonal", [np.zeros(300), np.ones(300), np.arange(300) % 2.0])
def test_more_equal_eigenvalues_than_the_block_holds(diagonal):
    found = cold(operator_of(sp.diags_array(diagonal)), 8)
    assert found.values[0] == pytest.approx(diagonal.max(), abs=1e-10)
    np.testing.assert_allclose(
        found.vectors.T @ found.vectors, np.eye(len(found.values)), atol=1e-10
    )


def test_a_start_in_an_invariant_subspace_does_not_hide_the_top():
    diagonal = np.r_[np.linspace(0, 1, 299), 1.5]
    start, rng = np.eye(300)[:, 289:299], np.random.default_rng(3)
    found = largest_eigenpairs(operator_of(sp.diags_array(diagonal)), start, 8, rng, precision=1e-9)
    assert found.values[0] == pytest.approx(1.5)


def test_warm_starts_and_thresholds_save_products():
    rng = np.random.default_rng(4)
    operator = operator_of(random_symmetric(1000, rng))
    first = cold(operator, 8)
    again = largest_eigenpairs(operator, first.vectors, 8, rng, precision=1e-11)
    early = cold(operator, 8, threshold=0.8 * first.values[0])
    assert max(again.products, early.products) < first.products / 2
    assert 0.8 * first.values[0] < early.values[0] <= first.values[0]


@pytest.mark.parametrize("top", [1.05, 3, 1e6])
def test_a_clustered_start_far_below_the_top_does_not_overflow(top):
    diagonal = np.r_[np.linspace(0, 0.9, 280), np.ones(19), top]
    start, rng = np.eye(300)[:, 280:299], np.random.default_rng(5)
    found = largest_eigenpairs(operator_of(sp.diags_array(diagonal)), start, 8, rng, precision=1e-9)
    assert found.values[0] == pytest.approx(top)
