import csv
import itertools

import networkx as nx
import numpy as np
import pytest

import conicbundle as cb
from conicbundle._kernels.exact.lagrangian import limit_vector_bytes
from conicbundle.graphs.exact.bounds import cliques, cycles
from tests.graphs.exact.enumerated import WEIGHTS, WHOLE, assert_encloses, best_cut, random_graph


def check(result, best, adjacency, kind):
    assert result.status == "optimal"
    assert_encloses(result, best, adjacency)
    assert result.upper_bound - result.lower_bound <= 1e-9 * abs(adjacency).sum() / 2
    if kind in WHOLE:
        assert result.cut_is_optimal
        assert result.lower_bound == result.upper_bound == best


@pytest.mark.parametrize("kind", WEIGHTS)
@pytest.mark.parametrize("alone", [False, True])
def test_maxcut(kind, alone, request):
    if alone:
        request.getfixturevalue("bounds_alone")
    for seed, (n, density) in enumerate([(1, 1), (2, 1), (5, 0), (14, 0.25), (15, 0.5), (16, 1)]):
        adjacency = random_graph(kind, n, density, seed)
        check(cb.maxcut(adjacency, exact=True, threads=1), best_cut(adjacency), adjacency, kind)


@pytest.mark.parametrize("kind", WEIGHTS)
@pytest.mark.parametrize("alone", [False, True])
def test_bisection(kind, alone, request):
    if alone:
        request.getfixturevalue("bounds_alone")
    rng = np.random.default_rng(0)
    cases = [(None, None), (None, 5), (None, 99), (rng.integers(0, 30, 15), None)]
    for seed, (sizes, difference) in enumerate([*cases, (rng.random(15), 0.3)]):
        adjacency = random_graph(kind, 15 - (seed == 0), 0.4, seed)
        result = cb.bisection(
            adjacency, exact=True, threads=1, vertex_weights=sizes, difference=difference
        )
        sizes = np.ones(len(adjacency)) if sizes is None else sizes
        assert abs(sizes @ result.side) <= result.difference
        check(result, best_cut(adjacency, -1, sizes, result.difference), adjacency, kind)


@pytest.mark.parametrize("width", [16, 32])
def test_narrower_registers(width):
    graph = cb.rudy("-rnd_graph 53 50 1")
    expected = cb.maxcut(graph, exact=True, threads=1)
    try:
        limit_vector_bytes(width)
        result = cb.maxcut(graph, exact=True, threads=1)
    finally:
        limit_vector_bytes(64)
    assert (result.cut, result.cut_is_optimal) == (expected.cut, True)
    assert result.nodes < 20


@pytest.mark.parametrize("kind", ["signs", "real"])
@pytest.mark.usefixtures("bounds_alone")
def test_nodes_with_odd_cycles(kind, monkeypatch, tmp_path):
    monkeypatch.setattr(cycles, "LARGEST_ORDER", 12)
    monkeypatch.setattr(cliques, "LARGEST_ORDER", 12)
    adjacency = random_graph(kind, 15, 0.9, 4)
    result = cb.maxcut(adjacency, exact=True, threads=1, proof=tmp_path / "proof.npz")
    check(result, best_cut(adjacency), adjacency, kind)
    assert cb.verify(adjacency, tmp_path / "proof.npz")
    assert "0/cut_edges" in np.load(tmp_path / "proof.npz")


def test_closed_forms():
    assert cb.maxcut(nx.complete_graph(31), exact=True).upper_bound == 15 * 16
    assert cb.maxcut(nx.cycle_graph(2001), exact=True).upper_bound == 2000
    assert cb.bisection(nx.hypercube_graph(6), exact=True).lower_bound == 32
    assert cb.bisection(nx.grid_2d_graph(8, 12), exact=True).lower_bound == 8


@pytest.mark.parametrize("solver", [cb.qubo, cb.ising])
def test_models(solver):
    matrix = np.random.default_rng(5).integers(-20, 20, (14, 14))
    points = np.array(list(itertools.product((0, 1) if solver is cb.qubo else (-1, 1), repeat=14)))
    result = solver(matrix, exact=True)
    assert result.lower_bound == result.fun == (points @ matrix * points).sum(axis=1).min()
    assert result.x_is_optimal


@pytest.mark.parametrize("penalty", [2, 1000])
def test_a_penalty_model_finds_a_largest_independent_set(penalty):
    graph = nx.gnp_random_graph(60, 0.2, seed=1)
    result = cb.qubo(penalty * np.triu(nx.to_numpy_array(graph)) - np.eye(60), exact=True)
    assert -result.lower_bound == -result.fun == nx.max_weight_clique(nx.complement(graph), None)[1]


def test_published_optima(shared):
    with open(shared / "data/exact.csv") as table:
        rows = [row for row in csv.DictReader(table) if row["sketch_nodes"] in ("1", "")]
    for row in rows:
        solver = cb.maxcut if row["problem"] == "maxcut" else cb.bisection
        result = solver(cb.read_graph(shared / "data" / row["file"]), exact=True, threads=1)
        assert result.lower_bound == result.upper_bound == float(row["optimum"]), row["file"]
