"""Bisections whose vertex weights span many powers of ten."""

import itertools

import cvxpy as cp
import numpy as np
import pytest

import conicbundle as cb
from tests.graphs.proofs import quarter_laplacian


def signed_graph(rng, n):
    upper = np.triu(rng.standard_normal((n, n)), 1)
    return upper + upper.T


@pytest.mark.parametrize("method", ["auto", "bundle"])
@pytest.mark.parametrize("seed", range(5))
def test_a_single_feasible_cut_needs_no_iteration(seed, method):
    rng = np.random.default_rng(seed)
    W, sizes = signed_graph(rng, 6), np.array([1e6, 9e4, 7e3, 300, 20, 2])
    least = 2 * sizes[0] - sizes.sum()
    result = cb.bisection(W, vertex_weights=sizes, difference=least, method=method)
    assert (result.iterations, result.certified) == (0, True)
    assert result.cut == pytest.approx(W[0].sum())
    assert result.cut - 1e-6 * abs(W).sum() <= result.lower_bound <= result.cut


@pytest.mark.parametrize("seed", range(5))
def test_a_balance_that_hardly_leaves_room(seed):
    rng = np.random.default_rng(seed)
    W = signed_graph(rng, 10)
    sizes = np.array([4e5, 1.6e5, 1.3e5, 9e3, 1e3, 300, 150, 30, 8, 1])
    difference = 2 * sizes[0] - sizes.sum() + 4000
    result = cb.bisection(W, vertex_weights=sizes, difference=difference, max_iter=10_000)
    X, s = cp.Variable((10, 10), PSD=True), sizes / difference
    cost = cp.Minimize(cp.trace(quarter_laplacian(W) @ X))
    value = cp.Problem(cost, [cp.diag(X) == 1, s @ X @ s <= 1]).solve(cp.CLARABEL)
    assert result.status == "optimal"
    assert result.lower_bound == pytest.approx(value, abs=1e-4)


@pytest.mark.parametrize("n", [1, 2, 3, 8, 11, 14])
def test_the_least_difference_is_found(n):
    sizes = np.random.default_rng(n).random(n)
    least = abs(np.array([*itertools.product((1, -1), repeat=n)]) @ sizes).min()
    result = cb.bisection(np.zeros((n, n)), vertex_weights=sizes, difference=least)
    assert abs(result.side @ sizes) == pytest.approx(least, abs=1e-12)
