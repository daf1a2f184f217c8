import numpy as np
import pytest

from conicbundle.linalg.nystrom import nystrom


def with_spectrum(eigenvalues):
    basis = np.linalg.qr(np.random.default_rng(1).standard_normal((len(eigenvalues),) * 2))[0]
    return (basis * eigenvalues) @ basis.T


def sketch(matrix, shift, seed=0, **ranks):
    return nystrom(lambda block: matrix @ block, shift, np.random.default_rng(seed), **ranks)


def dense_inverse(result):
    return np.array([result.inverse @ unit for unit in np.eye(result.inverse.rows)])


def condition(matrix, shift, result):
    root = np.linalg.cholesky(dense_inverse(result))
    return np.linalg.cond(root.T @ (matrix + np.diag(shift)) @ root)


def test_a_matrix_of_lower_rank_is_inverted_under_any_diagonal():
    matrix = with_spectrum(np.r_[np.logspace(5, 1, 7), np.zeros(53)])
    shift = np.logspace(-1, 2, 60)
    inverse = dense_inverse(sketch(matrix, shift, rank=10))
    np.testing.assert_allclose(inverse, np.linalg.inv(matrix + np.diag(shift)), atol=1e-6)


def test_the_estimates_lie_below_the_eigenvalues():
    spectrum = 1e4 / np.arange(1, 81) ** 3
    result = sketch(with_spectrum(spectrum), np.ones(80), rank=20)
    assert result.rank == 20
    assert np.all(result.eigenvalues <= spectrum[:20] * (1 + 1e-9))
    assert result.eigenvalues[0] == pytest.approx(spectrum[0], rel=1e-2)


def test_the_adaptive_rank_follows_the_effective_dimension():
    matrix = with_spectrum(1e8 * 0.7 ** np.arange(200))
    ranks = []
    for level in (1e6, 1.0):
        shift = np.full(200, level)
        result = sketch(matrix, shift)
        ranks.append(result.rank)
        assert condition(matrix, shift, result) < 100
    assert ranks == [16, 64]
    assert sketch(matrix, shift, rank=5, max_rank=23).rank == 23


def test_the_seed_decides_the_result():
    matrix, shift = with_spectrum(np.arange(30.0)), np.ones(30)
    first, again, other = (dense_inverse(sketch(matrix, shift, seed, rank=5)) for seed in (1, 1, 2))
    assert np.array_equal(first, again)
    assert not np.allclose(first, other)


@pytest.mark.parametrize("rank", [0, 3, 100, None])
@pytest.mark.parametrize("largest", [0, 1e20])
def test_extreme_matrices_leave_it_positive_definite(rank, largest):
    result = sketch(with_spectrum(np.r_[largest, np.zeros(11)]), np.ones(12), rank=rank)
    assert np.linalg.eigvalsh(dense_inverse(result)).min() > 0


def test_a_guess_sharpens_the_estimates():
    spectrum = 1e4 / np.arange(1, 81)
    matrix, shift = with_spectrum(spectrum), np.ones(80)
    cold = sketch(matrix, shift, rank=10)
    warm = sketch(matrix, shift, rank=10, guess=cold.directions)
    assert cold.eigenvalues.sum() * 1.2 < warm.eigenvalues.sum() <= spectrum[:10].sum()


def test_strong_damping_is_not_lost_in_rounding():
    result = sketch(with_spectrum(np.r_[1e13, np.ones(39)]), np.ones(40), rank=5)
    top, damping = result.directions[:, 0].copy(), np.divide(*result.eigenvalues[[-1, 0]] + 1)
    assert top @ (result.inverse @ top) == pytest.approx(damping, rel=1e-7, abs=0)
