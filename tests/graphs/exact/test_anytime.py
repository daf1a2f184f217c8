import networkx as nx
import numpy as np
import pytest

import conicbundle as cb
from conicbundle.graphs.exact.bounds.relaxation import CliqueRelaxation
from conicbundle.graphs.exact.node import Node
from conicbundle.graphs.exact.proof_file import ProofWriter
from conicbundle.graphs.exact.tree import tree
from conicbundle.graphs.exact.tree.frontier import Frontier
from tests.graphs.exact.enumerated import assert_encloses, best_cut, random_graph


@pytest.mark.parametrize("limit", [{"max_iter": 0}, {"max_iter": 5}, {"time_limit": 0}])
def test_a_limit_gives_no_less_than_the_relaxation(branching, limit):
    graph, best = branching
    result, plain = cb.maxcut(graph, exact=True, **limit), cb.maxcut(graph, **limit)
    assert result.status == ("time_limit" if "time_limit" in limit else "iteration_limit")
    assert result.nodes == limit.get("max_iter", 0)
    assert result.cut == result.lower_bound <= best.cut < result.upper_bound
    assert not result.cut_is_optimal
    if "max_iter" in limit:
        assert result.cut >= plain.cut
        assert result.upper_bound <= plain.upper_bound


@pytest.mark.parametrize("kind", ["whole", "real", "scales"])
@pytest.mark.usefixtures("bounds_alone")
def test_every_ending_encloses_the_best_cut(kind):
    adjacency = random_graph(kind, 17, 1, 2)
    best = best_cut(adjacency)
    for nodes in range(4):
        assert_encloses(cb.maxcut(adjacency, exact=True, max_iter=nodes), best, adjacency)


@pytest.mark.parametrize("calls", [0, 6, 40])
def test_ctrl_c_keeps_the_bounds_and_the_tree(branching, calls, monkeypatch, tmp_path):
    (graph, best), count, step = branching, iter(range(10**9)), CliqueRelaxation.step

    def interrupted(*arguments, **options):
        if next(count) == calls:
            raise KeyboardInterrupt
        return step(*arguments, **options)

    monkeypatch.setattr(CliqueRelaxation, "step", interrupted)
    options = {"exact": True, "threads": 1, "checkpoint": tmp_path / "tree.npz", "resume": True}
    result = cb.maxcut(graph, **options)
    assert result.status == "interrupted"
    assert result.cut <= best.cut < result.upper_bound <= cb.maxcut(graph).upper_bound
    assert cb.maxcut(graph, **options).upper_bound == best.cut


def test_a_checkpoint_resumes_the_tree_and_its_proof(branching, tmp_path):
    (graph, best), proof = branching, tmp_path / "proof.npz"
    options = {"exact": True, "threads": 1, "proof": proof}
    first = cb.maxcut(graph, **options, checkpoint=tmp_path / "first", max_iter=8)
    assert cb.verify(graph, proof).upper_bound == first.upper_bound
    last = cb.maxcut(graph, **options, resume=tmp_path / "first", checkpoint=tmp_path / "last")
    assert last.history[0]["nodes"] == 9
    assert cb.verify(graph, proof).upper_bound == last.upper_bound == best.cut
    again = cb.maxcut(graph, **options, resume=True, checkpoint=tmp_path / "last", max_iter=0)
    assert (again.status, again.nodes) == ("optimal", last.nodes)
    assert cb.verify(graph, proof).is_optimal

    with pytest.raises(cb.InputError, match="another problem"):
        cb.bisection(graph, **options, resume=tmp_path / "first")
    (tmp_path / "first.nodes").write_bytes(b"lost")
    with pytest.raises(cb.InputError, match="missing or damaged"):
        cb.maxcut(graph, **options, resume=tmp_path / "first")


def test_a_tolerance_is_the_gap_to_stop_at(branching, tmp_path):
    (graph, best), options = branching, {"exact": True, "checkpoint": tmp_path / "tree"}
    rough = cb.maxcut(graph, **options, tol=0.08)
    assert (rough.status, rough.cut_is_optimal) == ("optimal", False)
    assert 0 < rough.gap <= 0.08
    assert rough.nodes < best.nodes
    assert cb.maxcut(graph, **options, resume=True).upper_bound == best.cut


def test_progress_shows_both_bounds_and_the_nodes(branching, capsys):
    result = cb.maxcut(branching[0], exact=True, verbose=True, threads=1)
    assert capsys.readouterr().err.split()[:4] == ["nodes", "open", "lower", "upper"]
    uppers = [row["upper"] for row in result.history]
    assert uppers == sorted(uppers, reverse=True)
    assert uppers[0] > uppers[-1] == result.cut


def test_the_memory_is_bounded(branching, monkeypatch):
    peaks = []

    class Small(Frontier):
        def __init__(self):
            super().__init__(most_bytes=100_000)

        def take(self):
            peaks.append(self.waiting)
            return super().take()

    monkeypatch.setattr(tree, "Frontier", Small)
    assert cb.maxcut(branching[0], exact=True, threads=1).upper_bound == branching[1].cut

    frontier = Small()
    frontier.add(Node((), 0))
    while frontier:
        node = frontier.take()
        if len(node.path) < 12:
            warm = {"factor": np.zeros(1000)}
            for child in Node(node.path, -len(node.path), warm).children((0, 1, 1)):
                frontier.add(child)
        frontier.settle(node)
    assert max(peaks) < 50
    assert frontier.bytes == 0


def test_a_large_bisection_ends_with_the_relaxations_bound(monkeypatch):
    monkeypatch.setattr("conicbundle.graphs.exact.solve._SPARSE_DEGREE", 0)  # flows would prove it
    graph = nx.grid_2d_graph(50, 42)
    result, plain = cb.bisection(graph, exact=True), cb.bisection(graph)
    assert result.status == "stalled"
    assert plain.lower_bound <= result.lower_bound <= 42 <= result.cut <= plain.cut


@pytest.mark.parametrize("exact", [False, True])
@pytest.mark.usefixtures("bounds_alone")
def test_a_start_is_the_first_incumbent(branching, exact):
    graph, best = branching
    for start in best.side, best.side > 0, dict(zip(best.labels, best.side, strict=True)):
        assert cb.maxcut(graph, exact=exact, start=start, time_limit=0).cut == best.cut


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"start": [1, -1]}, "each of the 4 vertices"),
        ({"start": [1, -1, 0, 1]}, "only -1 and 1"),
        ({"start": {0: 1}}, "no entry for 1"),
        ({"start": [1, 1, 1, -1]}, "differ by 2"),
        ({"executor": 4}, "executor must be"),
        ({"proof": "no/such/folder.npz"}, "cannot be written"),
        ({"tol": -1}, "tol must be"),
    ],
)
def test_bad_options(options, words):
    with pytest.raises(cb.InputError, match=words):
        cb.bisection(nx.path_graph(4), exact=True, **options)


def test_a_tolerance_below_the_weights_rounding_is_not_met():
    result = cb.maxcut(random_graph("decimal", 12, 1, 0), exact=True, tol=1e-18)
    assert (result.status, result.cut_is_optimal) == ("stalled", False)
    assert 1e-18 < result.gap < 1e-12


def test_a_proof_that_cannot_be_written_costs_no_result(branching, monkeypatch, tmp_path):
    def full(*_):
        raise OSError("No space left on device")

    monkeypatch.setattr(ProofWriter, "_append", full)
    with pytest.warns(UserWarning, match="without the proof"):
        result = cb.maxcut(branching[0], exact=True, threads=1, proof=tmp_path / "proof.npz")
    assert result.upper_bound == branching[1].cut
    assert not list(tmp_path.iterdir())
