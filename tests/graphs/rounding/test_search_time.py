"""The kernels of the local search, and the search that `search_time` pays for."""

import json
import math
import threading
from itertools import count, permutations, product

import networkx as nx
import numpy as np
import pytest
import scipy.sparse as sp

import conicbundle as cb
from benchmarks.workloads import penalties
from conicbundle._kernels.rounding.agreement import rigid_clusters
from conicbundle._kernels.rounding.replicas import REPLICAS, Replicas, colours
from conicbundle.cli.main import main
from conicbundle.graphs.rounding import evolution
from conicbundle.graphs.rounding.multilevel import recombined
from conicbundle.graphs.rounding.search import Search, cut_weight
from conicbundle.runtime import limits
from conicbundle.runtime.limits import EarlyStop, Limits

pytestmark = pytest.mark.filterwarnings("error")

SIGNS = " -random 0 1 1 -times 2 -plus -1"
TORUS = cb.rudy("-toroidal_grid_2D 30 30" + SIGNS)
RANDOM = cb.rudy("-rnd_graph 300 3 1")


@pytest.fixture(autouse=True)
def ticks(monkeypatch):
    """Each look at the clock takes a millisecond, so the machine's speed changes nothing."""
    counter = count()

    class Clock:
        time = perf_counter = staticmethod(lambda: next(counter) / 1000)

    monkeypatch.setattr(limits, "time", Clock)


def search_of(graph, scale=-1.0, seconds=None):
    return Search.of(graph, None, np.random.default_rng(0), Limits(time_limit=seconds), scale)


def random_sides(cuts, order):
    return np.random.default_rng(1).choice(np.int8([-1, 1]), (cuts, order))


@pytest.mark.parametrize("register_bytes", [16, 32, 64])
@pytest.mark.parametrize("penalty", [0, 0.05])
def test_the_replicas_follow_boltzmanns_distribution(register_bytes, penalty):
    half = np.triu(np.random.default_rng(0).normal(size=(5, 5)), 1)
    graph, sizes = search_of(half + half.T, 1.0).graph.astype("f"), np.float32([1, 2, 1, 3, 1])
    sides = np.array(list(product([-1, 1], repeat=5)))
    energies = np.array([cut_weight(graph, side) for side in sides])
    energies += penalty * np.maximum(0, abs(sides @ sizes) - 1) ** 2
    replicas, counts = (
        Replicas(graph, random_sides(REPLICAS, 5), sizes, 1, penalty, 0),
        np.zeros(32),
    )
    for _ in range(2000):
        replicas.sweep(np.ones(3), register_bytes)
        numbers = (replicas.sides > 0) @ 2 ** np.arange(5)[::-1]
        np.add.at(counts, numbers, 1)
    assert replicas.objectives() == pytest.approx(energies[numbers], abs=1e-5)
    expected = np.exp(-energies) / np.exp(-energies).sum()
    assert counts / counts.sum() == pytest.approx(expected, abs=0.01)


def test_neighbours_get_different_colours():
    graph = search_of(RANDOM.adjacency).graph
    tails, heads = colours(graph)[np.array(graph.nonzero())]
    assert (tails != heads).all()


def test_rigid_clusters_are_the_components_of_the_edges_that_all_treat_alike():
    graph, sides = search_of(TORUS.adjacency).graph, random_sides(3, 900)
    ends = np.array(graph.nonzero())
    alike = ends[:, np.ptp(sides[:, ends[0]] * sides[:, ends[1]], axis=0) == 0]
    _, labels = sp.csgraph.connected_components(
        sp.csr_array((np.ones(alike.shape[1]), tuple(alike)), graph.shape)
    )
    np.testing.assert_array_equal(rigid_clusters(graph, sides), labels)


def test_recombination_takes_from_each_parent_the_region_where_it_is_right():
    search = search_of(nx.to_scipy_sparse_array(nx.grid_2d_graph(20, 20)))
    parents = np.tile((-1) ** np.add.outer(range(20), range(20)), (2, 1, 1)).astype(np.int8)
    parents[0, :6] *= -1
    parents[1, :13] *= -1
    assert search.weight(recombined(search, parents.reshape(2, -1))) == -760


@pytest.mark.parametrize("rate", [0, 0.01, 0.5])
def test_a_walk_keeps_the_best_cut_that_it_has_met(rate):
    search, (start,) = search_of(RANDOM.adjacency), random_sides(1, 300)
    best, chain = search.chain(start)
    weights = [search.weight(start)]
    for _ in range(200):
        chain.walk(rate, 2000)
        weights.append(search.weight(best))
    assert weights == sorted(weights, reverse=True)
    assert weights[-1] < 1.2 * weights[0]


@pytest.mark.parametrize("threads", [1, 3])
def test_the_search_finds_a_planted_cut_from_a_useless_start(monkeypatch, threads):
    monkeypatch.setattr(evolution, "usable_threads", lambda: threads)
    (planted,), before = random_sides(1, 900), threading.active_count()
    graph = -abs(TORUS.adjacency) * planted * planted[:, None]
    search, best = search_of(graph, seconds=20), -graph.tocsr().maximum(0).sum() / 2
    start, stop = np.ones(900, np.int8), EarlyStop()
    side = evolution.improved(
        search, np.ones((900, 1)), start, lambda side: search.weight(side) == best, stop
    )
    assert abs(side @ planted.astype(int)) == 900
    assert search.limits.remaining
    assert threading.active_count() == before


def test_more_time_gives_a_better_cut_and_the_same_bound():
    graph = cb.rudy("-toroidal_grid_2D 50 50" + SIGNS)
    plain, searched = (cb.maxcut(graph, tol=1e-2, threads=1, search_time=t) for t in (None, 1.5))
    assert plain.cut < searched.cut == cut_weight(graph.adjacency, searched.side)
    assert (plain.upper_bound, plain.status) == (searched.upper_bound, searched.status)
    assert searched.seconds["round"] >= 1.5


@pytest.mark.parametrize(
    "balance", [{}, {"difference": 40}, {"vertex_weights": 1 + np.arange(300) % 7 / 3}]
)
def test_a_bisection_keeps_its_balance(balance):
    plain, searched = (cb.bisection(RANDOM, tol=1e-2, search_time=t, **balance) for t in (0, 1))
    assert plain.cut >= searched.cut == cut_weight(RANDOM.adjacency, searched.side)
    assert abs(searched.side @ balance.get("vertex_weights", np.ones(300))) <= searched.difference


def test_a_knapsack_gets_the_value_of_dynamic_programming():
    weights, values, capacity = penalties.knapsack_data(40, 1)
    best = np.zeros(capacity + 1)
    for weight, value in zip(weights, values, strict=True):
        best[weight:] = np.maximum(best[weight:], best[:-weight] + value)
    Q, offset = penalties.knapsack(40, 1)
    assert cb.qubo(Q, offset=offset, tol=1e-2, search_time=1, threads=1).fun == -best[-1]


def test_a_salesman_gets_the_shortest_tour():
    tours = np.array([(0, *rest, 0) for rest in permutations(range(1, 8))])
    shortest = penalties.distances(8, 1)[tours[:, :-1], tours[:, 1:]].sum(axis=1).min()
    Q, offset = penalties.travelling_salesman(8, 1)
    assert cb.qubo(Q, offset=offset, tol=1e-2).fun == shortest


@pytest.mark.parametrize("solver", [cb.maxcut, cb.bisection])
@pytest.mark.parametrize("scale", [1e-200, 1e200])
@pytest.mark.parametrize(
    "graph", [nx.empty_graph(1), nx.empty_graph(4), nx.cycle_graph(3)], ids=str
)
def test_tiny_graphs_in_any_unit(solver, scale, graph):
    adjacency = scale * nx.to_numpy_array(graph)
    assert solver(adjacency, search_time=0.3).cut == solver(adjacency).cut


def test_a_cut_that_is_proved_best_needs_no_search():
    assert cb.maxcut(nx.cycle_graph(10), search_time=1e9).seconds["round"] < 1


def test_the_time_limit_ends_the_search():
    result = cb.maxcut(RANDOM, tol=1e-2, search_time=math.inf, time_limit=0.5, threads=1)
    assert result.status == "optimal"
    assert 0.5 <= sum(result.seconds.values()) < 0.7


@pytest.mark.parametrize("solver", [cb.maxcut, cb.bisection, cb.qubo, cb.ising])
def test_ctrl_c_keeps_the_best_so_far_and_ends_all_threads(monkeypatch, solver):
    def breed(*_):
        if threading.current_thread() is threading.main_thread():
            raise KeyboardInterrupt

    monkeypatch.setattr(evolution, "usable_threads", lambda: 2)
    monkeypatch.setattr(evolution._Island, "_breed", breed)
    matrix = RANDOM.adjacency - 9 * sp.eye_array(300) * (solver is cb.qubo)
    plain, before = solver(matrix, tol=1e-2), threading.active_count()
    result = solver(matrix, tol=1e-2, search_time=10)
    assert (result.status, result.certified) == ("interrupted", True)
    assert result.lower_bound >= plain.lower_bound
    assert result.upper_bound <= plain.upper_bound
    assert threading.active_count() == before


@pytest.mark.parametrize("solver", [cb.maxcut, cb.qubo])
@pytest.mark.parametrize("seconds", [-1, math.nan, math.inf, "1"])
def test_bad_times(solver, seconds):
    with pytest.raises(cb.InputError, match="search_time"):
        solver(np.zeros((3, 3)), search_time=seconds)


@pytest.mark.parametrize("command", ["maxcut", "bisect"])
def test_the_flag(capsys, command):
    assert not main([command, "instances/random-200.txt", "--search-time", "0.5", "--json"])
    assert json.loads(capsys.readouterr().out)["seconds"]["round"] >= 0.5
