from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
import scipy.sparse as sp

from conicbundle.graphs.graph import EdgeList, as_graph
from conicbundle.graphs.vertex_weights import with_vertex_weights
from conicbundle.runtime.errors import InputError

pytestmark = pytest.mark.filterwarnings("error")

PATH = np.array([[0, 2, 0], [2, 0, -1], [0, -1, 0]])
FORMATS = ["bsr", "coo", "csc", "csr", "dia", "dok", "lil"]


def with_wide_indices(matrix):
    matrix.indices, matrix.indptr = matrix.indices.astype(np.int64), matrix.indptr.astype(np.int64)
    return matrix


@pytest.mark.parametrize(
    "matrix",
    [
        PATH,
        PATH.tolist(),
        np.asfortranarray(PATH, np.float32),
        np.kron(PATH, np.ones((2, 2)))[::2, ::2],
        np.broadcast_to(PATH, (3, 3)),
        with_wide_indices(sp.csr_array(PATH)),
        *(kind(PATH).asformat(name) for kind in (sp.coo_array, sp.coo_matrix) for name in FORMATS),
    ],
    ids=lambda matrix: type(matrix).__name__,
)
def test_every_kind_of_matrix(matrix):
    graph = as_graph(matrix)
    assert np.array_equal(graph.adjacency.toarray(), PATH)
    assert (graph.adjacency.dtype, graph.adjacency.indices.dtype) == (np.float64, np.int32)
    assert (list(graph.labels), graph.edges) == ([0, 1, 2], 2)
    assert as_graph(graph).adjacency is graph.adjacency


def test_loops_are_left_out_of_a_copy():
    matrix = sp.csr_array(PATH + np.diag([1.0, 0, 3]))
    with pytest.warns(UserWarning, match=r"loops \(2\)"):
        graph = as_graph(matrix)
    assert (graph.adjacency.nnz, graph.edges, matrix.trace()) == (4, 2, 4)


@pytest.mark.parametrize(
    ("thing", "cause"),
    [
        ("G1.txt", "read_graph"),
        (Path("G1.txt"), "read_graph"),
        (None, "got NoneType"),
        ({1: [2]}, "got dict"),
        (np.zeros((0, 0)), "no vertices"),
        (np.ones(3), "must be a matrix"),
        ([(0, 1), (1, 2), (2, 0)], "must be square"),
        (np.triu(PATH), "not symmetric"),
        (PATH * np.nan, "NaN"),
        (PATH * 1j, "real numbers"),
    ],
)
def test_what_is_no_graph(thing, cause):
    with pytest.raises(InputError, match=cause):
        as_graph(thing)


@pytest.mark.parametrize("size", [1, 2, 40, 300])
def test_listed_edges_add_up_as_in_a_dense_matrix(size):
    rng = np.random.default_rng(size)
    tails, heads = rng.integers(0, size, (2, 1000), dtype=np.int32)
    weights = rng.integers(-2, 3, 1000).astype(float)
    dense = np.zeros((size, size))
    np.add.at(dense, (tails, heads), weights)
    np.fill_diagonal(dense, 0)
    with pytest.warns(UserWarning, match="repeated|loops"):
        adjacency = EdgeList(range(size), tails, heads, weights, str).to_graph().adjacency
    expected = sp.csr_array(dense + dense.T)
    for part in "indptr", "indices", "data":
        assert np.array_equal(getattr(adjacency, part), getattr(expected, part))


@pytest.mark.parametrize(
    ("above", "below", "exact"),
    [
        ([0.1], [0.1], True),
        ([1e300], [1e300], True),
        ([1, 2], [3], True),
        ([0.1], [0.1 + 2e-17], False),
        ([0.1] * 100, [0.1] * 100, False),
        ([2**60 + 1], [2**60 + 1], False),
    ],
)
def test_the_errors_of_a_matrix_are_bounded(above, below, exact):
    rows = np.array([0] * len(above) + [1] * len(below))
    graph = as_graph(sp.coo_array((above + below, (rows, 1 - rows))))
    error = abs(sum(map(Fraction, above + below)) / 2 - Fraction(graph.adjacency[0, 1]))
    assert (graph.weight_errors is None) == exact
    assert error <= (0 if exact else graph.weight_errors.min())


def test_fractions_are_rounded():
    third = Fraction(1, 3)
    assert as_graph([[0, third], [third, 0]]).weight_errors.min() >= third - Fraction(1 / 3)


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        (True, "have no 'weight'"),
        ([1, 2], "length 3"),
        ([1, -2, 1], "vertex 1 weighs -2"),
        ([0, 0, 0], "nothing to balance"),
        ({0: 1, 1: 1}, "no weight for vertex 2"),
    ],
)
def test_what_are_no_vertex_weights(given, cause):
    with pytest.raises(InputError, match=cause):
        with_vertex_weights(PATH, given)


class TestNetworkX:
    @pytest.fixture
    def nx(self):
        return pytest.importorskip("networkx")

    def test_labels_are_the_nodes(self, nx):
        graph = nx.les_miserables_graph()
        graph.add_edge((0, 1), "Valjean")
        graph.add_node(7)
        converted = as_graph(graph)
        assert converted.labels == list(graph)
        assert np.array_equal(converted.adjacency.toarray(), nx.to_numpy_array(graph))

    def test_vertex_weights(self, nx):
        graph = nx.path_graph("abc")
        graph.add_node("b", weight=5, size=2)
        for given in True, "weight", {"c": 1, "b": 5, "a": 1}, (1, 5, 1):
            assert with_vertex_weights(graph, given)[1].tolist() == [1, 5, 1]
        assert with_vertex_weights(graph, "size")[1].tolist() == [1, 2, 1]
        assert with_vertex_weights(graph, False)[1] is None
        with pytest.warns(UserWarning, match="not used; --vertex-weights"):
            assert with_vertex_weights(graph, None)[1] is None
        graph.add_node("a", weight="heavy")
        assert as_graph(graph).vertex_weights is None

    def test_no_edges(self, nx):
        assert (as_graph(nx.empty_graph(3)).vertices, as_graph(nx.empty_graph(3)).edges) == (3, 0)

    def test_arcs_and_parallel_edges_follow_the_rule_for_files(self, nx):
        with pytest.warns(UserWarning, match="both ends"):
            assert as_graph(nx.path_graph(3).to_directed()).adjacency[0, 1] == 1
        for kind in nx.DiGraph, nx.MultiGraph:
            with pytest.warns(UserWarning, match="repeated edges"):
                assert as_graph(kind([(0, 1), (1, 0), (1, 2)])).adjacency[0, 1] == 2

    def test_errors(self, nx):
        with pytest.raises(InputError, match="no vertices"):
            as_graph(nx.Graph())
        for weight in float("nan"), "heavy", None:
            with pytest.raises(InputError, match="'weight'"):
                as_graph(nx.Graph([(0, 1, {"weight": weight})]))
