"""The corners of graph formats that public files have."""

import io

import networkx as nx
import numpy as np
import pytest
import scipy.io
import scipy.sparse as sp

from conicbundle import InputError, read_graph, theta

pytestmark = pytest.mark.filterwarnings("error")

GRAPHML = '<graphml xmlns="http://graphml.graphdrawing.org/xmlns">{}</graphml>'
MARKET = "%%MatrixMarket matrix coordinate real"


@pytest.fixture
def read(tmp_path):
    def read(lines, name="g", **options):
        """`|` stands for the end of a line."""
        content = lines.replace("|", "\n").encode() if isinstance(lines, str) else lines
        (tmp_path / name).write_bytes(content)
        return read_graph(tmp_path / name, **options)

    return read


def weights_of(graph):
    upper = sp.triu(graph.adjacency, format="coo")
    return {
        "".join(sorted(f"{graph.labels[i]}{graph.labels[j]}")): weight
        for i, j, weight in zip(upper.row, upper.col, upper.data, strict=True)
    }


@pytest.mark.parametrize("scope", ['for="all"', 'for="edge"', ""])
def test_the_default_of_a_graphml_key(read, scope):
    key = f'<key id="w" {scope} attr.name="weight" attr.type="double"><default>4</default></key>'
    edges = '<edge source="a" target="b"><data key="w">2</data></edge><edge source="b" target="c"/>'
    nodes = '<node id="a"><data key="w">7</data></node><node id="b"/><node id="c"/>'
    graph = read(GRAPHML.format(f"{key}<graph>{nodes}{edges}</graph>"))
    assert weights_of(graph) == {"ab": 2, "bc": 4}
    assert graph.vertex_weights.tolist() == ([7, 1, 1] if "edge" in scope else [7, 4, 4])


@pytest.mark.parametrize("kind", ["", 'yfiles.foldertype="group"'])
def test_nested_graphml_is_read_whole(read, kind):
    inmost = '<graph><node id="z"/><edge source="z" target="y"/></graph>'
    inner = f'<node id="x"/><node id="y">{inmost}</node><edge source="x" target="y"/>'
    outer = f'<node id="a"/><node id="t" {kind}><graph>{inner}</graph></node>'
    graph = read(GRAPHML.format(f'<graph>{outer}<edge source="a" target="x"/></graph>'))
    assert (sorted(graph.labels), weights_of(graph)) == ([*"atxyz"], {"ax": 1, "xy": 1, "yz": 1})


def test_a_hyperedge_in_a_nested_graph_is_refused(read):
    inner = '<node id="x"/><hyperedge><endpoint node="x"/></hyperedge>'
    with pytest.raises(InputError, match="hyperedge"):
        read(GRAPHML.format(f'<graph><node id="t"><graph>{inner}</graph></node></graph>'))


def test_a_gexf_hierarchy_is_read_whole(read):
    inner = '<nodes><node id="x"/><node id="y"/></nodes>'
    inner += '<edges><edge id="0" source="x" target="y" weight="3"/></edges>'
    body = f'<nodes><node id="a">{inner}</node></nodes>'
    body += '<edges><edge id="1" source="a" target="x" weight="2"/></edges>'
    start = '<gexf xmlns="http://www.gexf.net/1.2draft" version="1.2">'
    assert weights_of(read(f"{start}<graph>{body}</graph></gexf>")) == {"ax": 2, "xy": 3}


@pytest.mark.parametrize("start", ["graph [", "graph[", 'Creator "a [b]" graph [', "graph|["])
def test_gml_needs_no_blanks_round_its_brackets(read, start):
    edge = "edge[source 1 target 2 weight 3]"
    assert weights_of(read(f"{start}node [id 1]node[id 2]{edge}]")) == {"12": 3}


class TestOneWayArcs:
    @pytest.mark.parametrize("neighbours", [2, 3, 6])
    @pytest.mark.parametrize("counted", ["halves", "arcs", "pairs"])
    def test_nearest_neighbours(self, read, neighbours, counted):
        points = np.random.default_rng(0).random((40, 3))
        distances = np.linalg.norm(points[:, None] - points, axis=2)
        nearest = np.argsort(distances)[:, 1 : neighbours + 1]
        joined = np.zeros((40, 40), bool)
        joined[np.arange(40)[:, None], nearest] = True
        joined |= joined.T
        count = {"halves": nearest.size // 2, "arcs": nearest.size, "pairs": joined.sum() // 2}
        lines = [f"40 {count[counted]}", *(" ".join(map(str, row + 1)) for row in nearest)]
        name = "g.graph" if neighbours < 4 else "g"  # so few could be the fields of an edge
        with pytest.raises(InputError, match=r":\d+: .*\(\d+, \d+\) has no .*--symmetrize"):
            read("|".join(lines), name)
        graph = read("|".join(lines), name, symmetrize=True)
        assert np.array_equal(graph.adjacency.toarray(), joined)
        with pytest.raises(InputError, match=r"cut short|promises"):
            read("|".join(lines[:21]), format="metis", symmetrize=True)

    def test_an_arc_of_weight_zero(self, read):
        with pytest.raises(InputError, match=r"\(1, 2\) has no \(2, 1\)"):
            read("4 1 1|2 0|||3 0", format="metis")


class TestHypergraphs:
    NETS = "7 1 2|5 2 3|9 3 4|6 4 1|8 1 3"

    def test_nets_of_two_pins_are_edges(self, read):
        expected = {"12": 7, "23": 5, "34": 9, "14": 6, "13": 8}
        assert weights_of(read(f"% cells|5 4 1|{self.NETS}", "g.hgr")) == expected
        with pytest.warns(UserWarning, match="taken as an hMETIS header"):
            assert weights_of(read(f"5 4 1|{self.NETS}")) == expected
        weighted = read(f"5 4 11|{self.NETS}|1|2|3|4")
        assert (weights_of(weighted), weighted.vertex_weights.tolist()) == (expected, [1, 2, 3, 4])

    @pytest.mark.parametrize("name", ["g.hgr", "g"])
    def test_other_nets_are_refused_by_name(self, read, name):
        with pytest.raises(InputError, match=r":3: this hMETIS hypergraph .* 4 pins"):
            read("4 7|1 2|1 7 5 6|5 6 4|2 3 4", name)

    def test_scotch_is_refused_by_name(self, read):
        with pytest.raises(InputError, match="a Scotch graph"):
            read("0|3\t4|0\t000|1\t1|2\t0\t2|1\t1")


def test_a_two_mode_matrix_of_pajek(read):
    graph = read('*Vertices 5 2|1 "a"|2 "b"|3 "x"|4 "y"|5 "z"|*Matrix|1 0 2|0 3 4')
    assert weights_of(graph) == {"ax": 1, "az": 2, "by": 3, "bz": 4}
    with pytest.raises(InputError, match="promises 6 entries"):
        read("*Vertices 5 2|*Matrix|1 0 2")


def test_konect_counts_isolated_vertices(read):
    graph = read("% sym unweighted|% 2 6 6|1 2|2 4")
    assert (list(graph.labels), weights_of(graph)) == ([1, 2, 3, 4, 5, 6], {"12": 1, "24": 1})


@pytest.mark.parametrize("kind", [np.array, sp.csc_array])
def test_version_4_of_matlab(read, kind):
    matrix, file = nx.to_numpy_array(nx.karate_club_graph()), io.BytesIO()
    scipy.io.savemat(file, {"A": kind(matrix)}, format="4")
    assert np.array_equal(read(file.getvalue()).adjacency.toarray(), matrix)


@pytest.mark.parametrize("minus", "−–－")
def test_the_minus_signs_of_word_processors(read, minus):
    graph = read(f"a,b,{minus}2|b,c,25e{minus}2|c,A{minus}1,{minus}.5")
    assert graph.labels[3] == f"A{minus}1"
    assert sp.triu(graph.adjacency).data.tolist() == [-2, 0.25, -0.5]


@pytest.mark.parametrize(
    ("lines", "expected"),
    [
        (",a,b,c|c,2,3,0|a,0,1,2|b,1,0,3", {"ab": 1, "ac": 2, "bc": 3}),
        ("a b c|c 2 3 0|a 0 1 2|b 1 0 3", {"ab": 1, "ac": 2, "bc": 3}),
        ("id;3;1;2|1;2;0;1|2;3;1;0|3;0;2;3", {"12": 1, "13": 2, "23": 3}),
        (",b,a|a,5,0|b,0,5", {"ab": 5}),
    ],
)
def test_a_matrix_is_read_by_its_labels(read, lines, expected):
    assert weights_of(read(lines)) == expected


@pytest.mark.parametrize(
    ("lines", "expected"),
    [
        ("from,b,c,d|a,1,0,4|b,0,2,0|c,2,0,3", {"ab": 1, "ad": 4, "bc": 2, "cd": 3}),
        ("from,2,3,4|1,1,0,4|2,0,2,0|3,2,0,3", {"12": 1, "14": 4, "23": 2, "34": 3}),
        (",a,b,c|a,0,1,2|b,1,0,3", {"ab": 1, "ac": 2, "bc": 3}),
        ("from,a,b|a,0,1|b,1,0|c,2,3", {"ab": 1, "ac": 2, "bc": 3}),
        (",x,y,z|a,1,0,2|b,0,3,0", {"ax": 1, "az": 2, "by": 3}),
    ],
)
def test_a_matrix_whose_rows_and_columns_have_other_labels(read, lines, expected):
    with pytest.warns(UserWarning, match="g:1: the (row|column) .* has no"):
        assert weights_of(read(lines)) == expected


def test_a_bad_cell_of_a_sorted_matrix_is_named(read):
    with pytest.raises(InputError, match="g:3: the weight 'n/a'"):
        read(",a,b,c|c,2,3,0|a,0,n/a,2|b,1,0,3")


def test_titles_as_r_respells_them(read):
    graph = read('"","La.Paz","X2","C"|"La Paz",0,1,2|"2",1,0,0|"c",2,0,0')
    assert (graph.labels, graph.edges) == (["La Paz", "2", "c"], 2)


def written_by_networkx(write):
    graph, file = nx.Graph(), io.BytesIO()
    graph.add_weighted_edges_from([("1", "2", 0), ("2", "3", 0), ("1", "3", 1)])
    write(graph, file)
    return file.getvalue()


def stored_zeros():
    file = io.BytesIO()
    sp.save_npz(file, sp.csr_array(([0, 1, 0, 0, 1, 0], [1, 2, 0, 2, 0, 1], [0, 2, 4, 6])))
    return file.getvalue()


@pytest.mark.parametrize(
    "lines",
    [
        "3 3|1 2 0|3 2 0|1 3 1",
        "source,target,weight|a,b,0|b,c,0|a,c,1",
        "p edge 3 3|e 1 2 0|e 3 2 0|e 1 3 0",
        "3 3 1|2 0 3 1|1 0 3 0|1 1 2 0",
        f"{MARKET} symmetric|3 3 3|2 1 0|3 2 0|3 1 1",
        f"{MARKET} general|3 3 4|1 2 0|3 2 0|3 1 1|1 3 1",
        "% sym signed|1 2 0|2 3 0|1 3 1",
        "*Vertices 3|*Edges|1 2 0|2 3 0|1 3 1",
        *map(written_by_networkx, (nx.write_graphml, nx.write_gexf, nx.write_gml)),
        written_by_networkx(nx.write_edgelist),
        stored_zeros(),
    ],
    ids=lambda lines: repr(lines[:24]),
)
@pytest.mark.parametrize("symmetrize", [False, True])
def test_an_edge_of_weight_zero_is_an_edge_for_theta(read, lines, symmetrize):
    graph = read(lines, symmetrize=symmetrize)
    result = theta(graph, tol=1e-3)
    assert (graph.edges, result.edges, result.stable_set_size) == (3, 3, 1)
    assert result.upper_bound == pytest.approx(1, abs=2e-3)
