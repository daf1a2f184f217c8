"""Problems on which first-order steps crawl, with the errors computed anew from X and y."""

import numpy as np
import pytest

import conicbundle as cb
from benchmarks.workloads import geometry
from conicbundle.lowrank import choice, orders


def dimacs_errors(given, result):
    k, i, j, v = given.entries()
    n, X = given.order, result.X[0].toarray()
    slacks = result.X[1].toarray() if given.slacks else np.zeros(0)
    slacks = slacks.diagonal() if slacks.ndim == 2 else slacks
    square, terms = i < n, v * np.append(-1, result.y)[k]
    entries = np.zeros(len(v))
    entries[square], entries[~square] = X[i[square], j[square]], slacks[i[~square] - n]
    cost, *values = np.bincount(k, np.where(i == j, 1, 2) * v * entries, 1 + len(given.b))
    S = np.zeros((n, n))
    np.add.at(S, (j[square], i[square]), terms[square])
    least = np.bincount(i[~square] - n, terms[~square]).min(initial=np.linalg.eigvalsh(S)[0])
    dual, of_b = given.b @ result.y, 1 + abs(given.b).max()
    return [
        np.linalg.norm(values - given.b) / of_b,
        -slacks.min(initial=np.linalg.eigvalsh(X)[0]) / of_b,
        -least / (1 + abs(v[k == 0]).max()),
        abs(dual - cost) / (1 + abs(dual) + abs(cost)),
    ]


@pytest.fixture
def newton_ascents(monkeypatch):
    calls, ascended = [], orders.ascended_by_newton
    monkeypatch.setattr(orders, "ascended_by_newton", lambda *a: calls.append(a) or ascended(*a))
    return calls


@pytest.mark.parametrize(
    ("given", "tol"),
    [
        (geometry.pose_graph(150, 15), 1e-4),
        (geometry.pose_graph(300, 30), 1e-6),
        (geometry.unfolding(200), 1e-5),
        (geometry.connectivity(200, seed=1), 1e-6),
    ],
)
def test_newton_steps_take_over_and_finish(given, tol, newton_ascents):
    result = cb.solve_sdp(given.program(), method="bundle", tol=tol, max_iter=60)
    assert (result.status, result.method) == ("optimal", "low-rank")
    assert max(dimacs_errors(given, result)) <= tol
    assert newton_ascents


def test_a_factor_that_does_not_fit_is_not_made(newton_ascents, monkeypatch):
    monkeypatch.setattr(choice, "MEMORY", 1000)
    result = cb.solve_sdp(geometry.pose_graph(150, 15).program(), method="bundle", max_iter=15)
    assert (result.status, newton_ascents) == ("iteration_limit", [])


def test_many_inequalities_on_a_small_block_go_to_the_low_rank_method():
    given = geometry.sparsest_cut(24)
    result = cb.solve_sdp(given.program(), method="bundle", tol=1e-4)
    assert (result.status, result.method) == ("optimal", "low-rank")
    assert max(dimacs_errors(given, result)) <= 1e-4


def test_cutting_planes_close_the_gap_on_a_mesh_with_widely_scaled_weights(newton_ascents):
    grid = np.kron(np.eye(6), np.eye(24, k=1)) + np.kron(np.eye(6, k=1), np.eye(24))
    weights = grid * np.exp(2 * np.random.default_rng(0).standard_normal(grid.shape))
    result = cb.bisection(weights + weights.T, cuts="odd-cycle", tol=1e-3)
    assert (result.status, result.certified) == ("optimal", True)
    assert newton_ascents


def test_a_dense_constraint_of_low_rank_does_not_lose_the_race():
    given = geometry.connectivity()
    result = cb.solve_sdp(given.program(), tol=1e-6)
    assert (result.status, result.method) == ("optimal", "low-rank")
    assert max(dimacs_errors(given, result)) <= 1e-6
