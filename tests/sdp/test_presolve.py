"""What the bundle route makes of a problem before its first step, and the bound on tr X."""

import numpy as np
import pytest
import scipy.sparse as sp

import conicbundle as cb
from conicbundle.linalg.affine.low_rank_part import split_off_low_rank
from conicbundle.sdp.presolve.scaling import scales_by_size
from tests.sdp.problems import Dense, edge, sampled, symmetric


def _on_the_diagonal(coefficients):
    """A constraint for each diagonal entry, in bulk."""
    n = len(coefficients)
    return sp.csr_array((coefficients, (np.arange(n), np.arange(n) * (n + 1))))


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


@pytest.mark.parametrize(("seed", "unit"), [(0, 1), (1, 1), (3, 1), (0, 100), (1, 0.01)])
def test_the_dual_error_of_a_mixed_binary_relaxation_is_that_of_the_problem_as_posed(seed, unit):
    rng, binary, n = np.random.default_rng(seed), 100, 111
    half = rng.standard_normal((n, n)) * (rng.random((n, n)) < 0.04)
    C, units, is_free = half + half.T, np.eye(n), np.arange(n) > binary
    links = [np.diag(units[k]) - edge(n, 0, k).toarray() / 2 for k in range(1, 1 + binary)]
    A = [np.diag(units[0]), *links, np.diag(1.0 - is_free), np.diag(is_free * rng.uniform(1, 2, n))]
    scales = np.outer(*[np.where(is_free, unit, 1)] * 2)
    C, A = scales * C, list(scales * A)
    b, senses = [1] + [0] * binary + [3, 3], ["="] * (1 + binary) + ["<"] * 2
    result = cb.solve_sdp(cb.SemidefiniteProgram(C, A, b, senses=senses), method="bundle", tol=1e-4)
    assert (result.status, "0/1" in result.reason) == ("optimal", True)
    least = np.linalg.eigvalsh(np.tensordot(result.y, A, 1) - C)[0]
    assert -least / (1 + abs(C).max()) <= result.errors.dual_cone + 1e-12 <= 1e-4
    assert result.objective == pytest.approx(np.vdot(C, result.X[0].toarray()), rel=1e-4)


def test_a_trace_bound_grows_even_if_no_constraint_binds_within_it():
    n = 400
    diagonal = _on_the_diagonal(np.full(n, 2))
    # The one limit that X = 0 violates suggests a tiny first bound.
    A, b = sp.vstack([diagonal, diagonal[:1]], format="csr"), [2] * n + [1e-3]
    problem = cb.SemidefiniteProgram(np.ones((n, n)), A, b, senses=["<"] * n + [">"])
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


def _with_a_bounded_diagonal(scales):
    n, rng = len(scales), np.random.default_rng(0)
    half = sp.random_array((n, n), density=1.5 / n, random_state=rng)
    C = (half + half.T).toarray() * np.outer(scales, scales)
    return cb.SemidefiniteProgram(C, _on_the_diagonal(scales**2), np.ones(n))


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
    diagonal = _on_the_diagonal(np.full(n, 2))
    problem = cb.SemidefiniteProgram(np.ones((n, n)), diagonal, np.full(n, 2 * size), senses="<")
    result = cb.solve_sdp(problem, method="bundle", tol=1e-4, max_iter=15)
    assert result.status == "optimal"
    assert result.objective == pytest.approx(size * n**2, rel=2e-4)
