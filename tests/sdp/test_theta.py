import csv
import json

import networkx as nx
import numpy as np
import pytest

import conicbundle as cb
from conicbundle.cli.main import main
from conicbundle.sdp.lovasz import theta as lovasz
from conicbundle.sdp.lovasz.rounding import StableSets


def check(graph, result):
    """Both bounds and the set, from the result's arrays and dense eigenvalues."""
    adjacency, (i, j) = nx.to_numpy_array(graph, weight=None), result.ends.T
    assert not adjacency[np.ix_(result.stable_set, result.stable_set)].any()
    assert adjacency[i, j].all()
    assert len(i) == graph.number_of_edges()
    matrix = np.ones_like(adjacency)
    matrix[i, j] = matrix[j, i] = 1 - result.y
    assert np.linalg.eigvalsh(matrix)[-1] <= result.upper_bound * (1 + 1e-14)
    X = result.V @ result.V.T
    X += np.diag(abs(X * adjacency).sum(axis=1)) - X * adjacency
    assert np.linalg.eigvalsh(X)[0] > -1e-12
    assert X.sum() / X.trace() == pytest.approx(result.lower_bound, rel=1e-9)
    assert result.stable_set_size == len(result.stable_set) <= result.upper_bound


KNOWN = {
    "pentagon": (nx.cycle_graph(5), 5**0.5, 2),
    "petersen": (nx.petersen_graph(), 4, 4),
    "paley": (nx.Graph(nx.paley_graph(61)), 61**0.5, 5),
    "kneser": (nx.kneser_graph(9, 3), 28, 28),
    "hypercube": (nx.hypercube_graph(8), 128, 128),
    "complete": (nx.complete_graph(20), 1, 1),
    "no edge": (nx.empty_graph(3), 3, 3),
    "one edge": (nx.path_graph(2), 1, 1),
}


@pytest.mark.parametrize("method", ["auto", "bundle"])
@pytest.mark.parametrize("name", KNOWN)
def test_closed_forms(name, method):
    graph, value, largest = KNOWN[name]
    result = cb.theta(graph, method=method, tol=1e-5)
    check(graph, result)
    assert (result.status, result.certified) == ("optimal", True)
    assert result.lower_bound * (1 - 1e-12) <= value <= result.upper_bound <= value * (1 + 2e-5)
    assert result.stable_set_size == largest
    assert result.stable_set_is_optimal == (largest + 1 > value)


def test_the_methods_agree_on_a_random_graph():
    graph = nx.gnm_random_graph(45, 300, seed=0)
    options = {"method": "barrier"}, {"method": "bundle"}, {"kkt": "direct"}
    results = [cb.theta(graph, tol=1e-4, **each) for each in options]
    for result in results:
        check(graph, result)
        assert result.status == "optimal"
    assert max(each.lower_bound for each in results) <= min(each.upper_bound for each in results)


@pytest.mark.parametrize("method", ["bundle", "barrier"])
@pytest.mark.parametrize("limit", [{"max_iter": 0}, {"max_iter": 2}, {"time_limit": 0}])
def test_a_limit_leaves_valid_bounds(limit, method):
    graph = nx.gnm_random_graph(60, 400, seed=0)
    result = cb.theta(graph, method=method, **limit)
    check(graph, result)
    assert result.status in ("iteration_limit", "time_limit")
    assert result.certified


def test_without_a_proof_the_result_says_so():
    result = cb.theta(nx.gnm_random_graph(150, 900, seed=0), certify="never", tol=1e-2)
    assert (result.status, result.certified, result.stable_set_is_optimal) == (
        "optimal",
        False,
        False,
    )
    assert "iterative eigenvalue" in result.message


def test_command_line(tmp_path, capsys):
    path, saved = tmp_path / "pentagon.txt", tmp_path / "set.csv"
    path.write_text("a b\nb c\nc d\nd e\ne a\n")
    assert main(["theta", str(path), "--json", "--quiet", "--save", str(saved)]) == 0
    assert json.loads(capsys.readouterr().out)["upper_bound"] == pytest.approx(5**0.5, rel=1e-6)
    with open(saved, encoding="utf-8-sig") as file:
        assert sum(int(row["in_stable_set"]) for row in csv.DictReader(file)) == 2
    assert main(["compare", "theta", "--vertices", "40", "--subproblems", "2", "--quiet"]) == 0
    assert "deterministic" in capsys.readouterr().out


@pytest.mark.parametrize("method", ["bundle", "barrier"])
def test_ctrl_c_in_the_last_rounding_keeps_the_bounds(monkeypatch, method):
    graph, calls, rounding = nx.cycle_graph(5), [], StableSets.round
    graph = nx.disjoint_union_all(5 * [graph])  # ϑ = 5√5 leaves room for a set of 11
    monkeypatch.setattr(StableSets, "round", lambda *args: calls.append(rounding(*args)))
    cb.theta(graph, method=method, tol=1e-4)

    def interrupting(*args):
        if len(calls) == 2:
            raise KeyboardInterrupt
        calls.pop()
        rounding(*args)

    monkeypatch.setattr(StableSets, "round", interrupting)
    check(graph, result := cb.theta(graph, method=method, tol=1e-4))
    assert (result.status, result.certified) == ("interrupted", True)
    assert result.upper_bound == pytest.approx(5 * 5**0.5, rel=2e-4)


def test_ctrl_c_after_the_barrier_method_keeps_its_bound(monkeypatch):
    def interrupting(_):
        raise KeyboardInterrupt

    monkeypatch.setattr(lovasz, "interruptible", interrupting)
    check(graph := nx.cycle_graph(5), result := cb.theta(graph, method="barrier"))
    assert (result.status, result.certified) == ("interrupted", True)
    assert result.upper_bound < 3
