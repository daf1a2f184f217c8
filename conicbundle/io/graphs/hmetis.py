"""hMETIS hypergraphs whose nets are edges: `nets vertices [fmt]`, then `[weight] pin pin`."""

from dataclasses import replace

import numpy as np

from conicbundle.graphs.graph import MAX_VERTICES, EdgeList
from conicbundle.io.table import Table, are_counts

# The last digit says that a net starts with its weight, and the first that vertex weights follow.
_CODES = (0, 1, 10, 11)


def read_hmetis(table: Table) -> EdgeList:
    if (header := _header(table)) is None:
        raise table.error(0, f"expected the hMETIS header `NETS VERTICES [FMT]`, FMT in {_CODES}")
    nets, vertices, code = header
    body, weighted = table.after(1), code % 10
    table.check_count(nets + code // 10 * vertices, len(body), "lines")
    listed, weights = body.before(nets), body.after(nets)
    if len(odd := np.flatnonzero(listed.widths != 2 + weighted)):
        pins = listed.widths[odd[0]] - weighted
        raise listed.error(
            int(odd[0]), f"this hMETIS hypergraph is no graph: the net has {pins} pins, not 2"
        )
    tails, heads = (slice(weighted + pin, None, 2 + weighted) for pin in (0, 1))
    edges = EdgeList(
        range(1, vertices + 1),
        listed.vertices(tails, vertices),
        listed.vertices(heads, vertices),
        listed.weights(slice(0, None, 3)) if weighted else np.ones(nets),
        listed.place,
        exact=table.exact,
    )
    if not len(weights):
        return edges
    weights.common_width(range(1, 2), "WEIGHT")
    return replace(edges, vertex_weights=weights.weights(slice(0, None, 1)))


def fits_hmetis(table: Table) -> bool:
    """Whether the header counts the lines, and the vertices that the pins name."""
    if (header := _header(table)) is None:
        return False
    nets, vertices, code = header
    if not nets or len(table) != 1 + nets + code // 10 * vertices:
        return False
    listed = table.after(1).before(nets)
    pins = np.delete(listed.values, listed.starts) if code % 10 else listed.values
    has_no_single = listed.widths.min() >= 2 + code % 10
    return bool(has_no_single and are_counts(pins) and 1 <= pins.min() <= pins.max() <= vertices)


def is_unlike_other_formats(table: Table) -> bool:
    """Of a table that fits hMETIS: whether it would be a strange edge list, rudy or METIS file."""
    nets, vertices = map(int, table.values[:2])
    if len(table) > 1 + nets:
        return True  # the weights of vertices follow
    # METIS has as many lines as its first number says too, but no neighbour beyond that number.
    has_last = nets != vertices and (table.after(1).values == vertices).any()
    return nets > vertices > 2 or bool(has_last and np.ptp(table.widths[1:]))


def _header(table: Table) -> tuple[int, int, int] | None:
    numbers = table.numbers(0)
    if len(numbers) not in (2, 3) or not are_counts(numbers):
        return None
    nets, vertices, code = map(int, [*numbers, 0][:3])
    return (nets, vertices, code) if code in _CODES and 1 <= vertices <= MAX_VERTICES else None
