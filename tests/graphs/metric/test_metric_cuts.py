import itertools
from dataclasses import replace

import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse as sp

import conicbundle as cb
from conicbundle.graphs.metric import support
from tests.graphs.families import generated
from tests.graphs.proofs import all_cuts, check, quarter_laplacian


def check_matrices(adjacency, result):
    """Where flows give the bound, y still proves its own."""
    if result.flows is not None:
        assert result.flows.semidefinite < result.lower_bound
        result = replace(result, lower_bound=result.flows.semidefinite)
    check(adjacency, result)


def with_all_triangles(adjacency, difference=None, sizes=None):
    n = adjacency.shape[0]
    x, sizes = cp.Variable((n, n), PSD=True), np.ones(n) if sizes is None else sizes
    constraints = [cp.diag(x) == 1]
    if difference is not None:
        constraints.append(sizes @ x @ sizes <= difference**2)
    i, j, k = np.array(list(itertools.combinations(range(n), 3))).T
    for a, b, c in ((1, 1, 1), (1, -1, -1), (-1, 1, -1), (-1, -1, 1)):
        constraints.append(a * x[i, j] + b * x[i, k] + c * x[j, k] >= -1)
    sense = cp.Maximize if difference is None else cp.Minimize
    value = cp.trace(quarter_laplacian(adjacency) @ x)
    return cp.Problem(sense(value), constraints).solve(cp.CLARABEL)


@pytest.mark.parametrize("seed", range(8))
def test_no_bound_passes_the_optimum_found_by_enumeration(seed):
    n = 6 + seed
    recipe = f"-rnd_graph {n} {25 + 5 * seed} {seed} -random {-(seed % 3)} 4 1"
    adjacency, difference = cb.rudy(recipe).adjacency, n % 2 + 2 * (seed % 4 == 0)
    largest = cb.maxcut(adjacency, cuts="metric", tol=1e-4)
    smallest = cb.bisection(adjacency, cuts="metric", difference=difference, tol=1e-4)
    check_matrices(adjacency, largest)
    check_matrices(adjacency, smallest)
    assert all_cuts(adjacency)[1].max() <= largest.upper_bound
    assert all_cuts(adjacency, difference)[1].min() >= smallest.lower_bound


@pytest.mark.parametrize(
    ("recipe", "difference"),
    [("-rnd_graph 25 45 2", None), ("-rnd_graph 25 20 1", 1), ("-toroidal_grid_2D 5 5", 3)],
)
def test_on_a_sparse_graph_the_bound_is_that_of_all_triangles(recipe, difference):
    adjacency, options = cb.rudy(recipe).adjacency, {"cuts": "metric", "tol": 1e-4}
    exact = with_all_triangles(adjacency, difference)
    if difference is None:
        result = cb.maxcut(adjacency, **options)
    else:
        result = cb.bisection(adjacency, difference=difference, **options)
    check_matrices(adjacency, result)
    assert result.status == "optimal"
    assert result.lower_bound - 1e-5 <= exact <= result.upper_bound + 1e-5


def test_vertex_weights_keep_the_bound_of_all_triangles():
    adjacency = cb.rudy("-rnd_graph 24 25 3").adjacency
    sizes = np.random.default_rng(0).integers(0, 9, 24).astype(float)
    exact = with_all_triangles(adjacency, 4, sizes)
    result = cb.bisection(adjacency, cuts="metric", vertex_weights=sizes, difference=4, tol=1e-4)
    assert 0.995 * exact <= result.lower_bound <= exact + 1e-5 <= result.upper_bound + 2e-5


def test_a_support_that_grows_gains_what_the_edges_cannot(monkeypatch):
    adjacency = generated("small world", 40)
    monkeypatch.setattr(support, "LARGEST_COMPLETE", 0)
    monkeypatch.setattr("conicbundle.graphs.phases.flows.Network.of", lambda *_: None)
    on_edges, grown = (
        cb.bisection(adjacency, cuts=cuts, tol=1e-3) for cuts in ("odd-cycle", "metric")
    )
    check(adjacency, grown)
    assert grown.cut >= grown.lower_bound >= 1.2 * on_edges.upper_bound
    assert grown.upper_bound == grown.cut  # no other point is known to keep all triangles


def test_triangles_between_components_are_found():
    """No component is too large for a side, so neither flows nor the plain relaxation see a cut."""
    adjacency = sp.block_diag([cb.rudy("-rnd_graph 70 30 1").adjacency] * 3, format="csr")
    steps = cb.bisection(adjacency, tol=1e-3).iterations + 20
    result = cb.bisection(adjacency, cuts="metric", max_iter=steps)
    check(adjacency, result)
    assert 1 < result.lower_bound <= result.cut


def test_a_checkpoint_keeps_the_chords(monkeypatch, tmp_path):
    monkeypatch.setattr(support, "LARGEST_COMPLETE", 0)
    graph, options = cb.rudy("-rnd_graph 50 20 1"), {"cuts": "metric", "checkpoint": tmp_path / "c"}
    steps = cb.maxcut(graph, tol=1e-3).iterations + 15
    first = cb.maxcut(graph, max_iter=steps, **options)
    resumed = cb.maxcut(graph, max_iter=4, resume=True, **options)
    check(graph.adjacency, resumed)
    assert not sp.csr_array(graph.adjacency)[tuple(resumed.cut_edges.T)].all()
    assert resumed.upper_bound <= first.upper_bound * (1 + 1e-4) < cb.maxcut(graph).lower_bound - 2


def test_binary_models_are_bounded_too():
    Q = np.random.default_rng(0).integers(-9, 10, (10, 10)) * (np.arange(100) % 3 == 0).reshape(
        10, 10
    )
    points = np.array(list(itertools.product((0, 1), repeat=10)))
    for solve, x in (cb.qubo, points), (cb.ising, 1 - 2 * points):
        least, result = np.einsum("ki,ij,kj->k", x, Q, x).min(), solve(Q, cuts="metric", tol=1e-4)
        assert least - 0.1 <= result.lower_bound <= least == result.fun
