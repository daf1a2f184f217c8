import csv
import re
import subprocess
import sys
import warnings
from fractions import Fraction

import numpy as np
import pytest

from conicbundle.io.graph_file import read_graph
from conicbundle.runtime.errors import InputError

pytestmark = pytest.mark.filterwarnings("error")

# One graph in many forms. `/` stands for the end of a line.
WEIGHTS = np.array([[0, 2, -1.5, 0], [2, 0, 3, 0], [-1.5, 3, 0, 1], [0, 0, 1, 0]])
MARKET = "%%MatrixMarket matrix"
WEIGHTED = [
    "4 4/1 2 2/1 3 -1.5/2 3 3/3 4 1/",
    "# made by hand/4 4 /3\t4\t1/# more//2 1 +2./3 1 -15e-1 # a remark/ 2 3 3.0",
    "4;4;/1;2;2/1;3;-1,5/;;/2;3;3/3;4;1",
    "4 4/1 2 2/1 3 -1,5/2 3 3/3 4 1",
    "c note/p edge 4 4/e 1 2 2/e 1 3 -1.5/c more/e 2 3 3/e 3 4 1",
    "% note/4 4 1/2 2 3 -1.5/% more/1 2 3 3/1 -1.5 2 3 4 1/3 1//",
    "4 4 011/1 2 2 3 -1.5/1 1 2 3 3/1 1 -1.5 2 3 4 1/1 3 1",
    "4 4 111 2/1 1 1 2 2 3 -1.5/1 1 1 1 2 3 3/1 1 1 1 -1.5 2 3 4 1/1 1 1 3 1",
    f"{MARKET} coordinate real symmetric/% note/4 4 4/2 1 2/3 1 -1.5/3 2 3/4 3 1",
    f"{MARKET} coordinate real general/4 4 8/2 1 2/3 1 -1.5/3 2 3/4 3 1/1 2 2/1 3 -1.5/2 3 3/3 4 1",
    f"{MARKET} array real symmetric/4 4/0/2/-1.5/0/0/3/0/0/1/0",
    "1 2 2/1 3 -1.5/2 3 3/3 4 1",
    "1.0e+00 2.0e+00 2/1 3 -1.5/2 3 3/3 4 1",
    "1, 2, 2/1,\t3,\t-1.5/2, 3, 3/3, 4, 1",
    'a,b,c/"1","2","2"/1,3,"-1,5"/,,/2,3,3/3,4,1',
    "sep=;/Edges of 2024;;/Von;Nach;Gewicht;/1;2;2;/1;3;-1,5;/2;3;3;/3;4;1;",
    "first node\tsecond node\tedge cost/1\t2\t2/1\t3\t-1.5/2\t3\t3/3\t4\t1",
    "weight,source,target/2,1,2/-1.5,1,3/3,2,3/1,3,4",
    "cost,from,to/2,1,2/-1.5,1,3/3,2,3/1,3,4",
    ",source,target,cost/0,1,2,2/1,1,3,-1.5/2,2,3,3/3,3,4,1",
    "Source,Target,Type,Id,Weight/1,2,U,9,2/1,3,U,8,-1.5/2,3,U,7,3/3,4,U,6,1",
    "from,to,cost,note/1,2,2,/1,3,-1.5,new/2,3,3/3,4,1,",
    "from\tto\tnote\tweight/1\t2\t\t2/1\t3\tvery new\t-1.5/2\t3\t\t3/3\t4\t\t1",
    "Our edges\t\t/\t\t/a\tb\tc/1\t2\t2/1\t3\t-1.5/2\t3\t3/3\t4\t1",
    "Report,,/Exported,2024,/from,to,cost/1,2,2/1,3,-1.5/2,3,3/3,4,1",
    "sep=;/4;4;/1;2;2/1;3;-1,5/2;3;3/3;4;1",
    "A graph of ours/4 4/1 2 2/1 3 -1.5/2 3 3/3 4 1",
    "1 2 {'weight': 2}/1 3 {'a': 'b, c', 'weight': -1.5}/2 3 {'weight': np.int64(3)}/3 4 {}",
    "# weight source target/2 1 2/-1.5 1 3/3 2 3/1 3 4",
    "# made today/# columns: time, from, to, weight/7,1,2,2/8,1,3,-1.5/9,2,3,3/9,3,4,1",
    "# edges with weights/1 2 2/1 3 -1.5/2 3 3/3 4 1",
    ",0,1,2/0,1,2,2/1,1,3,-1.5/2,2,3,3/3,3,4,1",
    "1 -- 2 2/1 -- 3 -1.5/2 -- 3 3/3 -- 4 1",
    "% sym signed/% 4 4 4/1 2 2 1600000000/1 3 -1.5 1600000001/2 3 3 5/3 4 1 6",
    "4/0 2 -1.5 0/2 0 3 0/-1.5 3 0 1/0 0 1 0",
    ";1;2;3;4/1;0;2;-1,5;0/2;2;0;3;0/3;-1,5;3;0;1/4;0;0;1;0",
    "1,2,3,4/0,2,-1.5,0/2,0,3,0/-1.5,3,0,1/0,0,1,0",
    '"V1" "V2" "V3" "V4"/"1" 0 2 -1.5 0/"2" 2 0 3 0/"3" -1.5 3 0 1/"4" 0 0 1 0',
    "*Network n/*Vertices 4/*Edges/1 2 2 c Red/1 3 -1.5/% note/*Arcs/2 3 3/3 4 c Red",
    "*vertices 4/*Matrix/0 2 -1.5 0/2 0 3 0/-1.5 3 0 1/0 0 1 0/*Partition p/*Vertices 4/1/1/2/2",
]
UNWEIGHTED = [
    "4 4/1 2/1 3/2 3/3 4",
    "p col 4 4/e 1 2/e 1 3/e 2 3/e 3 4",
    "p edge 4 8/e 1 2/e 1 3/e 2 1/e 2 3/e 3 1/e 3 2/e 3 4/e 4 3",
    "p edge 4 4/e 1 2/e 1 3/e 2 1/e 2 3/e 3 1/e 3 2/e 3 4/e 4 3",
    "4 4/2 3/1 3/1 2 4/3",
    "4 4 10/1 2 3/1 1 3/1 1 2 4/1 3",
    f"{MARKET} coordinate pattern symmetric/4 4 4/2 1/3 1/3 2/4 3",
    "1 2/1 3/2 3/3 4",
    "left right/1 2/1 3/2 3/3 4",
    "id,source,target/7,1,2/8,1,3/9,2,3/10,3,4",
    "sep=;/4;4/1;2/1;3/2;3/3;4",
    "sep=;/4;4;/2;3;/1;3;/1;2;4/3;;",
    "Source,Target,Type,Label/1,2,U,/1,3,U,x/2,3,U,/3,4,U,",
    "# Nodes: 4 Edges: 4/# FromNodeId\tToNodeId/1\t2/1\t3/2\t3/3\t4",
    "% asym unweighted/1 2/1 3/2 3/3 4",
    "1 -> 2/1 -> 3/2 -> 3/3 -> 4",
    "1\tpp\t2/1\tpd\t3/2\tpp\t3/3\tinteracts with\t4",
    "source,interaction,target/1,binds,2/1,binds,3/2,cuts,3/3,binds,4",
    "*Vertices 4/*Edgeslist/1 2 3/2 3/3 4",
]


@pytest.fixture
def read(tmp_path):
    def read(lines, encoding="utf-8", **options):
        (tmp_path / "g").write_bytes(lines.replace("/", "\n").encode(encoding))
        return read_graph(tmp_path / "g", **options)

    return read


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
@pytest.mark.parametrize("lines", WEIGHTED + UNWEIGHTED)
def test_every_form_gives_the_same_graph(read, lines, encoding):
    graph = read(lines, encoding)
    assert np.array_equal(graph.adjacency.toarray(), WEIGHTS if lines in WEIGHTED else WEIGHTS != 0)
    assert (list(graph.labels), graph.edges) == ([1, 2, 3, 4], 4)


@pytest.mark.parametrize(
    ("lines", "labels", "pairs"),
    [
        ("4 1/3 1 5", [1, 2, 3, 4], [(1, 3)]),
        ("3 0", [1, 2, 3], []),
        ("p edge 3 1/e 1 2", [1, 2, 3], [(1, 2)]),
        ("4 1//3/2//", [1, 2, 3, 4], [(2, 3)]),
        ("4 4/2 4/1 3/2 4/1 3", [1, 2, 3, 4], [(1, 2), (1, 4), (2, 3), (3, 4)]),
        ("1 2/2 3/1 3", [1, 2, 3], [(1, 2), (1, 3), (2, 3)]),
        ("0 1/1 2", [0, 1, 2], [(0, 1), (1, 2)]),
        ("0 4/2 4", [0, 2, 4], [(0, 4), (2, 4)]),
        ("7 1000000000000 1/7 3 1", [3, 7, 10**12], [(3, 7), (7, 10**12)]),
        (
            "1 9007199254740993/1 9007199254740992",
            ["1", "9007199254740993", "9007199254740992"],
            None,
        ),
        ("01 1/1 2", ["01", "1", "2"], [("01", "1"), ("1", "2")]),
        ("c d/d p", ["c", "d", "p"], [("c", "d"), ("d", "p")]),
        ("u v/v w", ["u", "v", "w"], [("u", "v"), ("v", "w")]),
        ("From,To/New York,Köln", ["New York", "Köln"], [("New York", "Köln")]),
        ("Lee, A\tNew York\t1/Lee, A\tb\t2", ["Lee, A", "New York", "b"], None),
        ('"a,""b""";"#c";1,5/d;"#c";2', ['a,"b"', "#c", "d"], None),
        ("Kö,N Y/Ko\u0308,b/b,N\xa0Y ", ["Kö", "N Y", "b"], None),
        ("a,b/\ufeffb,c\u200b/c,a", ["a", "b", "c"], None),
        ("(a) [b]/[b] 1:2", ["(a)", "[b]", "1:2"], None),
        ("0,1/a,b/b,c", ["a", "b", "c"], [("a", "b"), ("b", "c")]),
        ("a pp b/b pd c", ["a", "b", "c"], [("a", "b"), ("b", "c")]),
        ("a hub 1/b hub 2", ["a", "hub", "b"], [("a", "hub"), ("hub", "b")]),
        (",a,b/a,0,3/b,3,0", ["a", "b"], [("a", "b")]),
        ("u\tv\tw/u\t0\t1\t0/v\t1\t0\t0/w\t0\t0\t0", ["u", "v", "w"], [("u", "v")]),
        ("0 1 0 0/1 0 0 0/0 0 0 0/0 0 0 0", [0, 1, 2, 3], [(0, 1)]),
        ("1 2 3/2 3 1/3 1 2", [1, 2, 3], [(1, 2), (1, 3), (2, 3)]),
        (
            "% bip unweighted/% 2 2 2/1 1/2 1",
            ["L1", "L2", "R1", "R2"],
            [("L1", "R1"), ("L2", "R1")],
        ),
        ('*Vertices 2/2 "N Y" 0.1 0.2/1 b/*Edges/1 2', ["b", "N Y"], [("b", "N Y")]),
        ('*Vertices 2/1 "a"/2 "a"/*Edges/1 2', [1, 2], [(1, 2)]),
        ("a b 0,5/b c 1,5", ["a", "b", "c"], [("a", "b"), ("b", "c")]),
    ],
)
def test_vertices_keep_the_users_ids(read, lines, labels, pairs):
    graph = read(lines)
    assert list(graph.labels) == labels
    ends = np.argwhere(np.triu(graph.adjacency.toarray()))
    assert pairs is None or [(labels[i], labels[j]) for i, j in ends] == pairs


@pytest.mark.parametrize(
    ("lines", "weights"),
    [
        ("p edge 2 1/n 1 5/e 1 2", [5, 1]),
        ("2 1 10/4 2/5 1", [4, 5]),
        ("3 1 111/9 4 2 7/9 5 1 7/9 0", [4, 5, 0]),
        ("2 1 10 2/4 6 2/5 7 1", [[4, 6], [5, 7]]),
        ("2 1 100/4 2/5 1", None),
    ],
)
def test_the_weights_of_vertices_are_kept(read, lines, weights):
    assert np.array_equal(read(lines).vertex_weights, weights)


@pytest.mark.parametrize(
    ("words", "exact"),
    [
        (["3", "-2.000e+00", "1.5e1", "0.0", "9007199254740"], True),
        (["9007199254740991"], True),
        (["9007199254740993"], False),
        (["9007199254740991", "2"], False),
        (["0.1"], False),
        (["0.1"] * 1000, False),
        (["1e16", "1", "-1e16"], False),
        (["1.00000000000000000001"], False),
        (["1e-400"], False),
    ],
)
def test_the_errors_of_weights_are_bounded_from_the_file_on(read, words, exact):
    with warnings.catch_warnings(action="ignore"):
        graph = read("/".join(f"a b {word}" for word in words))
    error = abs(sum(map(Fraction, words)) - Fraction(graph.adjacency[0, 1]))
    assert (graph.weight_errors is None) == exact
    assert error <= (0 if exact else graph.weight_errors.min())


def test_an_edge_of_weight_zero_is_counted_but_not_stored(read):
    graph = read("3 2/1 2 0/2 3 1")
    assert (graph.edges, graph.adjacency.nnz) == (2, 2)


@pytest.mark.parametrize(
    ("lines", "warning", "total"),
    [
        ("3 3/1 2 1/2 3 1/2 1 4", r"g:4: repeated edges \(1\) add", 6),
        ("3 2/1 2 1/2 2 7", r"g:3: loops \(1\) .* QUBO .* \.sparse", 1),
        ("0 1 3/1 0 3", "g:2: each edge is listed from both ends", 3),
        ("p edge 2 3/e 1 2/e 2 1/e 2 2", "g:4: loops", 1),
        ("3 2/1 2/1 3", "g:1: taken as a rudy header", 2),
        ("4 1/1 2/2 3", "g:1: taken as an edge", 3),
        ("Person,Friend/ann,bob", "g:1: 'Person' and 'Friend' are taken as vertices", 2),
        ("1 2/2 3/3 4O", "g:3: '4O' is no number", 3),
        ("a b/#c a/b d", "g:2: skipped as a comment", 2),
        ("lonely/a b/b c", "g:1: .* caption", 2),
        ("source,target,id/1,2,7/2,3,8", "g:1: all weights are 1; if the column 'id'", 2),
        ("p edge 3 4/e 2 1/e 3 2", "g:1: 2 edges follow: the header counts each edge twice", 2),
        ("1 2/2 1/2 3", "g:2: repeated edges .* --symmetrize", 3),
        ("0,1,2/11,12,4.5/12,13,1.5", "g:1: skipped as pandas' titles", 6),
        ("0,1/0,1/1,2", "g:1: skipped as pandas' titles", 2),
        ("0,1/1,2/2,3", "g:1: taken as an edge; if these are pandas' titles", 3),
        ("# source target timestamp/1 2 7/2 3 9", "g:1: all weights are 1", 2),
        ("# u v time/1 2 1600000000/2 3 1600000001", "g:1: all weights are 1", 2),
        ("1 2 1600000000/2 3 1600000001", "g:1: the weights look like time stamps", 3200000001),
        ("# edges from to/1 2 7/2 3 9", "g:1: this comment is not taken as titles", 16),
        ("# Nodes: 3 Edges: 3/1 2/2 3/", "g:1: 3 edges are promised and 2 follow", 2),
        ("from,to,status/1,2,checked", "g:1: all weights are 1; if the column 'status'", 1),
        ("1 likes 2/2 likes 3", "g:1: 'likes' is taken as a relation", 2),
        ("a binds b/b cuts c", "g:1: 'binds' is taken as a relation", 2),
        ("1 apple 5/2 pear 3", "g:1: 'apple' is taken as a vertex", 8),
        ("0 1 2/1 0 3/2 3 0", "g:1: taken as an adjacency matrix", 6),
        ("0 5/5 0", "g:1: taken as an adjacency matrix", 5),
        ("n m/5 2/1 2/2 3", "g:2: taken as an edge; if it is a rudy header", 3),
    ],
)
def test_warnings(read, lines, warning, total):
    with pytest.warns(UserWarning, match=warning):
        assert read(lines).adjacency.sum() == 2 * total


@pytest.mark.parametrize("delimiter", [" ", ",", "\t"])
def test_what_networkx_writes(tmp_path, delimiter):
    networkx = pytest.importorskip("networkx")
    written = networkx.les_miserables_graph()
    written.add_edge("Valjean", "Hugo")
    networkx.write_edgelist(written, tmp_path / "g", delimiter=delimiter)
    graph = read_graph(tmp_path / "g")
    assert np.array_equal(graph.adjacency.toarray(), networkx.to_numpy_array(written, graph.labels))


def test_names_in_a_code_page(read):
    with pytest.warns(UserWarning, match="g:2: names are not UTF-8"):
        assert read("a b/b Köln…/b Köln", "cp1252").labels[2:] == ["Köln…", "Köln"]
    assert read("# Граф/2 1/1 2 1", "cp1251").edges == 1


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        ("# nothing/", "g: .* nothing but comments"),
        ("4 3/1 2 1/2 3 1", "g:1: .* promises 3 edges, .* cut short after 2"),
        ("4 5/1 2/2 3", "g:1: .* cut short .*--format"),
        ("4 1/1 2 1/2 3 1", "g:1: .* holds 2"),
        ("4 2/1 2 1/2 3", "g:3: the line has 2 fields, but line 2 has 3"),
        ("4 2/1 2 1/2 5 1", "g:3: '5' is not a vertex"),
        ("4 2/1 2/2 5", "g:3: '5' is not a vertex"),
        ("4 2/0 2 1/2 3 1", "g:2: '0' is not a vertex"),
        ("4 2/1 2.5 1/2 3 1", "g:2: '2.5' is not a vertex"),
        *(
            (f"4 1/1 2 {word}", f"g:2: the weight '{word}'")
            for word in ("nan", "inf", "1e999", "x")
        ),
        ("1000000000000 1/1 2 1", "g:1: 1000000000000 vertices"),
        ("4 1000000000000/1 2 1", "g:1: 1000000000000 edges"),
        ("5 5/2 5/1 3/2 4/3 5/1 4", "g:1: .* one graph as METIS and another as rudy"),
        ("p edge 3 2/e 1 2", "g:1: .* cut short"),
        ("p cnf 3 1/1 2 0", "g:1: the problem 'cnf'"),
        ("c no header/e 1 2/e 2 3", "g:2: expected the header"),
        ("p edge 3 1/a 1 2", "g:2: .* starts with 'a'"),
        ("4 4/2 3/1 3/1 2 4/2", "g:5: not symmetric"),
        ("5 6/2 3 4 5/1/1 2 4", "g:1: .* cut short"),
        ("4 4 1/2 2 3 1/1 2 3 3/1 1 2 3 4/3 1", "g:4: a field is missing"),
        ("6 6 10/1 2 6/1 1 3", "g:1: .* cut short"),
        ("4 4/2 3//1 3/1 2 4/3", "g:6: .* more lines than the 4 vertices"),
        (f"{MARKET} coordinate real general/2 2 1/1 2 1", "g:3: not symmetric"),
        (f"{MARKET} coordinate real general/2 2 2/1 2 1/2 1 2", "g:3: not symmetric"),
        (f"{MARKET} coordinate real general/2 3 1/1 2 1", "g:2: .* square"),
        (f"{MARKET} coordinate complex hermitian/2 2 1/1 2 1 1", "g:1: .* not 'complex'"),
        (f"{MARKET} coordinate real symmetric/2 2 1/2 1", "g:3: expected `ROW COLUMN VALUE`"),
        (f"{MARKET} array real general/40000 40000/1", "g:2: .* cut short"),
        ("3 3 2/2 1 1/3 2 1", "g:1: .* Matrix Market"),
        ("1 2 1 99/2 3 1 99", "g:1: .* has 4 fields"),
        ("0 1 1/-1 2 1", "g:2: '-1' is not a vertex"),
        ("a,b,1/,b,1", "g:2: a vertex is missing"),
        ("from,to,weight/a,b,1/b", "g:3: the weight ''"),
        ("from,to,note/a,b/b", "g:3: a vertex is missing"),
        ("from to weight/a b 1/b c", "g:3: the line has 2 fields"),
        ("a,b,1/from,to,weight/b,c,1", "g:2: the weight 'weight'"),
        ("1,2/#REF!,3/3,1", "g:2: '#REF!' is a spreadsheet's error"),
        ("a;b/b;#NAME?", r"g:2: '#NAME\?' is a spreadsheet's error"),
        ("(1, 2)/(1, 3)", r"g:1: '\(1' is not a vertex"),
        ("1: 2/2: 3", "g:1: '1:' is not a vertex"),
        ("0,1,1,0/1,0,1,0/1,1,0,1/0,0,0,0", "g:3: not symmetric: .* --symmetrize"),
        ("0,1,1,0,1/1,0,1,0,1/1,1,0,1,1", "g:1: .* a matrix is square"),
        (",a,b,c/a,0,1,1/b,1,0,/c,1,,0", "g:3: the line has 3 fields.* adjacency matrix"),
        ("NaN,2,1,5/2,0,3,0/1,3,0,1/5,0,1,0", "g:1: .* a matrix is square"),
        (",1,1,0/1,0,3,0/1,3,0,1/0,0,1,0", "g:1: .* a matrix is square"),
        ("from,to,cost/1,2,$5", r"g:2: the weight '\$5'"),
        ("a pp b/b pp c d", "g:2: this is Cytoscape's SIF"),
        ("a b red/b c blue", "g:1: the weight 'red'"),
        ("% sym unweighted/% 3 3 3/1 2/2 3", "g:2: .* cut short"),
        ("*Vertices 2/1 a/2 b", "g: .* cut short"),
        ("*Vertices 2/*Edges/1 3", "g:3: '3' is not a vertex"),
        ("*Vertices 2/*Matrix/0 1/1", "g:2: .* cut short"),
        ("*Vertices 2/*Edges/1 2/*Network b/*Vertices 2", "g:4: expected .Edges"),
        ("1 2 {}/2 3 {'weight': 2", "g:2: .* cut short"),
        ("1 2 {'old': {'weight': 2}}", "g:1: .* holds another"),
        ("a,b,c,d/1,2,3,4", "g:1: the columns are unclear"),
        ("id,friend,cost/1,2,3", "g:1: the columns are unclear"),
        ("source,target", "g:1: there are no edges"),
        ("1;2;0,5/2;3;1.5", "g:2: .* comma in line 1 and a point in line 2"),
        ("1;2;1.234/2;3;7", "g:1: .* decimals or thousands"),
        ('1,2,7/2,3,"1,234"', "g:2: .* decimals or thousands"),
    ],
)
def test_errors_name_the_file_the_line_and_the_cause(read, lines, message):
    with pytest.raises(InputError, match=message):
        read(lines)


def test_format_overrides_the_content(read):
    cycle = "5 5/2 5/1 3/2 4/3 5/1 4"
    assert read(cycle, format="metis").adjacency[0, 1] == 1
    assert read(cycle, format="rudy").adjacency[0, 1] == 0
    assert read("3 2/1 2/1 3", format="edge-list").edges == 3
    with pytest.raises(InputError, match="format must be one of rudy, "):
        read(cycle, format="gml")


@pytest.mark.parametrize(
    ("name", "lines", "edges", "joined"),
    [
        ("cycle.graph", "5 5/2 5/1 3/2 4/3 5/1 4", 5, True),
        ("cycle.rud", "5 5/2 5/1 3/2 4/3 5/1 4", 5, False),
        ("star.mc", "3 2/1 2/1 3", 2, True),
        ("triangle.edges", "3 2/1 2/1 3", 3, True),
        ("list.graph", "1 2/2 3/1 3", 3, True),
        ("rudy.edges", "3 1/1 2 7", 1, True),
    ],
)
def test_a_telling_name_settles_what_the_content_cannot(tmp_path, name, lines, edges, joined):
    (tmp_path / name).write_text(lines.replace("/", "\n"))
    graph = read_graph(tmp_path / name)
    assert (graph.edges, bool(graph.adjacency[0, 1])) == (edges, joined)


@pytest.mark.parametrize(
    "lines",
    [
        "1 2 2/2 1 2/1 3 -1.5/3 2 3/3 2 3/3 4 1",
        f"{MARKET} coordinate real general/4 4 5/2 1 2/1 2 2/1 3 -1.5/3 2 3/4 3 1",
        "0 2 -1.5 0/2 0 3 0/0 0 0 1/0 0 0 0",
    ],
)
def test_symmetrize_joins_each_pair_once(read, lines):
    assert np.array_equal(read(lines, symmetrize=True).adjacency.toarray(), WEIGHTS)
    both = read(lines, symmetrize=True, unweighted=True)
    assert np.array_equal(both.adjacency.toarray(), WEIGHTS != 0)


def test_of_two_arcs_the_heavier_counts(read):
    with pytest.warns(UserWarning, match="g:1: arcs .* differ in weight"):
        assert read("1 2 2/2 1 -5", symmetrize=True).adjacency[0, 1] == -5


@pytest.mark.parametrize("lines", [*WEIGHTED, "1 2 x 7/1 3 y 7/2 3 x 7/3 4 x 7/"])
def test_unweighted_ignores_the_weights(read, lines):
    graph = read(lines, unweighted=True)
    assert np.array_equal(graph.adjacency.toarray(), WEIGHTS != 0)
    assert graph.weight_errors is None


def test_hostile_headers_need_no_memory(tmp_path, monkeypatch):
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "1")  # each thread reserves address space
    pytest.importorskip("resource")
    headers = ["{0} {1}\n1 2 1", "p edge {0} {1}\ne 1 2", "{0} {1} 1\n2 1\n1 1"]
    headers += [f"{MARKET} array real general\n{{0}} {{0}}\n1"]
    headers += [f"{MARKET} coordinate real general\n{{0}} {{0}} {{1}}\n1 2 1", "3 1 10 {1}\n1 2"]
    sizes = [(10**12, 10**12), (5 * 10**7, 10**9), (2**31, 10**9)]
    for number, lines in enumerate(form.format(*size) for form in headers for size in sizes):
        (tmp_path / str(number)).write_text(lines)
    program = """
import pathlib, resource, sys, conicbundle as cb
resource.setrlimit(resource.RLIMIT_AS, (2 << 30, 2 << 30))
for path in pathlib.Path(sys.argv[1]).iterdir():
    try:
        print(cb.read_graph(path))
    except cb.InputError as error:
        print(error)
"""
    output = subprocess.check_output([sys.executable, "-c", program, tmp_path], text=True)
    assert len(re.findall(r"^.*\d:\d: ", output, re.MULTILINE)) == len(headers) * len(sizes)


def test_public_files(shared):
    with (shared / "data" / "maxcut.csv").open() as file:
        for row in csv.DictReader(file):
            graph = read_graph(shared / "data" / row["file"])
            i, j, w = np.loadtxt(shared / "data" / row["file"], skiprows=1).T
            assert (graph.vertices, graph.edges) == (int(row["vertices"]), int(row["edges"]))
            assert np.array_equal(graph.adjacency[i.astype(int) - 1, j.astype(int) - 1], w)
    for path in (shared / "data" / "metis").iterdir():
        header, *rows = ([*map(int, line.split())] for line in path.read_text().splitlines())
        neighbours = read_graph(path).adjacency.tolil().rows
        assert list(neighbours) == [sorted(j - 1 for j in row) for row in rows[: header[0]]]
