"""DIMACS graphs: `c` comments, the header `p edge n m`, then a line `e u v` for each edge."""

import re
from dataclasses import replace

import numpy as np

from conicbundle.graphs.graph import EdgeList
from conicbundle.io.table import BLANKS, Table, read_table
from conicbundle.io.text import Text, excerpt
from conicbundle.runtime.arrays import Floats

_KINDS = ("edge", "edges", "col")
_FIRST_LINE = re.compile(rb"^[ \t]*+[^c#%\n].*", re.MULTILINE)
_HEADER = re.compile(rb"\s*p\s+(\w+\s+\S+\s+\S|(edges?|col)\s+\d)")
_NO_EDGE_LINE = re.compile(rb"^[ \t]*+(?![c#%\n]|e[ \t]+\d+[ \t]+\d|\Z)", re.MULTILINE)


def is_dimacs(text: Text) -> bool:
    """Edge lines without a header count too: they are no list of edges from a vertex `e`."""
    first = _FIRST_LINE.search(text.data)
    return bool(first and (_HEADER.match(first[0]) or not _NO_EDGE_LINE.search(text.data)))


def read_dimacs(text: Text) -> EdgeList:
    table = read_table(text, separator=BLANKS, comments="c#%")
    vertices, promised = _header(table)
    body = table.after(1)
    if len(unknown := np.flatnonzero((body.letters != ord("e")) & (body.letters != ord("n")))):
        start = excerpt(body.words(int(unknown[0]))[0])
        raise body.error(
            int(unknown[0]), f"expected `e VERTEX VERTEX`, but the line starts with {start}"
        )
    weighted = None
    if (of_vertex := body.letters == ord("n")).any():
        weighted, body = body.only(of_vertex), body.only(~of_vertex)
    edges = body.edges(vertices, "e VERTEX VERTEX", skip=1)
    if edges.is_mirrored():
        edges = edges.from_one_end()
    # Files that list each edge from both ends count either the edges or the lines.
    if promised == 2 * len(body) and _may_count_twice(body, edges):
        cause = "counts each edge twice, as in the DSJC graphs, or half of the file is missing"
        table.warn(0, f"{len(body)} edges follow: the header {cause}")
    elif promised != len(edges.weights):
        table.check_count(promised, len(body))
    if weighted is None:
        return edges
    return replace(edges, vertex_weights=_vertex_weights(weighted, vertices))


def _may_count_twice(body: Table, edges: EdgeList) -> bool:
    """Whether the edges have no weights, come once each, and go on to the last vertex."""
    if not len(body) or body.widths[0] != 3 or len(np.unique(edges.pairs())) != len(body):
        return False
    return bool(max(edges.tails.max(), edges.heads.max()) == len(edges.labels) - 1)


def _vertex_weights(rows: Table, vertices: int) -> Floats:
    """A vertex without a line `n VERTEX WEIGHT` weighs 1."""
    rows.common_width(range(3, 4), "n VERTEX WEIGHT")
    weights = np.ones(vertices)
    weights[rows.vertices(slice(1, None, 3), vertices)] = rows.weights(slice(2, None, 3))
    return weights


def _header(table: Table) -> list[int]:
    words = table.words(0)
    if words[0] == "p" and len(words) > 1 and words[1].lower() not in _KINDS:
        raise table.error(0, f"the problem {excerpt(words[1])} is no graph: expected `p edge`")
    # Without the `p`, no number of skipped words gives a header.
    return table.header(range(2, 3 if words[0] == "p" else 2), "p edge VERTICES EDGES", skip=2)
