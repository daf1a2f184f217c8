import numpy as np
import pytest
import scipy.sparse as sp

from conicbundle.linalg.rows import MatrixRows
from conicbundle.subproblem.kkt.gram import Gram


@pytest.mark.parametrize("repeated", [False, True])
@pytest.mark.parametrize("forms", ["d", "s", "sd", "ds", "ssdsd"])
def test_each_scale_gives_the_dense_gram_matrix(forms, repeated):
    rng = np.random.default_rng(0)
    blocks = rng.standard_normal((len(forms), 3, 900)) * (rng.random((len(forms), 3, 900)) < 0.1)
    stack = [
        MatrixRows(sp.csr_array(block) if form == "s" else block)
        for form, block in zip(forms, blocks, strict=True)
    ]
    gram = Gram([MatrixRows(np.zeros((0, 900))), *stack], repeated=repeated)
    for scale in rng.random((2, 900)):
        scaled = np.vstack(blocks) * scale
        np.testing.assert_allclose(np.triu(gram.upper_triangle(scale)), np.triu(scaled @ scaled.T))
