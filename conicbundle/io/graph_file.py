"""Reading a graph from a file, whose content decides the format."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace

import numpy as np

from conicbundle.graphs.graph import EdgeList, Graph
from conicbundle.io import GRAPH_FORMATS
from conicbundle.io.graphs.dimacs import is_dimacs, read_dimacs
from conicbundle.io.graphs.edge_list import read_edge_list
from conicbundle.io.graphs.hmetis import fits_hmetis, is_unlike_other_formats, read_hmetis
from conicbundle.io.graphs.konect import is_konect, read_konect
from conicbundle.io.graphs.markup import markup_format, read_markup
from conicbundle.io.graphs.matrices import stored_matrix, text_matrix
from conicbundle.io.graphs.matrix_market import is_matrix_market, read_matrix_market
from conicbundle.io.graphs.metis import may_be_metis, metis_arcs, read_metis, resembles_metis
from conicbundle.io.graphs.networkx_list import is_networkx_list, with_plain_weights
from conicbundle.io.graphs.pajek import is_pajek, read_pajek
from conicbundle.io.graphs.rudy import read_rudy, resembles_rudy
from conicbundle.io.graphs.titles import commented_titles, without_caption
from conicbundle.io.table import Table, read_table
from conicbundle.io.text import ArrayFile, Text, read_file
from conicbundle.runtime.atomic import FilePath
from conicbundle.runtime.choices import check_choice
from conicbundle.runtime.errors import InputError

_READERS: dict[str, Callable[[Text], EdgeList]] = {
    "rudy": lambda text: read_rudy(_rows(text)),
    "dimacs": read_dimacs,
    "hmetis": lambda text: read_hmetis(_rows(text)),
    "matrix-market": read_matrix_market,
    "pajek": read_pajek,
}
_MARKS = (
    ("matrix-market", is_matrix_market),
    ("pajek", is_pajek),
    ("edge-list", is_konect),
    ("dimacs", is_dimacs),
    ("edge-list", is_networkx_list),
)
# A name counts only where the content fits two formats.
_TELLING_SUFFIXES = {
    **dict.fromkeys((".graph", ".metis", ".chaco"), "metis"),
    **dict.fromkeys((".rud", ".rudy", ".mc"), "rudy"),
    **dict.fromkeys((".edges", ".edgelist", ".el"), "edge-list"),
    **dict.fromkeys((".hgr", ".hmetis"), "hmetis"),
}


def read_graph(
    path: FilePath, *, format: str | None = None, unweighted: bool = False, symmetrize: bool = False
) -> Graph:
    """Read the graph at `path`, which may be compressed; docs/formats.md lists the formats.

    The content decides the format, unless `format` is one of "rudy", "dimacs", "metis", "hmetis",
    "matrix-market" and "edge-list". `unweighted` gives each edge the weight 1, and `symmetrize`
    joins two vertices once if either arc is there. Without it, repeated edges add up, with a
    warning, and loops are always left out. What cannot be read, or not without a guess, is an
    `InputError` that names the file, the line and the cause.
    """
    if format is not None:
        check_choice("format", format, GRAPH_FORMATS)
    edges = _edges(read_file(path), format, unweighted, symmetrize)
    if unweighted:
        edges = replace(edges, weights=np.ones(len(edges.weights)), exact=True)
    return (edges.symmetrized() if symmetrize else edges).to_graph()


def _edges(
    content: Text | ArrayFile, format: str | None, unweighted: bool, one_way: bool
) -> EdgeList:
    if isinstance(content, ArrayFile):
        if format is not None:
            raise InputError(f"{content.name}: this is {content.description}, not {format}")
        return stored_matrix(content)
    if format is None:
        if markup := markup_format(content):
            return read_markup(content, markup, unweighted=unweighted)
        content.refuse_foreign("graph")
        format = next((format for format, is_marked in _MARKS if is_marked(content)), None)
    if format is None:
        return _read_unmarked(_rows(content), unweighted, one_way)
    if format == "metis":
        return read_metis(_rows(content), one_way=one_way)
    if format != "edge-list":
        return _READERS[format](content)
    read = read_konect if is_konect(content) else read_edge_list
    return read(_rows(with_plain_weights(content)), unweighted=unweighted)


def _rows(text: Text) -> Table:
    return without_caption(read_table(text))


def _read_unmarked(table: Table, unweighted: bool, one_way: bool) -> EdgeList:
    """rudy, METIS, matrices and edge lists are all rows of numbers, told apart by their counts."""
    told = _TELLING_SUFFIXES.get(table.text.suffix)
    if told == "rudy" and (edges := _attempt(read_rudy, table)) is not None:
        return edges
    if told == "hmetis":
        with _taken_for("hMETIS"):
            return read_hmetis(table)
    if told == "edge-list" and _may_all_be_edges(table):
        return read_edge_list(table, unweighted=unweighted)
    # That every edge comes from both ends, as often as the header says, is no accident.
    if may_be_metis(table) and (edges := _attempt(read_metis, table)) is not None:
        if told != "metis":
            _check_not_also_rudy(table, edges)
        return edges
    if told == "metis" and _may_be_one_way_metis(table):
        return read_metis(table, one_way=one_way)
    if _is_titled_in_a_comment(table):
        return read_edge_list(table, unweighted=unweighted)
    return _read_by_resemblance(table, unweighted, one_way)


def _read_by_resemblance(table: Table, unweighted: bool, one_way: bool) -> EdgeList:
    with _taken_for("an adjacency matrix"):
        if (edges := text_matrix(table, may_be_edges=True)) is not None:
            return edges
    if (may_be_nets := fits_hmetis(table)) and is_unlike_other_formats(table):
        with _taken_for("hMETIS"):
            edges = read_hmetis(table)
        if not np.ptp(table.widths):
            table.warn(0, "taken as an hMETIS header; if it is an edge, give the format edge-list")
        return edges
    if resembles_metis(table):
        with _taken_for("METIS"):
            return read_metis(table, one_way=one_way)
    if resembles_rudy(table):
        with _taken_for("rudy"):
            edges = read_rudy(table)
        if len(table) > 1 and table.widths[1] == 2 and _could_be_an_edge(table):
            table.warn(0, "taken as a rudy header; if it is an edge, give the format edge-list")
        return edges
    with _taken_for("an edge list"):
        edges = read_edge_list(table, unweighted=unweighted)
    if may_be_nets:
        table.warn(0, "taken as an edge; if it is an hMETIS header, give the format hmetis")
    _check_no_lost_header(table)
    return edges


def _may_be_one_way_metis(table: Table) -> bool:
    """The lines of a rudy file, read as those of vertices, would soon hold a loop."""
    arcs = _attempt(metis_arcs, table) if may_be_metis(table) else None
    return arcs is not None and not (arcs.tails == arcs.heads).any()


def _is_titled_in_a_comment(table: Table) -> bool:
    """Titles above a rudy header describe the lines after it."""
    width = table.widths[0]
    if not len(table.comments) or (table.widths != width).any():
        return False
    is_rudy = width == 2 and table.values[1] == len(table) - 1
    return not is_rudy and commented_titles(table) is not None


def _may_all_be_edges(table: Table) -> bool:
    """Not if the first row counts more edges than there are vertices, as a header would."""
    width = table.widths[0]
    if width not in (2, 3) or (table.widths != width).any():
        return False
    return width == 3 or not table.values[0] < table.values[1] == len(table) - 1


def _attempt(read: Callable[[Table], EdgeList], table: Table) -> EdgeList | None:
    with suppress(InputError):
        return read(table)
    return None


@contextmanager
def _taken_for(name: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{error} (read as {name}; --format overrides that)") from None


def _check_not_also_rudy(table: Table, as_metis: EdgeList) -> None:
    """The METIS file of a cycle has the shape of a rudy file without weights."""
    if (as_rudy := _attempt(read_rudy, table)) is None:
        return
    metis_pairs, rudy_pairs = (set(edges.pairs().tolist()) for edges in (as_metis, as_rudy))
    simple = len(rudy_pairs) == len(as_rudy.tails) and (as_rudy.tails != as_rudy.heads).all()
    if simple and rudy_pairs != metis_pairs:
        raise table.error(0, "this is one graph as METIS and another as rudy: give --format")


def _could_be_an_edge(table: Table) -> bool:
    """Whether the first two numbers are vertices, of which the first is the largest."""
    first, second = table.values[:2]
    return bool(1 <= second < first)


def _check_no_lost_header(table: Table) -> None:
    first, rest = table.numbers(0), table.after(1).values
    if len(first) == 3 and first[0] == first[1] and first[2] == len(table) - 1 > 1:
        raise table.error(
            0, "these look like Matrix Market sizes: add its banner, or give --format"
        )
    if len(first) == 2 and _could_be_an_edge(table) and ((rest >= 1) & (rest <= first[0])).all():
        table.warn(0, "taken as an edge; if it is a rudy header, it promises too few edges")
    below = table.after(1)
    has_count = len(below) > 1 and np.isnan(first).all() and below.values[1] == len(below) - 1
    if has_count and len(first) == 2 and resembles_rudy(below):
        below.warn(0, "taken as an edge; if it is a rudy header, start the line above with #")
