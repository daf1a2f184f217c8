import csv
from itertools import product

import networkx as nx
import numpy as np
import pytest
import scipy.sparse as sp

from conicbundle.graphs.relaxation.balance import Balance
from conicbundle.graphs.rounding import hyperplanes
from conicbundle.graphs.rounding.hyperplanes import quick_cut, round_maxcut
from conicbundle.graphs.rounding.search import Search, cut_weight
from conicbundle.runtime.arrays import with_narrow_indices
from conicbundle.runtime.errors import InputError
from conicbundle.runtime.limits import Limits

SIDES = np.array(list(product([-1, 1], repeat=11)))


def round_bisection(graph, V, difference, rng, **options):
    balance = Balance.of_counts(len(V), difference)
    return hyperplanes.round_bisection(graph, V, balance, rng, **options)


def seeded(seed=0):
    return np.random.default_rng(seed)


def random_factor(n, rank=4):
    V = seeded(1).standard_normal((n, rank))
    return V / np.linalg.norm(V, axis=1, keepdims=True)


def small_graph(seed):
    """Weights of both signs, a loop and an isolated vertex, with the weights of all cuts."""
    rng = seeded(seed)
    half = np.triu(rng.normal(0.5, 1, (11, 11)) * (rng.random((11, 11)) < 0.5))
    half[0], half[1, 1] = 0, 3
    weights = ((SIDES[:, :, None] != SIDES[:, None, :]) * half).sum(axis=(1, 2))
    return sp.csr_array(half + half.T), weights


def test_cut_weight_adds_the_crossing_edges():
    graph, weights = small_graph(0)
    assert [cut_weight(graph, side) for side in SIDES[::37]] == pytest.approx(weights[::37])


@pytest.mark.parametrize(("seed", "scale"), list(enumerate([1, 1, 1e-8, 1e8, -1])))
def test_maxcut_of_a_small_graph_is_optimal(seed, scale):
    graph, weights = small_graph(seed)
    side = round_maxcut(scale * graph, random_factor(11), seeded())
    assert side.dtype == np.int8
    assert cut_weight(graph, side) / np.sign(scale) == pytest.approx(max(weights / np.sign(scale)))


@pytest.mark.parametrize("difference", [1, 2, 5, 11, 40])
@pytest.mark.parametrize(("seed", "scale"), list(enumerate([1, 1e-8, 1e8])))
def test_bisection_of_a_small_graph_is_optimal(seed, scale, difference):
    graph, weights = small_graph(seed)
    side = round_bisection(scale * graph, random_factor(11), difference, seeded())
    assert abs(side.sum()) <= difference
    allowed = abs(SIDES.sum(axis=1)) <= difference
    assert cut_weight(graph, side) == pytest.approx(weights[allowed].min())


def test_a_quick_cut_repairs_a_factor_that_is_near_a_cut():
    graph = nx.to_scipy_sparse_array(nx.grid_2d_graph(12, 12), dtype=float)
    colours = (-1.0) ** np.add.outer(np.arange(12), np.arange(12)).ravel()
    V = np.outer(colours, [0.6, 0.8, 0, 0]) + 0.4 * random_factor(144)
    side = quick_cut(Search.of(with_narrow_indices(-graph), None, seeded(), Limits()), V)
    assert cut_weight(graph, side) == graph.nnz / 2


def test_bisection_of_a_grid_is_straight():
    grid = nx.to_scipy_sparse_array(nx.grid_2d_graph(10, 24))
    side = round_bisection(grid, random_factor(240), 0, seeded())
    assert (side.sum(), cut_weight(grid, side)) == (0, 10)


@pytest.mark.parametrize("seconds", [0, np.inf])
@pytest.mark.parametrize("graph", [*map(nx.empty_graph, (1, 2, 7)), nx.star_graph(300)], ids=str)
def test_degenerate_input_gives_valid_cuts(graph, seconds):
    adjacency, n = nx.to_scipy_sparse_array(graph), len(graph)
    V = np.ones((n, 1))
    heavy = round_maxcut(adjacency, V, seeded(), seconds=seconds)
    light = round_bisection(adjacency, V, n % 2, seeded(), seconds=seconds)
    assert abs(heavy).tolist() == abs(light).tolist() == [1] * n
    assert cut_weight(adjacency, heavy) == len(graph.edges)
    assert abs(light.sum()) == n % 2


def test_the_seed_fixes_the_cut_and_the_input_is_kept():
    graph = nx.to_scipy_sparse_array(nx.gnm_random_graph(200, 600, seed=0), dtype=float)
    V, before = random_factor(200), graph.copy()
    np.testing.assert_array_equal(*(round_maxcut(graph, V, seeded()) for _ in range(2)))
    np.testing.assert_array_equal(*(round_bisection(graph, V, 0, seeded()) for _ in range(2)))
    assert (graph != before).nnz == 0


def test_impossible_balance_is_refused():
    with pytest.raises(InputError, match="from 1 up"):
        round_bisection(sp.csr_array((3, 3)), random_factor(3), 0, seeded())


@pytest.mark.parametrize(
    "name", ["gset/G1.txt", "gset/G18.txt", "gset/G32.txt", "biqmac/w01_100.0"]
)
def test_cuts_are_near_the_best_known_even_from_a_random_factor(shared, name):
    table = csv.DictReader((shared / "data/maxcut.csv").read_text().splitlines())
    row = next(row for row in table if row["file"] == name)
    n, edges = int(row["vertices"]), np.loadtxt(shared / "data" / name, skiprows=1)
    half = sp.csr_array((edges[:, 2], edges[:, :2].T.astype(int) - 1), shape=(n, n))
    side = round_maxcut(half + half.T, random_factor(n), seeded())
    assert cut_weight(half + half.T, side) >= 0.98 * float(row["best_known_cut"])
