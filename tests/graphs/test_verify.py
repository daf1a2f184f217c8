import ast
from fractions import Fraction
from pathlib import Path

import networkx as nx
import numpy as np
import pytest

import conicbundle as cb
from conicbundle.graphs.verification import checker, claims
from tests.graphs.exact.enumerated import WEIGHTS, WHOLE, best_cut, random_graph

GRAPH = cb.rudy("-rnd_graph 100 99 3 -random 0 1 3 -times 2 -plus -1")


@pytest.fixture(scope="module")
def proof(tmp_path_factory):
    path = tmp_path_factory.mktemp("proof") / "proof.npz"
    result = cb.maxcut(GRAPH, exact=True, threads=1, proof=path)
    arrays = dict(np.load(path))
    paths = {name.split("/")[0]: array for name, array in arrays.items() if name.endswith("/path")}
    return result, arrays, max(paths, key=lambda node: len(paths[node]))


@pytest.fixture
def verified(tmp_path):
    def verified(arrays, graph=GRAPH):
        np.savez(tmp_path / "changed.npz", **arrays)
        return cb.verify(graph, tmp_path / "changed.npz")

    return verified


def test_a_proof_gives_the_best_cut(proof, verified):
    result, arrays, _ = proof
    found = verified(arrays)
    assert found
    assert found.is_optimal
    assert found.lower_bound == found.upper_bound == found.value == result.cut
    assert 12 < found.nodes <= result.nodes


def test_a_missing_leaf_is_noticed(proof, verified):
    result, arrays, leaf = proof
    found = verified({name: each for name, each in arrays.items() if name.split("/")[0] != leaf})
    assert not found
    assert found.upper_bound > result.cut


@pytest.mark.parametrize("name", ["clique_multipliers", "y"])
@pytest.mark.parametrize("change", [-50, 50])
def test_a_changed_multiplier_is_noticed(proof, verified, name, change):
    _, arrays, leaf = proof
    changed = arrays[f"{leaf}/{name}"].copy()
    changed[0] += change
    if changed[0] < 0 and name != "y":
        with pytest.raises(cb.InputError, match="negative"):
            verified(arrays | {f"{leaf}/{name}": changed})
    else:
        assert "but claims" in verified(arrays | {f"{leaf}/{name}": changed}).message


@pytest.mark.parametrize(
    ("name", "change", "words"),
    [
        ("cliques", lambda cliques: cliques[:, 1:], "even number"),
        ("y", lambda y: y * np.nan, "not finite"),
        ("y", lambda y: y[1:], "each class"),
        ("t", lambda t: t - 1, "negative"),
        ("path", lambda path: path * [1, 1, 0], "decision"),
        ("path", lambda path: path * 0.5, "damaged"),
    ],
)
def test_a_certificate_that_makes_no_sense_is_refused(proof, verified, name, change, words):
    _, arrays, leaf = proof
    with pytest.raises(cb.InputError, match=words):
        verified(arrays | {f"{leaf}/{name}": change(arrays[f"{leaf}/{name}"])})


def test_another_graph_is_noticed(proof, verified):
    result, arrays, _ = proof
    assert "in this graph" in verified(arrays, cb.rudy("-rnd_graph 100 50 1")).message
    with pytest.raises(cb.InputError, match="9 vertices"):
        verified(arrays, nx.path_graph(9))
    # The cut weighs the same here, but is no longer the best.
    adjacency, (i, j) = GRAPH.adjacency.toarray(), np.flatnonzero(result.side > 0)[:2]
    adjacency[i, j] = adjacency[j, i] = 101
    assert "but claims" in verified(arrays, adjacency).message


@pytest.mark.parametrize("kind", WEIGHTS)
@pytest.mark.parametrize("sizes", [None, np.ones(16), np.linspace(0.1, 2.3, 16)])
def test_the_proved_bound_holds_for_any_weights(kind, sizes, tmp_path):
    adjacency, path = random_graph(kind, 16, 0.7, 1), tmp_path / "proof.npz"
    if sizes is None:
        result, sense = cb.maxcut(adjacency, exact=True, proof=path), 1
    else:
        result, sense = cb.bisection(adjacency, exact=True, proof=path, vertex_weights=sizes), -1
    found = cb.verify(adjacency, path)
    assert found, found.message
    assert found.is_optimal or kind not in WHOLE
    bound = Fraction(found.upper_bound if sense > 0 else found.lower_bound)
    assert sense * bound >= sense * best_cut(adjacency, sense, sizes, result.difference)
    assert found.upper_bound - found.lower_bound <= 1e-9 * abs(adjacency).sum() / 2


@pytest.mark.parametrize("solver", [cb.maxcut, cb.bisection])
@pytest.mark.parametrize("nodes", [0, 2])
def test_an_unfinished_tree_proves_its_bound(solver, nodes, tmp_path):
    result = solver(GRAPH, exact=True, max_iter=nodes, proof=tmp_path / "proof.npz")
    found = cb.verify(GRAPH, tmp_path / "proof.npz")
    assert found
    assert (found.lower_bound, found.upper_bound) == (result.lower_bound, result.upper_bound)


@pytest.mark.parametrize(
    ("solver", "spec", "options"),
    [
        (cb.maxcut, "-rnd_graph 80 20 1", {}),
        (cb.maxcut, "-toroidal_grid_2D 35 31", {}),
        (cb.maxcut, "-rnd_graph 40 20 1", {"cuts": "odd-cycle", "tol": 1e-3}),
        (cb.bisection, "-rnd_graph 80 20 1", {}),
        (cb.bisection, "-toroidal_grid_2D 60 20", {}),
        (cb.bisection, "-rnd_graph 81 20 1", {"vertex_weights": np.arange(81) / 7}),
        (cb.bisection, "-rnd_graph 40 20 1", {"cuts": "odd-cycle", "tol": 1e-3}),
    ],
)
def test_a_saved_solution(solver, spec, options, verified, tmp_path):
    graph = cb.rudy(spec)
    result = solver(graph, **options, proof=tmp_path / "saved.npz")
    arrays = dict(np.load(tmp_path / "saved.npz"))
    found, end = verified(arrays, graph), "upper_bound" if solver is cb.maxcut else "lower_bound"
    assert found, found.message
    assert getattr(found, end) == pytest.approx(getattr(result, end), rel=1e-5)
    assert found.value == result.cut
    for name, change in ("y", 0.1), ("cut", 1), (end, 0.1):
        assert not verified(arrays | {name: arrays[name] - change * (-1) ** (end < "u")}, graph)
    if "cuts" in options:
        with pytest.raises(cb.InputError, match="cycle"):
            verified(arrays | {"cut_signs": abs(arrays["cut_signs"])}, graph)


@pytest.mark.parametrize("solver", [cb.maxcut, cb.bisection])
@pytest.mark.parametrize("options", [{}, {"method": "bundle"}, {"cuts": "metric"}, {"max_iter": 0}])
@pytest.mark.parametrize("scale", [1, 0.1, np.pi])
def test_the_saved_solution_of_a_tree_claims_what_its_y_proves(solver, options, scale, tmp_path):
    adjacency, path = scale * cb.rudy("-rnd_graph 30 20 1").adjacency, tmp_path / "saved.npz"
    result = solver(adjacency, exact=True, **options)
    result.save(path)
    found = cb.verify(adjacency, path)
    assert found, found.message
    assert "needs its proof" in found.message
    assert found.lower_bound - 1e-9 <= result.cut <= found.upper_bound + 1e-9
    assert np.load(path)["best_bounds"].tolist() == [result.lower_bound, result.upper_bound]


def test_the_saved_point_of_an_exact_model_holds(tmp_path):
    Q = np.random.default_rng(0).integers(-9, 10, (40, 40))
    result = cb.qubo(Q, exact=True)
    result.save(tmp_path / "saved.npz")
    found = cb.verify(Q, tmp_path / "saved.npz")
    assert found, found.message
    assert found.lower_bound < found.value == np.load(tmp_path / "saved.npz")["best_bounds"][0]


def test_other_files_are_refused(tmp_path):
    (tmp_path / "text").write_text("no archive")
    for name, words in ("text", "damaged"), ("none", "cannot be read"):
        with pytest.raises(cb.InputError, match=words):
            cb.verify(GRAPH, tmp_path / name)


def test_the_checker_shares_no_numerical_code():
    imported = {
        node.module
        for module in (checker, claims)
        for node in ast.walk(ast.parse(Path(module.__file__).read_text(encoding="utf-8")))
        if isinstance(node, ast.ImportFrom) and node.module.startswith("conicbundle")
    }
    assert imported == {"conicbundle.graphs.graph", checker.__name__}


@pytest.mark.parametrize("exact", [False, True])
def test_models(exact, tmp_path):
    rng, path = np.random.default_rng(0), tmp_path / "proof.npz"
    J, h = rng.integers(-9, 9, (35, 35)), rng.integers(-9, 9, 35)
    for problem, solver, given in (J, cb.qubo, [J]), ((J, h), cb.ising, [J, h]):
        result = solver(*given, offset=7, exact=exact, proof=path)
        found = cb.verify(problem, path, offset=7)
        assert found
        assert found.lower_bound == pytest.approx(result.lower_bound)
        assert found.lower_bound <= result.fun <= found.value == found.upper_bound
    assert not cb.verify((J, h + 1), path)


@pytest.mark.parametrize("exact", [False, True])
def test_flows(exact, verified, tmp_path):
    graph, path = nx.grid_2d_graph(30, 25), tmp_path / "proof.npz"
    result = cb.bisection(graph, cuts="metric", tol=0.2, exact=exact, proof=path)
    arrays, found = dict(np.load(path)), cb.verify(graph, path)
    assert found
    assert 15 < found.lower_bound == pytest.approx(result.lower_bound)
    name = next(name for name in arrays if name.endswith("flow_amounts"))
    assert not verified(arrays | {name: arrays[name] * 2}, graph)
