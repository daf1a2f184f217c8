"""KONECT's networks: `% sym|asym|bip WEIGHTS`, perhaps `% m n₁ n₂`, then `u v [weight [time]]`."""

import re
from collections.abc import Hashable, Sequence

import numpy as np

from conicbundle.graphs.graph import MAX_VERTICES, EdgeList
from conicbundle.io.graphs.edge_list import listed_edges
from conicbundle.io.graphs.titles import Columns
from conicbundle.io.table import Table, are_counts
from conicbundle.io.text import Text

_HEADER = re.compile(
    rb"\s*%[ \t]*(?:(bip)\b.*|a?sym[ \t]+\w*(?:weighted|positive|signed|dynamic)[ \t]*)\n"
    rb"(?:%[ \t]*(\d{1,15})[ \t]+(\d{1,15})[ \t]+(\d{1,15})[ \t]*\n)?"
)
_FORM = "VERTEX VERTEX WEIGHT TIME"
_MOST_VERTICES_PER_EDGE = 1000  # so that a header alone cannot fill the memory with labels


def is_konect(text: Text) -> bool:
    return bool(_HEADER.match(text.data))


def read_konect(table: Table, *, unweighted: bool) -> EdgeList:
    header = _HEADER.match(table.text.data)
    assert header is not None
    width = table.common_width(range(2, 5), _FORM)
    weight = 2 if width > 2 and not unweighted else None
    promised, left, right = (int(count or 0) for count in header.groups()[1:])
    # The count may be of the lines, or of the edges that their weights stand for.
    if promised > len(table) and (width == 2 or promised != table.values[2::width].sum()):
        cause = (
            f"the header promises {promised} edges, but the file is cut short after {len(table)}"
        )
        raise table.text.error(table.text.line_at(header.start(2)), cause)
    is_bipartite = header[1] == b"bip"
    if not is_bipartite and not _are_numbered_up_to(table, width, left):
        return listed_edges(table, Columns(0, 1, weight))

    tails, heads = (table.vertices(slice(end, None, width), MAX_VERTICES) for end in (0, 1))
    labels: Sequence[Hashable] = range(1, left + 1)
    if is_bipartite:
        left, right = max(left, int(tails.max()) + 1), max(right, int(heads.max()) + 1)
        labels, heads = _two_sides(table, left, right), heads + left
    weights = np.ones(len(table)) if weight is None else table.weights(slice(2, None, width))
    return EdgeList(labels, tails, heads, weights, table.place, table.exact or weight is None)


def _are_numbered_up_to(table: Table, width: int, vertices: int) -> bool:
    """If so, the header's count holds, and the vertices without an edge are isolated."""
    ids = table.values.reshape(-1, width)[:, :2]
    return are_counts(ids) and bool(1 <= ids.min() <= ids.max() <= vertices <= MAX_VERTICES)


def _two_sides(table: Table, left: int, right: int) -> list[Hashable]:
    if left + right > _MOST_VERTICES_PER_EDGE * len(table):
        raise table.text.error(
            None, f"{left} + {right} vertices are too many for {len(table)} edges"
        )
    return [*(f"L{k + 1}" for k in range(left)), *(f"R{k + 1}" for k in range(right))]
