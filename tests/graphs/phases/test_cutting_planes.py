import itertools
from dataclasses import replace

import cvxpy as cp
import networkx as nx
import numpy as np
import pytest
import scipy.sparse as sp

import conicbundle as cb
from conicbundle.graphs.cuts.odd_cycles import OddCycles
from conicbundle.graphs.partition import Partitioning
from conicbundle.graphs.phases import cutting_planes
from conicbundle.graphs.relaxation.inequalities import Cuts
from conicbundle.lowrank.augmented_lagrangian import AugmentedLagrangian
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


@pytest.mark.parametrize(("kkt", "method"), [(None, "low-rank"), ("direct", "bundle")])
def test_the_phase_names_the_method_that_ran(kkt, method):
    result = cb.maxcut(cb.rudy("-rnd_graph 30 30 1"), cuts="odd-cycle", kkt=kkt, tol=1e-3)
    assert (result.phases[-1]["name"], result.phases[-1]["method"]) == ("odd-cycle", method)


def with_a_rise(monkeypatch, is_rising):
    """The chosen steps end at multipliers that are far worse than those before them."""
    step = AugmentedLagrangian.step

    def spoilt(self, gaps, limits):
        step(self, gaps, limits)
        if is_rising(self.counts[0]):
            at = replace(self.point, y=self.point.y + np.eye(1, len(self.point.y))[0])
            self._evaluate(at, at.V, 1e-6, limits)

    monkeypatch.setattr(AugmentedLagrangian, "step", spoilt)


def test_a_checkpoint_keeps_the_best_multipliers(monkeypatch, tmp_path):
    graph, options = cb.rudy("-rnd_graph 60 20 1"), {"cuts": "odd-cycle", "method": "bundle"}
    steps = cb.maxcut(graph, method="bundle", tol=1e-3).iterations + 6
    with_a_rise(monkeypatch, lambda step: step >= 5)
    first = cb.maxcut(graph, max_iter=steps, checkpoint=tmp_path / "c", **options)
    resumed = cb.maxcut(graph, max_iter=0, resume=tmp_path / "c", **options)
    check(graph.adjacency, resumed)
    assert resumed.upper_bound == pytest.approx(first.upper_bound, rel=1e-5)
    assert resumed.upper_bound < cb.maxcut(graph).lower_bound - 1


def test_one_rise_of_the_function_is_not_taken_for_tailing_off(monkeypatch):
    monkeypatch.setattr(cutting_planes, "WINDOW", 5)
    with_a_rise(monkeypatch, lambda step: step == 5)
    result = cb.maxcut(cb.rudy("-rnd_graph 60 20 1"), cuts="odd-cycle", tol=1e-4)
    assert result.phases[-1]["iterations"] > 5


def test_cuts_may_have_any_right_hand_side(monkeypatch):
    """Every cut of K₅ has Σ Xᵢⱼ ≥ −2, which the triangles do not imply."""

    def pentagon(self, x, most):
        rows = sp.csr_array(np.full((int(x.sum() < -2 - 1e-9), 10), -0.5))
        return Cuts(self.tails, self.heads, rows, np.ones(rows.shape[0]))

    complete = 1 - np.eye(5)
    assert cb.maxcut(complete, cuts="odd-cycle").upper_bound == pytest.approx(6.25, rel=1e-5)
    monkeypatch.setattr(OddCycles, "violated_by", pentagon)
    result = cb.maxcut(complete, cuts="odd-cycle")
    assert (result.status, result.certified) == ("optimal", True)
    assert 6 <= result.upper_bound <= 6 + 1e-4
