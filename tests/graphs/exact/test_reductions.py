import networkx as nx
import numpy as np
import pytest

from conicbundle.graphs.exact.problem import on_grid
from conicbundle.graphs.exact.reductions import reduce
from conicbundle.graphs.graph import as_graph
from tests.graphs.exact.enumerated import all_cuts, random_graph


def reduced(graph):
    problem, _ = on_grid(as_graph(graph), None)
    return problem, reduce(problem)


def best_side(problem):
    cuts = all_cuts(problem.order).astype(np.int8)
    return cuts[np.argmax((cuts[:, problem.tails] != cuts[:, problem.heads]) @ problem.weights)]


def with_penalties(seed):
    """A QUBO's graph: the last vertex nearly balances each other vertex's large weights."""
    rng = np.random.default_rng(seed)
    inner = 500 * random_graph("unit", 11, 0.5, seed) + random_graph("signs", 11, 0.3, seed + 1)
    field = rng.integers(1, 9, 11) - inner.sum(axis=1)
    signs = rng.choice([-1, 1], 12)
    return np.block([[inner, field[:, None]], [field, 0]]) * np.outer(signs, signs)


@pytest.mark.parametrize("kind", ["unit", "whole", "real", "scales", "penalty model"])
def test_the_best_cut_is_kept_and_any_cut_is_lifted(kind):
    rng = np.random.default_rng(0)
    for seed in range(40):
        is_model, density = kind == "penalty model", 0.15 + seed / 100
        graph = with_penalties(seed) if is_model else random_graph(kind, 12, density, seed)
        problem, reduction = reduced(graph)

        def total(sides, reduction=reduction):
            return reduction.constant + sum(
                part.value(side) for part, side in zip(reduction.parts, sides, strict=True)
            )

        sides, best = list(map(best_side, reduction.parts)), problem.value(best_side(problem))
        assert total(sides) == best * reduction.scale
        assert problem.value(reduction.lifted(sides)) == best
        side = rng.choice([-1, 1], 12).astype(np.int8)
        sides = reduction.restricted(side)
        assert problem.value(side) * reduction.scale <= total(sides)
        assert total(sides) <= problem.value(reduction.lifted(sides)) * reduction.scale


def test_blocks_are_split_and_joined_again():
    rng, graph = np.random.default_rng(1), nx.complete_graph(5)
    for _ in range(30):
        vertices = [int(rng.integers(len(graph))), *range(len(graph), len(graph) + 4)]
        graph.add_edges_from(nx.complete_graph(vertices).edges)
    order = rng.permutation(len(graph)).tolist()
    problem, reduction = reduced(nx.to_numpy_array(graph, order))
    assert [part.order for part in reduction.parts] == [5] * 31
    assert problem.value(reduction.lifted(list(map(best_side, reduction.parts)))) == 31 * 6


@pytest.mark.parametrize("graph", [nx.wheel_graph(40), nx.ladder_graph(30), nx.cycle_graph(9)])
def test_graphs_of_small_treewidth_vanish(graph):
    assert not reduced(graph)[1].parts


def test_large_penalties_are_lowered():
    problem, reduction = reduced(with_penalties(3))
    assert sum(part.magnitude for part in reduction.parts) < problem.magnitude * reduction.scale / 5
