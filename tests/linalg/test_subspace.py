import numpy as np
import pytest

from conicbundle.linalg.eigen.subspace import top_of_span


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_the_top_of_a_span_with_short_repeated_and_empty_columns(dtype):
    rng = np.random.default_rng(0)
    matrix, columns = np.diag(rng.standard_normal(50)), rng.standard_normal((50, 5))
    basis = np.linalg.qr(columns)[0]
    expected = np.linalg.eigvalsh(basis.T @ matrix @ basis)[-1]
    vectors = np.column_stack([columns * [1, 1, 0.1, 0.1, 0.01], columns[:, 0], np.zeros(50)])
    value, weights = top_of_span(vectors.astype(dtype), (matrix @ vectors).astype(dtype))
    best = vectors @ weights
    assert [value, best @ matrix @ best / (best @ best)] == pytest.approx([expected] * 2, rel=2e-3)
