"""The bundle route with a lean model, its presolve, and the choice between the routes."""

import numpy as np
import pytest
import scipy.sparse as sp

import conicbundle as cb
from conicbundle.bundle.functions.low_rank_part import split_off_low_rank
from conicbundle.progress import Progress
from conicbundle.sdp import completion, forecast
from conicbundle.sdp.presolve.scaling import scales_by_size
from conicbundle.sdp.spectral.polish import Polish
from tests.sdp.problems import Dense, edge, odd_cycle_theta, sampled, symmetric


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize(("rank", "fixed_trace"), [(2, False), (3, True), (20, True)])
def test_planted_solutions_are_found_with_and_without_a_constant_trace(seed, rank, fixed_trace):
    dense = sampled(seed, rank=rank, count=100 + 30 * rank, fixed_trace=fixed_trace)
    result = cb.solve_sdp(dense.problem, method="bundle", tol=1e-5)
    dense.check(result, 1e-5)
    assert ("is always" if fixed_trace else "grows") in result.reason


def test_slacks_become_bounds_whatever_their_costs():
    rng, n, count = np.random.default_rng(0), 12, 6
    signs, C = np.resize([1, -2], count), [symmetric(rng, n), -rng.random(2 * count + 1)]
    scalars = np.hstack(
        [np.diag(signs), np.diag(-signs * (np.arange(count) < 3)), np.zeros((count, 1))]
    )
    A = [[np.eye(n), np.zeros(2 * count + 1)], *([symmetric(rng, n), row] for row in scalars)]
    dense = Dense(C, A, np.append(1, rng.standard_normal(count)))
    dense.optimum = cb.solve_sdp(dense.problem, method="barrier", tol=1e-8).objective
    result = cb.solve_sdp(dense.problem, method="bundle", tol=1e-5)
    dense.check(result, 1e-5)
    assert "is always 1" in result.reason


@pytest.mark.parametrize("extra", [False, True])
def test_a_binary_relaxation_is_solved_in_its_signed_form(extra):
    rng, n, units = np.random.default_rng(0), 9, np.eye(9)
    links = [k * (np.diag(units[k]) - edge(n, 4, k).toarray() / 2) for k in (1, 2, 3, 5, 6, 7, 8)]
    A = [np.diag(units[0]) - edge(n, 4, 0).toarray() / 2, 2 * np.diag(units[4]), *links]
    dense = Dense(symmetric(rng, n), A + [np.eye(n)] * extra, [0, 2] + [0] * 7 + [4] * extra)
    dense.optimum = cb.solve_sdp(dense.problem, method="barrier", tol=1e-8).objective
    result = cb.solve_sdp(dense.problem, method="bundle", tol=1e-5)
    dense.check(result, 1e-5)
    assert "0/1" in result.reason
    assert ("Max-Cut" in result.reason) != extra


@pytest.mark.parametrize("uncoupled", [0, 3], ids=["corner", "variable"])
def test_a_binary_relaxation_may_have_a_row_that_its_signed_form_leaves_alone(uncoupled):
    n, units = 9, np.eye(9)
    signed = np.triu(np.random.default_rng(0).integers(-4, 5, (n, n)), 1)
    signed[uncoupled] = signed[:, uncoupled] = 0
    to_signs = 2 * units - np.outer(np.ones(n), units[0])
    C, side = (to_signs.T @ M @ to_signs for M in (signed + signed.T, edge(n, 1, 2).toarray()))
    links = [np.diag(units[k]) - edge(n, 0, k).toarray() / 2 for k in range(1, n)]
    dense = Dense(C, [np.diag(units[0]), *links, side], np.append(units[0], 0.5))
    dense.optimum = cb.solve_sdp(dense.problem, method="barrier", tol=1e-8).objective
    result = cb.solve_sdp(dense.problem, method="bundle", tol=1e-5)
    dense.check(result, 1e-5)
    assert "0/1" in result.reason


def test_a_trace_bound_grows_even_if_no_constraint_binds_within_it():
    n = 400
    diagonal = sp.csr_array((np.ones(n), (np.arange(n), np.arange(n) * (n + 1))))
    problem = cb.SemidefiniteProgram(np.ones((n, n)), 2 * diagonal, np.full(n, 2), senses="<")
    result = cb.solve_sdp(problem, method="bundle", tol=1e-4)
    assert result.status == "optimal"
    assert result.objective == pytest.approx(n**2, rel=2e-4)
    assert "grows" in result.reason


@pytest.mark.parametrize(("rank", "density"), [(1, 0.03), (3, 0.01), (40, 0)])
def test_sparse_plus_low_rank_is_found(rank, density):
    rng, n = np.random.default_rng(0), 240
    vectors, half = (
        rng.standard_normal((n, rank)),
        sp.random_array((n, n), density=density / 2, random_state=rng),
    )
    matrix = (
        (vectors * rng.standard_normal(rank)) @ vectors.T + (half + half.T) + np.diag(rng.random(n))
    )
    sparse, found, weights = split_off_low_rank(matrix)
    assert sparse + (found * weights) @ found.T == pytest.approx(
        matrix, abs=1e-11 * abs(matrix).max()
    )
    assert (len(weights), sparse.nnz < 0.1 * n**2) == (rank, True)
    assert split_off_low_rank(matrix + 1e-6 * symmetric(rng, n)) is None


def test_a_split_that_is_found_is_exact_whatever_the_scales():
    rng, errors = np.random.default_rng(0), []
    for n, rank in [(33, 1), (150, 5), (150, 8), (150, 20)] * 20:
        vectors = rng.standard_normal((n, rank)) * rng.lognormal(size=(n, 1))
        half = sp.random_array((n, n), density=0.001, random_state=rng).toarray()
        half += (vectors * rng.standard_normal(rank) ** 5) @ vectors.T + np.diag(rng.random(n))
        if found := split_off_low_rank(matrix := half + half.T):
            whole = found.sparse + (found.vectors * found.weights) @ found.vectors.T
            errors.append(abs(whole - matrix).max() / abs(matrix).max())
    assert len(errors) >= 30
    assert max(errors) <= 2e-12


def test_auto_takes_the_bundle_method_where_it_is_predicted_to_be_faster():
    n, rng = 150, np.random.default_rng(0)
    pairs = [(i, j) for i in range(75) for j in range(75, n) if i + 75 == j or rng.random() < 0.4]
    A = [sp.eye_array(n), *(edge(n, *pair) for pair in pairs)]
    result = cb.solve_sdp(
        cb.SemidefiniteProgram(np.ones((n, n)), A, np.eye(1, len(A))[0]), tol=1e-4
    )
    assert (result.method, result.status) == ("bundle", "optimal")
    assert 75 <= result.objective <= 75 * (1 + 2e-4)


def test_auto_gives_way_to_the_barrier_method(monkeypatch):
    monkeypatch.setattr(forecast, "ALLOWANCE", 0)
    monkeypatch.setattr(forecast.Forecast, "step_seconds", lambda *_: 0.02)
    dense = odd_cycle_theta(31)
    result = cb.solve_sdp(dense.problem, tol=1e-7)
    dense.check(result, 1e-7)
    assert "the bundle method made too little progress" in result.reason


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


@pytest.mark.parametrize("fixed_diagonal", [False, True])
def test_rows_of_uneven_size_take_no_more_steps(fixed_diagonal):
    dense, rng = sampled(0), np.random.default_rng(0)
    A, b = dense.A, dense.b
    if fixed_diagonal:
        pairs = [(i, j) for i in range(40) for j in range(i) if (i + j) % 9 == 0]
        A = [*map(np.diag, np.eye(40)), *(edge(40, *pair).toarray() for pair in pairs)]
        b = np.append(np.ones(40), np.zeros(len(pairs)))
    sizes = 10 ** rng.uniform(-1.5, 1.5, 40)
    even = cb.solve_sdp(cb.SemidefiniteProgram(dense.C, A, b), method="bundle", tol=1e-5)
    uneven = Dense(dense.C * np.outer(sizes, sizes), np.array(A) * np.outer(sizes, sizes), b)
    uneven.optimum = even.objective
    result = cb.solve_sdp(uneven.problem, method="bundle", tol=1e-5)
    uneven.check(result, 2e-5)
    assert result.iterations <= 3 * even.iterations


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
    assert (result.status, result.method, found.shape) == ("optimal", "bundle", (70, 70))
    for index in np.s_[3], np.s_[2:5, :4], np.s_[[1, 2], [5, 6]], np.s_[4, 7]:
        assert found[index] == pytest.approx(matrix[index], abs=1e-3)
    assert found @ matrix == pytest.approx(np.asarray(found) @ matrix)


@pytest.mark.parametrize("count", [25, 150])
def test_a_problem_without_a_cost(count):
    dense = sampled(0, n=24, rank=24, count=count)
    result = cb.solve_sdp(cb.SemidefiniteProgram(0 * dense.C, dense.A, dense.b), method="bundle")
    assert (result.status, result.objective) == ("optimal", pytest.approx(0, abs=1e-6))
    assert dense.values(result.X[0].toarray()) == pytest.approx(dense.b, abs=1e-4)


def _with_a_bounded_diagonal(scales):
    n, rng = len(scales), np.random.default_rng(0)
    half = sp.random_array((n, n), density=1.5 / n, random_state=rng)
    C = (half + half.T).toarray() * np.outer(scales, scales)
    diagonal = sp.csr_array((scales**2, (np.arange(n), np.arange(n) * (n + 1))), (n, n * n))
    return cb.SemidefiniteProgram(C, diagonal, np.ones(n))


@pytest.mark.parametrize("spread", [0, 2])
def test_rows_are_scaled_for_their_units_and_not_for_a_cost_that_is_small_by_chance(spread):
    units = 10 ** np.random.default_rng(1).uniform(-spread, spread, 300)
    problem = _with_a_bounded_diagonal(units)
    left = np.log2(scales_by_size(problem.entries, problem.b, 300) * units)
    assert np.quantile(left, 0.98) - np.quantile(left, 0.02) <= 3 * (spread > 0)
    assert spread or np.median(left) == 0


@pytest.mark.parametrize("size", [1e-6, 1, 1e6])
def test_the_first_trace_bound_follows_the_limits_if_zero_is_feasible(size):
    n = 150
    diagonal = sp.csr_array((np.full(n, 2), (np.arange(n), np.arange(n) * (n + 1))))
    problem = cb.SemidefiniteProgram(np.ones((n, n)), diagonal, np.full(n, 2 * size), senses="<")
    result = cb.solve_sdp(problem, method="bundle", tol=1e-4, max_iter=15)
    assert result.status == "optimal"
    assert result.objective == pytest.approx(size * n**2, rel=2e-4)
