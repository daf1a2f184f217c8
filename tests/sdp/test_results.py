"""What is returned is what was measured, and it can be pickled and saved."""

import pickle

import networkx as nx
import numpy as np
import pytest
import scipy.sparse as sp

import conicbundle as cb
from conicbundle.barrier.steps.newton import StoredSchur
from conicbundle.graphs.phases.low_rank import LowRankPhase
from conicbundle.runtime.limits import OutOfTimeError
from conicbundle.sdp import result as sdp_result
from conicbundle.subproblem.solver import SubproblemSolver
from tests.sdp.problems import edge, planted, sampled


def pose_graph(n, seed):
    """Rotations in the plane and far larger translations, which make S and X ill-conditioned."""
    rng = np.random.default_rng(seed)
    angle = np.cumsum(rng.choice([0, 0, 0, np.pi / 2, -np.pi / 2], n))
    place, loops = np.cumsum(np.exp(1j * angle)), rng.choice(n - 12, n // 10, replace=False)
    i, j = np.r_[: n - 1, loops], np.r_[1:n, loops + 12]
    turn = (angle[j] - angle[i] + 0.02 * rng.standard_normal(len(i)))[:, None]
    move = (place[j] - place[i]) / np.exp(1j * angle[i]) + 0.1 * rng.standard_normal(len(i))
    unit, move = np.eye(3 * n)[:, :-1], move[:, None]
    u, v, cos, sin = unit[2 * i], unit[2 * i + 1], np.cos(turn), np.sin(turn)
    R = np.vstack([unit[2 * j] - cos * u - sin * v, unit[2 * j + 1] + sin * u - cos * v])
    T = unit[2 * n + j] - unit[2 * n + i] - move.real * u - move.imag * v
    pairs = [(k + p, k + q) for k in range(0, 2 * n, 2) for p, q in [(0, 0), (0, 1), (1, 1)]]
    A, b = [edge(3 * n - 1, *pair) / 2 for pair in pairs], [float(p == q) for p, q in pairs]
    return sp.csr_array(-1250 * R.T @ R - 100 * T.T @ T), A, np.array(b)


@pytest.mark.usefixtures("cholesky_backend")
@pytest.mark.parametrize("seed", [1, 2])
def test_a_sparse_block_has_the_errors_that_are_reported(seed):
    C, A, b = pose_graph(120, seed)
    result = cb.solve_sdp(cb.SemidefiniteProgram(C, A, b), method="barrier")
    X = result.X[0].toarray()
    residual = np.linalg.norm([each.multiply(X).sum() for each in A] - b) / 2
    assert result.success
    assert result.errors.primal_residual == pytest.approx(residual, abs=2e-8)
    assert result.errors.primal_cone == pytest.approx(-np.linalg.eigvalsh(X)[0] / 2, abs=2e-8)
    assert result.primal_objective == pytest.approx(C.multiply(X).sum(), rel=2e-7)


def band(entry=1.0, n=300):
    """One block, of a long band, a small dense part and a scalar."""
    path = sp.diags_array([np.conj(entry), -3.0, entry], offsets=[-1, 0, 1], shape=(n, n))
    C = sp.block_diag([path, np.ones((3, 3)) - 5 * np.eye(3), [[-0.5]]])
    A = [sp.diags_array(1.0 * (np.arange(n + 4) % 7 == k)) for k in range(7)]
    return cb.SemidefiniteProgram(C, A, np.ones(7))


GRAPH = nx.petersen_graph()
SOLVES = {
    "sparse barrier": lambda: cb.solve_sdp(band(), method="barrier"),
    "dense barrier": lambda: cb.solve_sdp(planted(0).problem),
    "complex": lambda: cb.solve_sdp(band(1j), method="barrier"),
    "bundle": lambda: cb.solve_sdp(sampled(0).problem, method="bundle", tol=1e-4),
    "graph": lambda: cb.solve_sdp(cb.SemidefiniteProgram(-np.ones((5, 5)), list(np.eye(5)), 1)),
    "completion": lambda: cb.complete_matrix(cb.random_completion(10, 1, entries=60)[1])[1],
    "maxcut": lambda: cb.maxcut(GRAPH, cuts="odd-cycle", tol=1e-3),
    "bisection": lambda: cb.bisection(GRAPH, method="barrier"),
    "qubo": lambda: cb.qubo([[1, -3], [0, 1]]),
    "theta": lambda: cb.theta(GRAPH),
    "qp": lambda: cb.solve_qp(cb.QuadraticProgram([1, -1], Q=np.eye(2))),
    "minimize": lambda: cb.minimize([lambda y: (abs(y).sum(), np.sign(y)), cb.Quadratic(1)], [1]),
}


@pytest.mark.usefixtures("cholesky_backend")
@pytest.mark.parametrize("name", SOLVES)
def test_a_result_can_be_pickled(name):
    result = SOLVES[name]()
    blocks = getattr(result, "X", [])
    copy = pickle.loads(pickle.dumps(result))
    assert (repr(copy), copy.success) == (repr(result), True)
    for block, copied in zip(blocks, getattr(copy, "X", []), strict=True):
        assert (copied.toarray() == block.toarray()).all()


@pytest.mark.parametrize("entry", [1.0, 1j])
@pytest.mark.parametrize("method", ["barrier", "bundle"])
def test_a_large_block_is_saved_by_its_factors(tmp_path, monkeypatch, method, entry):
    result, path = cb.solve_sdp(band(entry), method=method, tol=1e-3), tmp_path / "solution.npz"
    result.save(path)
    expected = np.load(path)["X1"]
    assert (expected == result.X[0].toarray()).all()
    monkeypatch.setattr(sdp_result, "MOST_DENSE_ENTRIES", 100)
    result.save(path)
    saved, n = np.load(path), len(expected)
    assert "X1" not in saved
    if method == "bundle":
        X = saved["V1"] @ saved["V1"].conj().T + np.diag(saved["d1"])
    else:
        shape = (n, n) if entry == 1 else (2 * n, 2 * n)
        L, D, P = (
            sp.coo_array((saved[name][:, 2], saved[name][:, :2].T.astype(int)), shape).toarray()
            for name in ("L1", "D1", "P1")
        )
        W = np.linalg.inv(L).T @ np.linalg.inv(L)
        X = W - W @ D @ W + P
        X = X if entry == 1 else (X[:n, :n] + X[n:, n:] + 1j * (X[n:, :n] - X[:n, n:])) / 2
    assert pytest.approx(expected, abs=1e-10) == X


def test_the_time_limit_is_said_to_be_reached_only_if_it_was(monkeypatch):
    problem = planted(0).problem
    assert cb.solve_sdp(problem, time_limit=0).message == "the time limit was reached"

    def foreseeing(*_):
        raise OutOfTimeError

    for step in (StoredSchur, "solve"), (SubproblemSolver, "solve"), (LowRankPhase, "advance"):
        monkeypatch.setattr(*step, foreseeing)
    for result in (
        cb.maxcut(nx.gnm_random_graph(40, 150, seed=0), time_limit=1e3),
        cb.minimize(lambda y: (abs(y).sum(), np.sign(y)), [1, 2], bounds=(-1, 3), time_limit=1e3),
        cb.solve_sdp(problem, time_limit=1e3),
        cb.theta(GRAPH, method="barrier", time_limit=1e3),
    ):
        assert result.status == "time_limit"
        assert result.message.startswith("too little of the time limit was left")
