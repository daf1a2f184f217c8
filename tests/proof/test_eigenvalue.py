import math

import numpy as np
import pytest
import scipy.sparse as sp

from conicbundle.linalg.affine.stored_products import Parts
from conicbundle.proof import policy
from conicbundle.proof.definiteness import Orderings
from conicbundle.proof.eigenvalue import EigenvalueProof


class Fixed:
    """A sparse matrix plus terms of rank one with these weights, whatever y is."""

    def __init__(self, weights, n=60):
        rng = np.random.default_rng(0)
        half = sp.random_array((n, n), density=0.05, random_state=rng)
        matrix, right = sp.csr_array(half + half.T), rng.standard_normal((n, len(weights)))
        diagonal, left = rng.standard_normal(n), right * weights
        self._parts = Parts(matrix.indptr, matrix.indices, matrix.data, diagonal, left, right)
        self.top = np.linalg.eigvalsh(matrix.toarray() + np.diag(diagonal) + left @ right.T)[-1]

    def parts(self, _):
        return self._parts


@pytest.mark.parametrize("weights", [[], [1.0], [3.0, 0.0, 1e3], [1.0, -2.0], [1.0] * 20])
def test_a_bound_is_confirmed_if_and_only_if_it_holds(weights):
    function = Fixed(weights)
    proof, top = EigenvalueProof(function, math.inf, None), function.top
    assert proof.confirmed(None, top * (1 - 1e-8), 0, math.inf) is None
    assert top < proof.confirmed(None, top * (1 + 1e-8), 0, math.inf) < top * (1 + 2e-8)
    assert proof.is_proving


@pytest.mark.parametrize(
    ("mode", "order", "memory", "seconds", "reason"),
    [
        ("auto", 1000, math.inf, math.inf, None),
        ("auto", 1000, 1e6, math.inf, "GB"),
        ("auto", 1000, math.inf, 0, "more than was left"),
        ("auto", 100_000, math.inf, math.inf, "160.0 GB"),
        ("always", 100_000, 1e6, 0, None),
        ("never", 1, math.inf, math.inf, "no proof"),
    ],
)
def test_the_policy_says_why_it_leaves_a_proof_out(mode, order, memory, seconds, reason):
    proofs = policy.ProofPolicy(mode, Orderings(), memory)
    proofs.plan_dense(order)
    given = proofs.reason_against(seconds)
    assert given is None if reason is None else reason in given
    assert (proofs.seconds(seconds) > 0) == (reason is None)
