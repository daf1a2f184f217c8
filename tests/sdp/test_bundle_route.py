"""The route of the low-rank method, and the choice between the routes."""

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.linalg import null_space

import conicbundle as cb
from conicbundle.lowrank.polish import Polish
from conicbundle.runtime.progress import Progress
from conicbundle.sdp import completion, forecast
from conicbundle.sdp.bundle_route import DimacsGoal
from tests.sdp.problems import Dense, edge, odd_cycle_theta, sampled, symmetric


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize(("rank", "fixed_trace"), [(2, False), (3, True), (20, True)])
def test_planted_solutions_are_found_with_and_without_a_constant_trace(seed, rank, fixed_trace):
    dense = sampled(seed, rank=rank, count=100 + 30 * rank, fixed_trace=fixed_trace)
    result = cb.solve_sdp(dense.problem, method="bundle", tol=1e-5)
    dense.check(result, 1e-5)
    assert ("is always" if fixed_trace else "grows") in result.reason


def test_auto_takes_the_bundle_method_where_it_is_predicted_to_be_faster():
    n, rng = 150, np.random.default_rng(0)
    pairs = [(i, j) for i in range(75) for j in range(75, n) if i + 75 == j or rng.random() < 0.4]
    A = [sp.eye_array(n), *(edge(n, *pair) for pair in pairs)]
    result = cb.solve_sdp(
        cb.SemidefiniteProgram(np.ones((n, n)), A, np.eye(1, len(A))[0]), tol=1e-4
    )
    assert (result.method, result.status) == ("low-rank", "optimal")
    assert 75 <= result.objective <= 75 * (1 + 2e-4)


def test_auto_gives_way_to_the_barrier_method(monkeypatch):
    monkeypatch.setattr(forecast, "ALLOWANCE", 0)
    monkeypatch.setattr(forecast, "STEP_OVERHEAD", 0.02)
    dense = odd_cycle_theta(31)
    result = cb.solve_sdp(dense.problem, tol=1e-7)
    dense.check(result, 1e-7)
    assert "the low-rank method made too little progress" in result.reason


def test_constraints_that_no_x_meets_give_a_ray():
    dense = sampled(0, fixed_trace=True)
    A, b = [*dense.A, edge(40, 0, 1).toarray()], np.append(dense.b, 3 * dense.b[0])
    result = cb.solve_sdp(cb.SemidefiniteProgram(dense.C, A, b), method="bundle")
    ray = result.y / -(b @ result.y)
    assert result.status == "unbounded"
    assert b @ result.y < 0
    assert np.linalg.eigvalsh(np.tensordot(ray, A, 1))[0] > -1e-8


def test_an_unbounded_x_shows_that_no_y_is_feasible():
    dense = sampled(0)
    A = [each for each in dense.A if not each[0, 0]]
    C = dense.C + 1e3 * np.diag(np.eye(40)[0])
    problem = cb.SemidefiniteProgram(C, A, [np.trace(each) for each in A])
    result = cb.solve_sdp(problem, method="bundle")
    X = result.X[0].toarray()
    assert result.status == "infeasible"
    assert np.linalg.norm(np.tensordot(A, X, 2)) < 1e-7 * np.vdot(C, X) / np.linalg.norm(C)


@pytest.mark.parametrize("seed", range(4))
def test_a_ray_is_found_where_most_rows_have_to_vanish(seed):
    rng, n = np.random.default_rng(seed), 48
    A = np.zeros((110, n, n))
    for each in A:
        in_blocks = 6 * rng.integers(8, size=3) + rng.integers(6, size=(2, 3))
        each[tuple(in_blocks)] = rng.standard_normal(3)
    A += A.mT
    A[:, 0, 0], V = 0, rng.standard_normal((n, 2))
    C = np.diag(np.append(0.1, -np.ones(n - 1))) + np.tensordot(rng.standard_normal(110), A, 1)
    problem = cb.SemidefiniteProgram(C, list(A), np.tensordot(A, V @ V.T, 2))
    result = cb.solve_sdp(problem, method="bundle", tol=1e-4)
    X = result.X[0].toarray()
    assert result.status == "infeasible"
    assert np.linalg.norm(np.tensordot(A, X, 2)) < 1e-7 * np.vdot(C, X) / np.linalg.norm(C)


def test_a_polish_ends_the_solve_sooner(monkeypatch):
    rng, n = np.random.default_rng(0), 130
    pairs = rng.permutation(np.transpose(np.triu_indices(n, 1)))[: 5 * n]
    edges = [edge(n, *pair) for pair in pairs]
    A, b = [*map(sp.diags_array, np.eye(n)), *edges], [1] * n + [-1] * len(edges)
    problem = cb.SemidefiniteProgram(-sum(edges), A, b, senses="=" * n + ">" * len(edges))
    result = cb.solve_sdp(problem, method="bundle", tol=1e-5)
    X, S = result.X[0].toarray(), result.S[0].toarray()
    assert result.success
    assert X.diagonal() == pytest.approx(1, abs=2e-5)
    assert X[*pairs.T].min() > -0.5 - 2e-5
    assert min(np.linalg.eigvalsh(S)[0], -result.y[n:].max()) >= 0
    assert -2 * X[*pairs.T].sum() == pytest.approx(result.objective, rel=1e-5)
    monkeypatch.setattr(Polish, "finished", lambda *_: None)
    assert result.iterations < cb.solve_sdp(problem, method="bundle", tol=1e-5).iterations


def test_an_interrupt_leaves_a_confirmed_bound(monkeypatch):
    def interrupting(self, **row):
        if row["step"] == 3:
            raise KeyboardInterrupt

    monkeypatch.setattr(Progress, "record", interrupting)
    dense = sampled(0, n=130, count=400, fixed_trace=True)
    result = cb.solve_sdp(dense.problem, method="bundle")
    assert (result.status, result.errors.dual_cone) == ("interrupted", 0)
    assert np.linalg.eigvalsh(dense.slack(result.y))[0] >= 0


@pytest.mark.parametrize("limit", [{"max_iter": 0}, {"max_iter": 2}, {"time_limit": 0}])
def test_a_limit_leaves_a_valid_bound(limit):
    dense = sampled(0, fixed_trace=True)
    result = cb.solve_sdp(dense.problem, method="bundle", **limit)
    assert result.status in ("iteration_limit", "time_limit")
    if result.errors.dual_cone == 0:
        assert np.linalg.eigvalsh(dense.slack(result.y))[0] >= 0
        assert result.objective >= dense.optimum
    else:
        assert "time_limit" in limit


def test_a_large_completion_comes_as_factors(monkeypatch):
    monkeypatch.setattr(completion, "MOST_DENSE_ENTRIES", 100)
    matrix, known = cb.random_completion(70, rank=2, entries=2600)
    found, result = cb.complete_matrix(known, tol=1e-5)
    assert (result.status, result.method, found.shape) == ("optimal", "low-rank", (70, 70))
    for index in np.s_[3], np.s_[2:5, :4], np.s_[[1, 2], [5, 6]], np.s_[4, 7]:
        assert found[index] == pytest.approx(matrix[index], abs=1e-3)
    assert found @ matrix == pytest.approx(np.asarray(found) @ matrix)


@pytest.mark.parametrize("count", [25, 150])
def test_a_problem_without_a_cost(count):
    dense = sampled(0, n=24, rank=24, count=count)
    result = cb.solve_sdp(cb.SemidefiniteProgram(0 * dense.C, dense.A, dense.b), method="bundle")
    assert (result.status, result.objective) == ("optimal", pytest.approx(0, abs=1e-6))
    assert dense.values(result.X[0].toarray()) == pytest.approx(dense.b, abs=1e-4)


@pytest.mark.parametrize("n", [5, 9, 31])
@pytest.mark.parametrize("kind", ["balance", "row", "triples"])
def test_constraints_that_hold_x_on_a_face(kind, n):
    """The reference solves the problem on that face, where it has an interior."""
    C, units = symmetric(np.random.default_rng(n), n), np.eye(n)
    triples = [[1, -1, 1] @ units[k : k + 3] for k in range(n // 4)]
    normals = {"balance": [np.ones(n)], "row": [units[0]], "triples": triples}[kind]
    diagonal = [np.diag(unit) for unit in units[int(kind == "row") :]]
    N, b = null_space(np.array(normals)), [1] * len(diagonal)
    on_face = cb.SemidefiniteProgram(N.T @ C @ N, [N.T @ each @ N for each in diagonal], b)
    optimum = cb.solve_sdp(on_face, method="barrier", tol=1e-8).objective
    dense = Dense(C, diagonal + [np.outer(each, each) for each in normals], b + [0] * len(normals))
    dense.check(result := cb.solve_sdp(dense.problem, method="bundle", max_iter=80))
    assert result.objective == pytest.approx(optimum, rel=1e-5)


@pytest.mark.parametrize("seed", range(6))
def test_the_proof_of_a_ray_keeps_its_evidence(seed):
    """X₁₁ = X₀₁ − 1 and X₀₀ = 1 contradict X₁₁ ≥ X₀₁²."""
    rng, units = np.random.default_rng(seed), np.eye(4)
    links = [np.diag(units[i]) - edge(4, 0, i).toarray() / 2 for i in (1, 2, 3)]
    rows = 10 ** rng.uniform(-3, 3, 4)
    A = [row * each for row, each in zip(rows, [np.diag(units[0]), *links], strict=True)]
    dense = Dense(1e-4 * symmetric(rng, 4), A, 1e-3 * rows * [1, -1, 0, 0])
    result = cb.solve_sdp(dense.problem, method="bundle")
    assert result.status == "unbounded"
    assert dense.b @ result.y < 0
    assert np.linalg.eigvalsh(dense.slack(result.y))[0] >= -1e-8 * abs(dense.slack(result.y)).max()


def test_an_objective_of_zero_ends_once_the_tolerance_is_met(monkeypatch):
    sufficed, suffices = [], DimacsGoal.suffices

    def noted(goal, at, *, is_slow):
        sufficed.append(suffices(goal, at, is_slow=True))
        return suffices(goal, at, is_slow=is_slow)

    monkeypatch.setattr(DimacsGoal, "suffices", noted)
    monkeypatch.setattr(Polish, "finished", lambda *_: None)
    given = sampled(0, rank=2, count=160, fixed_trace=False)
    y = cb.solve_sdp(given.problem, method="barrier", tol=1e-9).y
    # The optimal S as the cost leaves the solution as it is, and moves the optimum to 0.
    dense = Dense(-given.slack(y), list(given.A), given.b)
    dense.check(result := cb.solve_sdp(dense.problem, method="bundle", tol=1e-4), 1e-4)
    assert abs(result.objective) <= 1e-4
    assert sum(sufficed) <= 2


def test_a_start_whose_x_has_vanished_is_left_aside():
    A = [edge(3, 0, 1).toarray(), np.diag([1.0, 1.0, 0.0])]
    start = cb.solve_sdp(cb.SemidefiniteProgram(-np.eye(3), A, [0, 0]), method="bundle")
    start._answer.X.V[:] *= 1e-90
    dense = Dense(-np.eye(3), [A[0], np.diag([1.0, 2.0, 0.0])], [2, 4], -(3 - np.sqrt(0.5)))
    dense.check(cb.solve_sdp(dense.problem, method="bundle", start=start, max_iter=60))
