import itertools

import cvxpy as cp
import networkx as nx
import numpy as np
import pytest
import scipy.sparse as sp

import conicbundle as cb
from conicbundle.graphs.partition import Partitioning
from tests.graphs.proofs import all_cuts, check, quarter_laplacian


@pytest.mark.parametrize("seed", range(12))
def test_no_bound_passes_the_optimum_found_by_enumeration(seed):
    n = 6 + seed % 7
    adjacency = cb.rudy(
        f"-rnd_graph {n} {35 + 5 * seed} {seed} -random {-(seed % 3)} 4 1"
    ).adjacency
    difference, method = n % 2 + 2 * (seed % 4 == 0), ["auto", "bundle"][seed % 2]
    heaviest, lightest = all_cuts(adjacency)[1].max(), all_cuts(adjacency, difference)[1].min()
    bounds = []
    for cuts in (None, "odd-cycle"):
        options = {"cuts": cuts, "method": method}
        largest, smallest = (
            cb.maxcut(adjacency, **options),
            cb.bisection(adjacency, difference=difference, **options),
        )
        check(adjacency, largest)
        check(adjacency, smallest)
        assert largest.cut <= heaviest <= largest.upper_bound
        assert smallest.lower_bound <= lightest <= smallest.cut
        bounds.append(np.array([largest.upper_bound, -smallest.lower_bound]))
    assert np.all(bounds[1] <= bounds[0] + 2e-6 * abs(bounds[0]) + 1e-9)


@pytest.mark.parametrize("solve", [cb.maxcut, cb.bisection])
def test_on_a_complete_graph_the_bound_is_that_of_all_triangles(solve):
    n = 11
    adjacency = cb.rudy(f"-rnd_graph {n} 100 1 -random 10 14 1").adjacency
    x = cp.Variable((n, n), PSD=True)
    constraints = [cp.diag(x) == 1, *([cp.sum(x) <= 1] if solve is cb.bisection else [])]
    i, j, k = np.array(list(itertools.combinations(range(n), 3))).T
    for a, b, c in ((1, 1, 1), (1, -1, -1), (-1, 1, -1), (-1, -1, 1)):
        constraints.append(a * x[i, j] + b * x[i, k] + c * x[j, k] >= -1)
    sense = cp.Maximize if solve is cb.maxcut else cp.Minimize
    exact = cp.Problem(sense(cp.trace(quarter_laplacian(adjacency) @ x)), constraints).solve(
        cp.CLARABEL
    )
    result = solve(adjacency, cuts="odd-cycle", tol=1e-5)
    check(adjacency, result)
    assert result.status == "optimal"
    assert result.lower_bound - 1e-6 <= exact <= result.upper_bound + 1e-6


def test_odd_cycles_solve_a_planar_graph_and_the_solution_is_saved(tmp_path):
    graph = nx.convert_node_labels_to_integers(nx.triangular_lattice_graph(5, 9))
    graph.add_edges_from([(0, 100), (100, 101)])
    adjacency = nx.to_scipy_sparse_array(graph, nodelist=sorted(graph, reverse=True), dtype=float)
    result = cb.maxcut(adjacency, cuts="odd-cycle", tol=1e-5)
    check(adjacency, result)
    assert result.upper_bound < result.cut + 0.01 < cb.maxcut(adjacency).lower_bound - 1
    result.save(tmp_path / "s.npz")
    saved = np.load(tmp_path / "s.npz")
    for name in ("cut_starts", "cut_edges", "cut_signs", "cut_multipliers", "y"):
        np.testing.assert_array_equal(saved[name], getattr(result, name))


@pytest.mark.parametrize("seed", range(3))
def test_on_a_planar_graph_a_cut_closes_the_gap(seed):
    grid = nx.to_scipy_sparse_array(nx.grid_2d_graph(14, 14), dtype=float).toarray()
    half = np.triu(grid * np.random.default_rng(seed).choice([-1, 1], grid.shape))
    adjacency = sp.csr_array(half + half.T)
    result = cb.maxcut(adjacency, cuts="odd-cycle", tol=1e-3)
    check(adjacency, result)
    assert result.status == "optimal"
    assert result.lower_bound == pytest.approx(result.cut, rel=1e-9)


def test_a_cut_from_the_steps_is_kept_if_the_last_rounding_is_worse(monkeypatch):
    adjacency = cb.rudy("-toroidal_grid_2D 12 12 -random 0 1 1 -times 2 -plus -1").adjacency
    monkeypatch.setattr(Partitioning, "rounded", lambda *_: np.ones(144, np.int8))
    result = cb.maxcut(adjacency, cuts="odd-cycle", tol=1e-3)
    check(adjacency, result)
    assert result.cut >= 0.95 * result.upper_bound


def test_the_primal_value_counts_the_shrinkage_of_hanging_trees():
    graph = nx.gnp_random_graph(45, 0.5, seed=0)
    graph.add_edges_from((vertex, vertex + 45) for vertex in range(90))
    adjacency = nx.to_scipy_sparse_array(graph, dtype=float)
    result = cb.maxcut(adjacency, cuts="odd-cycle", tol=1e-3)
    assert result.status == "optimal"
    assert result.shrinkage > 0
    check(adjacency, result)


def test_a_run_with_cuts_is_resumed_with_them(tmp_path):
    adjacency = cb.rudy("-toroidal_grid_2D 12 12 -random 0 1 1 -times 2 -plus -1").adjacency
    options = {
        "cuts": "odd-cycle",
        "method": "bundle",
        "checkpoint": tmp_path / "c",
        "resume": True,
    }
    first = cb.maxcut(adjacency, max_iter=30, **options)
    resumed = cb.maxcut(adjacency, max_iter=5, **options)
    check(adjacency, first)
    check(adjacency, resumed)
    assert (
        resumed.upper_bound <= first.upper_bound * (1 + 1e-5) < cb.maxcut(adjacency).lower_bound - 3
    )
