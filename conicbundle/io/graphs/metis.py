"""METIS graphs: the header `n m [fmt [ncon]]`, then a line of neighbours for each vertex."""

from dataclasses import replace

import numpy as np

from conicbundle.graphs.graph import EdgeList
from conicbundle.io.table import Table, are_counts

# The digits of a code say whether the lines hold vertex sizes, vertex weights and edge weights.
_CODES = (0, 1, 10, 11, 100, 101, 110, 111)


def read_metis(table: Table, *, one_way: bool = False) -> EdgeList:
    """The edges, or all arcs if these may go `one_way`, as those to nearest neighbours do."""
    arcs = metis_arcs(table)
    if one_way:
        return arcs
    arcs.check_mirrored("METIS lists each edge from both ends")
    return arcs.from_one_end()


def metis_arcs(table: Table) -> EdgeList:
    vertices, promised, *options = table.header(range(2, 5), "VERTICES EDGES [FMT [NCON]]")
    if options and options[0] not in _CODES:
        raise table.error(0, f"the format code {options[0]} is none of {_CODES}")
    leading, per_edge = _layout(options)
    body = table.after(1)
    # An empty line is a vertex without neighbours; a comment is no vertex.
    uncommented = table.lines - np.searchsorted(table.comments, table.lines)
    owners = uncommented[1:] - uncommented[0] - 1
    if len(body) and owners[-1] >= vertices:
        cause = f"there are more lines than the {vertices} vertices; an empty line is one too"
        raise body.error(int(np.searchsorted(owners, vertices)), cause)
    degrees, left_over = np.divmod(body.widths - leading, per_edge)
    if len(odd := np.flatnonzero((degrees < 0) | (left_over != 0))):
        raise body.error(int(odd[0]), f"a field is missing for the format code {options[0]}")

    rows = np.repeat(np.arange(len(body), dtype=np.int32), degrees)
    positions = per_edge * np.arange(len(rows)) + leading * (rows + np.int64(1))
    edges = EdgeList(
        range(1, vertices + 1),
        owners.astype(np.int32)[rows],
        body.vertices(positions, vertices),
        body.weights(positions + 1) if per_edge == 2 else np.ones(len(rows)),
        lambda entry: body.place(int(rows[entry])),
        exact=table.exact,
    )
    _check_count(table, edges, promised)
    sizes = options[0] // 100 if options else 0
    if leading > sizes:
        if len(body) < vertices:
            table.check_count(vertices, len(body), "vertices with a weight")
        weights = body.weights((body.starts[:, None] + np.arange(sizes, leading)).ravel())
        several = leading - sizes > 1
        edges = replace(edges, vertex_weights=weights.reshape(vertices, -1) if several else weights)
    return edges


def may_be_metis(table: Table) -> bool:
    """Whether the first row is a possible header, with enough vertices for the other rows."""
    return _has_header(table) and len(table) - 1 <= table.values[0]


def resembles_metis(table: Table) -> bool:
    """Whether the rows look like neighbours, right or wrong, rather than like edges."""
    if not _has_header(table):
        return False
    header, body = table.numbers(0), table.after(1)
    edge_widths = (2, 3) if len(header) == 2 else (len(header),)
    if unlike_edges := min(np.count_nonzero(body.widths != width) for width in edge_widths):
        return bool(unlike_edges > max(1, len(body) / 4))
    if len(header) == 2 or not may_be_metis(table):
        return False
    # Every row could be an edge, yet this may be the beginning of a file that is cut short.
    vertices, promised, *options = map(int, header)
    leading, per_edge = _layout(options)
    in_step = ((body.widths - leading) % per_edge == 0).all()
    if not (in_step and 1 <= promised <= vertices * (vertices - 1) // 2):
        return False
    heads = body.values.reshape(-1, len(header))[:, leading::per_edge]
    tails = np.arange(1.0, len(body) + 1)[:, None]
    if not ((heads >= 1) & (heads <= vertices) & (heads != tails)).all():
        return False
    mirrors = (heads * vertices + tails)[heads <= len(body)]
    return bool(np.isin(mirrors, tails * vertices + heads).all())


def _has_header(table: Table) -> bool:
    header = table.numbers(0)
    return are_counts(header) and (
        len(header) == 2 or (2 < len(header) < 5 and header[2] in _CODES)
    )


def _layout(options: list[int]) -> tuple[int, int]:
    """The number of fields before a line's neighbours, and the number for each neighbour."""
    code = options[0] if options else 0
    constraints = max(options[1], 1) if len(options) > 1 else 1
    return code // 100 + code // 10 % 10 * constraints, 1 + code % 10


def _check_count(table: Table, arcs: EdgeList, promised: int) -> None:
    ends = len(arcs.tails)
    loops = int((arcs.tails == arcs.heads).sum())
    if 2 * promised in (ends, ends - loops, ends + loops):
        return
    # Where arcs go one way, the header may count them, their half, or the pairs that they join.
    lines = table.text.line_at(len(table.text.data) - 1) - table.lines[0]
    is_whole = lines - np.count_nonzero(table.comments > table.lines[0]) >= len(arcs.labels)
    counts = ends, ends // 2, (ends + 1) // 2, len(np.unique(arcs.pairs()))
    if not (is_whole and promised in counts) or arcs.is_mirrored():
        table.check_count(2 * promised, ends, f"neighbours for its {promised} edges")
