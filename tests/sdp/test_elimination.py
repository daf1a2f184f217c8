import numpy as np
import pytest
import scipy.sparse as sp

from conicbundle.sdp.conic import elimination
from conicbundle.sdp.conic.elimination import Contradiction, eliminate
from conicbundle.sdp.conic.form import ConicForm, Layout


def solve(E, f):
    count = E.shape[1]
    nothing = sp.csr_array((0, count)), np.zeros(0), Layout(0, [], [])
    form = ConicForm(np.zeros(count), sp.csr_array(E), f, *nothing)
    return eliminate(form, np.arange(count) % 2 == 0)


def dependent_equations(seed):
    """Sparse rows, and multiples and sums of them, on very different scales."""
    rng = np.random.default_rng(seed)
    rows = rng.standard_normal((40, 60)) * (rng.random((40, 60)) < rng.choice([0.03, 0.06, 0.1]))
    mixed = (rng.standard_normal((50, 40)) * (rng.random((50, 40)) < 0.04)) @ rows
    E = rng.permutation(np.vstack([rows, mixed])) * 10 ** rng.uniform(-3, 3, (90, 1))
    return E, E @ rng.standard_normal(60), np.linalg.matrix_rank(rows)


@pytest.mark.parametrize("round_flops", [0, np.inf])
@pytest.mark.parametrize("seed", range(12))
def test_substitution_and_qr_find_all_solutions(seed, round_flops, monkeypatch):
    monkeypatch.setattr(elimination, "_ROUND_FLOPS", round_flops)
    E, f, rank = dependent_equations(seed)
    particular, basis, multipliers = solve(E, f)
    assert basis.shape[1] == np.linalg.matrix_rank(basis.toarray()) == 60 - rank
    assert (abs(E @ particular - f) <= 1e-9 * abs(E).sum(axis=1)).all()
    assert (abs(E @ basis).max(axis=1) <= 1e-9 * abs(E).sum(axis=1) * abs(basis).max()).all()
    r = (1 / (1 + abs(E).sum(axis=1))) @ E
    assert multipliers(r) @ E == pytest.approx(r, abs=1e-8)


@pytest.mark.parametrize("seed", range(12))
def test_a_contradiction_has_its_certificate(seed, monkeypatch):
    monkeypatch.setattr(elimination, "_ROUND_FLOPS", 0)
    E, f, _ = dependent_equations(seed)
    weights = 1 / (1 + abs(E).sum(axis=1)) * (np.arange(90) < 5)
    E, f = np.vstack([E, weights @ E]), np.append(f, weights @ f + 0.01)
    found = solve(E, f)
    assert isinstance(found, Contradiction)
    assert abs(found.multipliers @ E).max() < -1e-8 * (found.multipliers @ f)


def test_long_repeated_chains_need_no_dense_matrix():
    n = 30_000
    chain = sp.eye_array(n - 1, n) - sp.eye_array(n - 1, n, k=1)
    E = sp.vstack([chain, -0.3 * chain, chain.tocsr()[1:] + chain.tocsr()[:-1]])
    particular, basis, _ = solve(E, E @ np.arange(n))
    assert basis.toarray() == pytest.approx(np.ones((n, 1)))
    assert np.diff(particular) == pytest.approx(np.ones(n - 1))
