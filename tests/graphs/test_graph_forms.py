"""Graphs in memory whose form could lead to a false proof."""

from dataclasses import replace
from itertools import permutations

import networkx as nx
import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp

from conicbundle import Graph, InputError, bisection, ising, maxcut, qubo, theta
from conicbundle.graphs.graph import as_graph
from conicbundle.graphs.vertex_weights import with_vertex_weights

pytestmark = pytest.mark.filterwarnings("error")

K5 = 1 - np.eye(5)
WEIGHTS = pd.DataFrame([[0, 1, 2], [1, 0, 3], [2, 3, 0]], index=[*"abc"], columns=[*"abc"])


def with_parts(**parts):
    matrix = sp.csr_array(K5)
    assert matrix.has_canonical_format  # which SciPy remembers
    for name, change in parts.items():
        setattr(matrix, name, change(getattr(matrix, name)))
    return matrix


def wide(indices):
    return indices.astype(np.int64)


class TestMadeByHand:
    @pytest.mark.parametrize(
        "adjacency",
        [
            K5,
            K5.tolist(),
            sp.csr_matrix(K5),
            sp.coo_array(K5.astype(int)),
            with_parts(indices=wide, indptr=wide),
            with_parts(indices=lambda indices: indices.reshape(5, 4)[:, ::-1].ravel()),
            with_parts(data=lambda _: np.broadcast_to(1.0, 20)),
        ],
        ids=lambda adjacency: type(adjacency).__name__,
    )
    def test_any_form_of_matrix_is_converted(self, adjacency):
        result = maxcut(Graph(adjacency, "abcde", 0))
        assert (result.cut, result.edges, result.labels) == (6, 10, "abcde")
        assert result.upper_bound == pytest.approx(6.25, rel=1e-5)

    @pytest.mark.parametrize("solver", [maxcut, bisection, theta])
    @pytest.mark.parametrize(
        ("fields", "cause"),
        [
            ({"adjacency": sp.csr_array(np.triu(K5))}, "not symmetric"),
            ({"adjacency": with_parts(data=np.cumsum)}, "not symmetric"),
            ({"adjacency": with_parts(data=lambda data: data * np.inf)}, "infinite"),
            ({"adjacency": with_parts(indices=lambda indices: indices + 1)}, "out of range"),
            ({"adjacency": None}, "real numbers"),
            ({"labels": "abc"}, "5 vertices"),
            ({"weight_errors": -np.ones(5)}, "negative"),
            ({"weight_errors": np.ones(2)}, "length 5"),
            ({"vertex_weights": np.ones(2)}, "5 rows"),
            ({"weightless": [[0, 5]]}, "two different vertices"),
        ],
    )
    def test_what_cannot_be_converted_is_refused(self, solver, fields, cause):
        with pytest.raises(InputError, match=cause):
            solver(replace(as_graph(K5), **fields))

    def test_loops_are_left_out(self):
        with pytest.warns(UserWarning, match="loops"):
            assert maxcut(Graph(sp.csr_array(K5 - 9 * np.eye(5)), range(5), 10)).upper_bound > 6


class TestWeightZero:
    @pytest.fixture
    def triangle(self):
        return nx.Graph([(0, 1, {"weight": 0}), (1, 2, {"weight": 0}), (0, 2, {"weight": 1})])

    def test_networkx_and_a_graph_made_by_hand(self, triangle):
        for graph in triangle, Graph(nx.to_scipy_sparse_array(triangle), range(3), 3):
            assert (theta(graph).stable_set_size, maxcut(graph).edges) == (1, 3)

    @pytest.mark.parametrize("format", ["coo", "csr", "csc"])
    def test_the_zeros_that_a_matrix_stores(self, triangle, format):
        with pytest.warns(UserWarning, match=r"zeros .* \(2\) count as edges"):
            assert theta(nx.to_scipy_sparse_array(triangle, format=format)).stable_set_size == 1

    def test_the_filling_of_blocks_is_no_edge(self):
        path = sp.bsr_array(nx.to_numpy_array(nx.path_graph(4)), blocksize=(4, 4))
        assert theta(path).stable_set_size == 2

    def test_repeated_edges_that_cancel(self):
        with pytest.warns(UserWarning, match="repeated"):
            result = theta(nx.MultiGraph([(0, 1, {"weight": 1}), (0, 1, {"weight": -1})]))
        assert result.stable_set_size == 1


@pytest.mark.parametrize("solver", [maxcut, bisection, theta])
def test_vertex_weights_are_never_ignored_in_silence(solver):
    graph = nx.path_graph(3)
    graph.nodes[1]["weight"] = 9
    with pytest.warns(UserWarning, match="weights of vertices are not used") as caught:
        solver(graph)
    assert [warning.filename for warning in caught] == [__file__]


def as_networkx(rows):
    edges = [(0, 1, rows[0][1]), (0, 2, rows[0][2]), (1, 2, rows[1][2]), (2, 3, 0.0)]
    return nx.Graph([(i, j, {"weight": weight}) for i, j, weight in edges])


@pytest.mark.parametrize(
    "form",
    [
        list,
        lambda rows: tuple(np.array(row, object) for row in rows),
        lambda rows: pd.DataFrame([[*map(int, row), 0.0] for row in rows] + [[0, 0, 0, 0.0]]),
        lambda rows: Graph(sp.csr_array(np.array(rows, object).astype(int)), range(3), 3),
        as_networkx,
    ],
)
def test_wide_integers_beside_floats_prove_no_wrong_cut(form):
    for a, b, c in set(permutations([2**53 + 1, 2**53, 2**53])):
        result = maxcut(form([[0.0, a, b], [a, 0.0, c], [b, c, 0.0]]))
        x, y, z = result.side.tolist()[:3]
        assert not result.cut_is_optimal or a * (x != y) + b * (x != z) + c * (y != z) > 2**54


def test_wide_integers_beside_floats_prove_no_wrong_point():
    for a, b in permutations([2**53 + 1, 2**53]):
        result = qubo([[-a, 2.0**55], [0.0, -b]])
        assert not result.x_is_optimal or result.x.tolist() == [a > b, b > a]
        result = ising([[0, 2.0**55, 0], [0, 0, 0], [0, 0, 0]], [a, b, 0.0])
        assert not result.x_is_optimal or result.x[0] == b - a


class TestDataFrames:
    @pytest.mark.parametrize(
        "frame",
        [
            WEIGHTS[[*"cab"]],
            WEIGHTS.loc[[*"bca"]],
            WEIGHTS.reset_index(drop=True),
            WEIGHTS.set_axis(pd.RangeIndex(3), axis=1),
        ],
    )
    def test_cells_go_by_their_labels(self, frame):
        graph = as_graph(frame)
        expected = WEIGHTS.loc[list(graph.labels), list(graph.labels)]
        assert (graph.vertices, graph.adjacency.toarray().tolist()) == (3, expected.values.tolist())

    def test_numbers_match_the_strings_that_read_csv_makes_of_them(self):
        frame = WEIGHTS.set_axis([0, 1, 2]).set_axis([*"012"], axis=1)[[*"201"]]
        assert np.array_equal(as_graph(frame).adjacency.toarray(), WEIGHTS)

    @pytest.mark.parametrize("frame", [WEIGHTS[[*"ba"]], WEIGHTS.loc[[*"ab"]]])
    def test_a_cell_without_a_mirror_image_stands_for_it(self, frame):
        with pytest.warns(UserWarning, match="'c' has no"):
            assert np.array_equal(as_graph(frame).adjacency.toarray(), WEIGHTS)

    def test_a_cross_table(self):
        with pytest.warns(UserWarning, match="the row 0 has no column"):
            graph = as_graph(pd.crosstab(np.array([0, 1]), np.array([1, 2])))
        assert np.array_equal(graph.adjacency.toarray(), nx.to_numpy_array(nx.path_graph(3)))

    @pytest.mark.parametrize(
        ("frame", "cause"),
        [
            (WEIGHTS.set_axis([*"abb"]), "more than one row has the label 'b'"),
            (WEIGHTS.set_axis([*"bac"]), "not symmetric"),
            (pd.DataFrame({"from": [1, 2, 3], "to": [2, 3, 4]}), "must be square"),
            (pd.DataFrame(np.ones((2, 3))), "must be square"),
        ],
    )
    def test_errors(self, frame, cause):
        with pytest.raises(InputError, match=cause):
            as_graph(frame)

    def test_a_series_of_vertex_weights_goes_by_its_labels(self):
        weights = pd.Series({"c": 3, "a": 1, "b": 2})
        assert with_vertex_weights(WEIGHTS, weights)[1].tolist() == [1, 2, 3]
