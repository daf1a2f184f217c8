"""By default a small model is solved exactly, and any model is reduced."""

import numpy as np
import pytest
import scipy.sparse as sp

import conicbundle as cb
from benchmarks.workloads import penalties
from conicbundle.graphs import qubo as module
from conicbundle.graphs import reduced
from conicbundle.graphs.binary.cut_form import CutForm
from conicbundle.graphs.partition import Partitioning

pytestmark = pytest.mark.filterwarnings("error")


def minimum(Q):
    """By enumeration, as a table of one half of the variables against the other."""
    half = len(Q) // 2
    x, y = (np.arange(2**k)[:, None] >> np.arange(k) & 1 for k in (half, len(Q) - half))
    own = (x @ Q[:half, :half] * x).sum(axis=1), (y @ Q[half:, half:] * y).sum(axis=1)
    return (x @ (Q + Q.T)[:half, half:] @ y.T + own[0][:, None] + own[1]).min()


def dense(order, seed=0):
    return np.random.default_rng(seed).integers(-9, 10, (order, order))


@pytest.mark.parametrize("Q", [penalties.knapsack(12, 0)[0], dense(20)], ids=["knapsack", "dense"])
def test_a_small_model_is_proved_and_keeps_its_relaxation(Q):
    result = cb.qubo(Q)
    assert result.lower_bound == result.fun == result.x @ Q @ result.x == minimum(Q)
    assert (result.status, result.x_is_optimal, result.certified) == ("optimal", True, True)
    assert result.relaxation.cut == -2 * result.fun < result.relaxation.lower_bound


def test_real_coefficients_are_solved_to_nine_digits():
    Q = np.random.default_rng(0).normal(size=(18, 18))
    result = cb.qubo(Q)
    assert result.fun == pytest.approx(minimum(Q), rel=1e-13)
    assert 0 <= result.fun - result.lower_bound <= 1e-8 * abs(Q).sum()


def test_thirty_variables_are_small():
    assert cb.ising(dense(30), np.arange(30)).x_is_optimal


def test_a_model_falls_into_its_blocks():
    blocks = [dense(12, seed) for seed in range(8)]
    result = cb.qubo(sp.block_diag(blocks))
    assert result.lower_bound == result.fun == sum(map(minimum, blocks))


def test_a_long_chain_gets_the_value_of_dynamic_programming():
    couplings, fields = np.random.default_rng(0).integers(-9, 10, (2, 400))
    spins = np.array([-1, 1])
    best = fields[0] * spins
    for coupling, field in zip(couplings, fields[1:], strict=False):
        best = (best + coupling * np.outer(spins, spins)).min(axis=1) + field * spins
    result = cb.ising(sp.diags_array(couplings[:-1] * 1.0, offsets=1), fields, tol=1e-3)
    assert result.lower_bound == result.fun == best.min()


def test_a_needless_penalty_costs_no_accuracy():
    rng = np.random.default_rng(0)
    Q = np.triu(dense(50) * (rng.random((50, 50)) < 0.3)) + 1e9 * np.diag(np.arange(49) % 2 == 0, 1)
    result, best = cb.qubo(Q, cuts="odd-cycle", tol=1e-3), cb.qubo(Q, exact=True).fun
    assert result.success
    assert result.fun == best
    assert 1.1 * best <= result.lower_bound <= best


def test_without_a_proof_the_point_is_still_the_best():
    result = cb.qubo(dense(16), certify="never")
    assert (result.fun, result.certified, result.x_is_optimal) == (minimum(dense(16)), False, False)


def test_a_saved_solution_claims_what_it_proves_and_a_proof_proves_all(tmp_path):
    Q, path = dense(16), tmp_path / "x.npz"
    (result := cb.qubo(Q)).save(path)
    assert cb.verify(Q, path).success
    assert cb.verify(Q, path).lower_bound < result.fun == np.load(path)["best_bounds"][0]
    cb.qubo(Q, proof=path)
    assert cb.verify(Q, path).lower_bound == result.fun


@pytest.mark.parametrize(
    ("owner", "name"),
    [
        (module, "qubo_model"),
        (CutForm, "_is_exact"),
        (Partitioning, "__init__"),
        (reduced, "reduce"),
    ],
)
def test_ctrl_c_in_a_set_up_gives_a_result(monkeypatch, owner, name):
    original = getattr(owner, name)

    def ctrl_c(*_):
        monkeypatch.setattr(owner, name, original)
        raise KeyboardInterrupt

    monkeypatch.setattr(owner, name, ctrl_c)
    result = cb.qubo(Q := dense(14))
    assert result.status == result.relaxation.status == "interrupted"
    assert result.lower_bound <= minimum(Q) <= result.fun == result.x @ Q @ result.x
