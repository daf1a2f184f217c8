import numpy as np
import pytest

from conicbundle.linalg.krylov import conjugate_gradients
from conicbundle.linalg.operators import as_operator
from conicbundle.linalg.partial_cholesky import partial_cholesky


def spiked(size, spikes, height=1e4):
    rng = np.random.default_rng(0)
    low_rank = rng.standard_normal((size, spikes)) * rng.uniform(1, height**0.5, spikes)
    return low_rank @ low_rank.T + np.diag(rng.uniform(1, 2, size))


def build(matrix, count, **options):
    return partial_cholesky(np.diag(matrix), lambda chosen: matrix[:, chosen], count, **options)


def dense(operator):
    return np.column_stack([operator @ unit for unit in np.eye(operator.rows)])


@pytest.mark.parametrize("count", [0, 1, 7, 30, 99])
def test_one_block_is_the_papers_preconditioner(count):
    matrix = spiked(30, 10)
    head = np.argsort(-np.diag(matrix))[:count]
    expected = matrix[:, head] @ np.linalg.solve(matrix[np.ix_(head, head)], matrix[head])
    expected += np.diag(np.diag(matrix - expected))
    assert dense(build(matrix, count)) @ expected == pytest.approx(np.eye(30), abs=1e-8)


@pytest.mark.parametrize("block", [1, 4, 32])
def test_each_column_makes_an_eigenvalue_one(block):
    matrix = spiked(40, 25)
    eigenvalues = np.linalg.eigvals(dense(build(matrix, 13, block=block)) @ matrix).real
    assert np.sum(abs(eigenvalues - 1) < 1e-8) >= 13
    assert 0 < eigenvalues.min() <= eigenvalues.max() <= 40 - 13


def test_saves_conjugate_gradient_steps():
    matrix = spiked(200, 30)
    products = [
        conjugate_gradients(
            as_operator(matrix),
            np.ones(200),
            tolerance=1e-7,
            max_products=999,
            preconditioner=build(matrix, count, block=8),
        ).products
        for count in (0, 60)
    ]
    assert products[1] < 0.7 * products[0]


def test_dependent_columns_are_dropped():
    vectors = np.random.default_rng(1).standard_normal((20, 3))
    preconditioner = build(vectors @ vectors.T + 1e-20 * np.eye(20), 10)
    assert preconditioner.rank == 3
    assert np.isfinite(dense(preconditioner)).all()
