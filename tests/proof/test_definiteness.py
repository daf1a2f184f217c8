from fractions import Fraction

import networkx as nx
import numpy as np
import pytest
import scipy.sparse as sp

from conicbundle.proof.definiteness import Orderings, Prover
from conicbundle.runtime.limits import Limits, OutOfTimeError


def adjacency(graph):
    return nx.to_scipy_sparse_array(graph, dtype=float)


def random_graph(n, degree, seed=0):
    rng = np.random.default_rng(seed)
    edges = rng.integers(n, size=(2, n * degree // 2))
    half = sp.csr_array((rng.uniform(0.5, 1, edges.shape[1]), edges), shape=(n, n))
    return half + half.T


def smallest(matrix, weight=0.0):
    return np.linalg.eigvalsh(matrix.toarray() + weight)[0]


def is_exactly_definite(matrix, diagonal, margin, weight, u):
    exact = np.vectorize(Fraction, otypes=[object])
    rest = exact(matrix.toarray()) + np.diag(exact(diagonal) + exact(margin))
    rest += Fraction(weight) * np.outer(exact(u), exact(u))
    while len(rest) and rest[0, 0] > 0:
        rest = rest[1:, 1:] - np.outer(rest[1:, 0], rest[0, 1:] / rest[0, 0])
    return not len(rest)


@pytest.mark.parametrize("scale", [1e-8, 1, 1e8])
@pytest.mark.parametrize("weight", [0, 0.05, 100])
@pytest.mark.parametrize(("n", "degree"), [(1, 0), (5, 4), (400, 3), (300, 40)])
def test_decides_nearly_singular_matrices(n, degree, weight, scale):
    matrix = -random_graph(n, degree)
    shift = np.full(n, -smallest(matrix, weight))
    prover = Prover(scale * matrix, rank_one=np.ones(n))
    assert prover.prove(scale * (shift - 1e-7), scale * weight) is None
    margin = prover.prove(scale * (shift + 1e-7), scale * weight)
    assert (margin >= 0).all()
    assert margin.sum() < 1e-8 * scale * (abs(shift).sum() + 1e-7)


@pytest.mark.parametrize("weight", [0, 0.5, 30.0, 1e7])
def test_holds_in_rational_arithmetic_at_the_edge_of_failure(weight):
    n, needed_margin = 10, 0
    for seed in range(25):
        if seed >= 10 and (weight or needed_margin):
            break
        matrix, u = -random_graph(n, 4, seed), np.random.default_rng(seed).uniform(0.5, 1, n)
        edge = -smallest(matrix, weight * np.outer(u, u))
        width = 1e-11 + 1e-13 * weight
        prover, low, high = Prover(matrix, rank_one=u), edge - width, edge + width
        while low < (middle := (low + high) / 2) < high:
            proved = prover.prove(np.full(n, middle), weight) is not None
            low, high = (low, middle) if proved else (middle, high)
        diagonal = np.full(n, high)
        assert is_exactly_definite(matrix, diagonal, prover.prove(diagonal, weight), weight, u)
        needed_margin += not is_exactly_definite(matrix, diagonal, np.zeros(n), weight, u)
    assert needed_margin or weight  # the border's pivot has a safety distance of its own


@pytest.mark.parametrize("seed", range(12))
def test_the_negative_pivot_may_lie_in_any_panel(seed):
    """These factors have thin, wide and several full panels."""
    rng, n = np.random.default_rng(seed), 700
    matrix, u = -random_graph(n, 3 + seed, seed), rng.uniform(0.5, 1, n)
    diagonal = -matrix.sum(axis=1) * rng.uniform(0.6, 1.2, n)
    diagonal -= smallest(matrix + sp.diags_array(diagonal), 50 * np.outer(u, u))
    prover = Prover(matrix, rank_one=u)
    assert prover.prove(diagonal - 1e-7, 50) is None
    assert prover.prove(diagonal + 1e-7, 50).sum() < 1e-8 * n


def test_a_proof_stops_at_an_enforced_time_limit():
    prover = Prover(random_graph(2000, 30))
    with pytest.raises(OutOfTimeError), Limits(time_limit=0).enforced():
        prover.prove(np.full(2000, 100.0))


@pytest.mark.parametrize(
    "graph", [nx.grid_2d_graph(30, 20), nx.gnm_random_graph(400, 4000, 0), nx.complete_graph(150)]
)
def test_a_huge_weight_does_not_inflate_the_margin(graph):
    matrix = -adjacency(graph)
    degrees, n = -matrix.sum(axis=1), matrix.shape[0]
    diagonal = degrees - np.linalg.eigvalsh(matrix.toarray() + np.diag(degrees))[1]
    prover, weight = Prover(matrix, rank_one=np.ones(n)), 1e7 * degrees.mean() / n
    assert prover.prove(diagonal - 1e-8, weight) is None
    assert prover.prove(diagonal + 1e-2, weight).sum() < 1e-10 * degrees.sum()
    assert prover.prove(diagonal + 1e-7, weight) is not None


@pytest.mark.parametrize("pivot", [0, 1e-13, -1e-13])
def test_small_pivot_is_avoided_by_another_order(pivot):
    matrix, diagonal = -adjacency(nx.path_graph(8)), np.array([pivot, *[4.0] * 7])
    assert smallest(matrix + sp.diags_array(diagonal), 10) > 0.01
    assert Prover(matrix, rank_one=np.ones(8)).prove(diagonal, 10).sum() < 1e-10


def test_many_small_pivots_move_to_the_core():
    matrix = -adjacency(nx.star_graph(200))
    diagonal = np.array([5.0, *[1e-9] * 200])
    assert smallest(matrix + sp.diags_array(diagonal), 1) > 0
    assert Prover(matrix, rank_one=np.ones(201)).prove(diagonal, 1).sum() < 1e-8


@pytest.mark.parametrize("bad", [np.nan, np.inf, -np.inf])
@pytest.mark.parametrize("weight", [0, 1])
def test_nothing_is_proved_of_non_finite_numbers(bad, weight):
    prover = Prover(adjacency(nx.path_graph(3)), rank_one=np.ones(3))
    assert prover.prove(np.array([5, bad, 5]), weight) is None
    assert prover.prove(np.full(3, 5.0), bad) is None


def test_margin_stays_small_around_a_hub():
    matrix = adjacency(nx.star_graph(50_000))
    diagonal = matrix.sum(axis=1) * (1 + 1e-7)
    assert Prover(matrix).prove(diagonal).sum() < 1e-9 * diagonal.sum()


def test_cost_tells_expanders_from_trees_and_tori():
    n = 160_000
    assert Prover(random_graph(n, 6)).cost.memory > 1e10
    children = np.arange(1, n)
    tree = sp.csr_array((np.ones(n - 1), (children, (children - 1) // 3)), shape=(n, n))
    assert Prover(tree + tree.T).cost.memory < 500 * n
    cycle = adjacency(nx.cycle_graph(400))
    assert Prover(sp.kronsum(cycle, cycle, format="csr")).cost.flops < 1e10


@pytest.mark.parametrize("odd_cycles", [False, True])
def test_a_bipartite_matrix_is_proved_at_its_edge(odd_cycles):
    n, rng = 800, np.random.default_rng(0)
    half = sp.random_array((n, n), density=0.06, random_state=rng)
    within = random_graph(n, 1) if odd_cycles else None
    matrix = sp.block_array([[within, half], [half.T, None]], format="csr")
    prover, edge = Prover(matrix), np.full(2 * n, -smallest(matrix))
    assert prover.prove(edge * (1 + 1e-6)) is not None
    assert prover.prove(edge * (1 - 1e-6)) is None


def test_an_ordering_serves_other_values_but_no_other_pattern():
    matrix, other, orderings = random_graph(300, 6), random_graph(300, 6, seed=1), Orderings()
    first, edge = Prover(matrix, orderings=orderings), np.full(300, -smallest(matrix))
    doubled = Prover(2 * matrix, orderings=orderings)
    assert doubled.prove(2.001 * edge) is not None
    assert doubled.prove(1.999 * edge) is None
    prover, edge = Prover(other, orderings=orderings.fork()), np.full(300, -smallest(other))
    assert prover.prove(1.001 * edge) is not None
    assert prover.prove(0.999 * edge) is None
    assert Prover(matrix, orderings=orderings)._ordering is first._ordering
