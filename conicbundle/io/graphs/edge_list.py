"""Lists of edges without a header, as scripts and spreadsheets write them."""

import re
from collections.abc import Hashable, Sequence

import numpy as np

from conicbundle._kernels.io.fields import number_names, split
from conicbundle.graphs.graph import EdgeList
from conicbundle.io.foreign import START_BYTES
from conicbundle.io.graphs.columns import MOST_COLUMNS, find_columns
from conicbundle.io.graphs.labels import cleaned
from conicbundle.io.graphs.titles import Columns, names_both_ends
from conicbundle.io.table import Table
from conicbundle.io.text import decode, excerpt
from conicbundle.runtime.arrays import Floats, Indices
from conicbundle.runtime.blocking import interruptible

_TAG = re.compile(rb"^[ \t]*+[#%]\w.*", re.MULTILINE)
# What a spreadsheet shows for a formula that failed, in any language: #N/A, #REF!, #NAME?
_FAILED_CELL = r"(N/A|NV|[A-Z/0]{3,}[!?])"
_FAILED_NAME = re.compile(f"#{_FAILED_CELL}")
_FAILED_ROW = re.compile(rf"#(?<![^\n].){_FAILED_CELL}(?=[,;\t])".encode())
_FAILED = "{} is a spreadsheet's error, not a vertex"
# The first field of `(1, 2)`, `[[1, 2]` or `1: 2`.
_PUNCTUATED = re.compile(r"[(\[{][^)\]}]*|\d+:")
_SNAP_COUNT = re.compile(rb"^# Nodes: \d+ Edges: (\d{1,15})$", re.MULTILINE)


def read_edge_list(table: Table, *, unweighted: bool = False) -> EdgeList:
    _check_no_failed_row(table)
    body, columns = find_columns(table, unweighted=unweighted)
    edges = listed_edges(body, columns)
    if len(body) == len(table):
        _warn_if_first_row_is_doubtful(body, edges)
    if (count := _SNAP_COUNT.search(table.text.data, 0, START_BYTES)) and int(count[1]) > len(body):
        message = (
            f"{int(count[1])} edges are promised and {len(body)} follow: is the file cut short?"
        )
        table.text.warn(table.text.line_at(count.start()), message)
    return edges


def listed_edges(body: Table, columns: Columns) -> EdgeList:
    """The edges in these columns of rows that are equally wide."""
    width = int(body.widths[0])
    if columns.weight is None:
        weights = np.ones(len(body))
    else:
        weights = body.weights(slice(columns.weight, None, width))
    labels, (tails, heads) = _vertices(body, columns, width)
    return EdgeList(labels, tails, heads, weights, body.place, body.exact or columns.weight is None)


def _check_no_failed_row(table: Table) -> None:
    """Such a row starts like a comment, and would be lost without a word."""
    if len(table.comments) and (row := _FAILED_ROW.search(table.text.data)):
        cause = _FAILED.format(excerpt(decode(row[0])))
        raise table.text.error(table.text.line_at(row.start()), cause)


def _vertices(body: Table, columns: Columns, width: int) -> tuple[Sequence[Hashable], Indices]:
    """The labels, and the two ends of each edge as indices into them."""
    ids = np.stack([body.values[column::width] for column in (columns.tail, columns.head)])
    largest = ids.max()
    if np.isnan(largest) or 2**53 <= largest < np.inf or not body.padded.isdisjoint(columns[:2]):
        return _named_vertices(body, columns, ids)
    with np.errstate(invalid="ignore"):
        whole: Indices = ids.astype(np.int32 if largest < 2**31 else np.int64)
    if (bad := (whole != ids) | (whole < 0)).any():
        row, end = np.argwhere(bad.T)[0]
        position = int(row) * width + (columns.head if end else columns.tail)
        raise body.field_error(
            position, "{} is not a vertex: expected a name or a whole number from 0"
        )
    if largest > 4 * ids.size:
        labels, ends = interruptible(lambda: np.unique(whole, return_inverse=True))
        return labels.tolist(), ends.reshape(ids.shape).astype(np.int32)
    present = np.zeros(int(largest) + 1, bool)
    present[whole] = True
    first = int(present.argmax())
    if present[first:].all():
        return range(first, len(present)), whole.astype(np.int32, copy=False) - first
    return np.flatnonzero(present).tolist(), (np.cumsum(present, dtype=np.int32) - 1)[whole]


def _named_vertices(body: Table, columns: Columns, ids: Floats) -> tuple[list[str], Indices]:
    names, spelled = number_names(body.text.data, ord(body.separator), body.lines, *columns[:2])
    vertices: dict[str, int] = {}
    merged = [vertices.setdefault(cleaned(name), len(vertices)) for name in names]
    labels, ends = list(vertices), np.array(merged, np.int32)[spelled]
    _check_names(body, labels, ends)
    for number, name in enumerate(names):
        if not name.isascii() and decode(name).encode() != name:
            row = int((spelled == number).any(axis=0).argmax())
            body.warn(row, f"names are not UTF-8; as Windows-1252 this is {excerpt(cleaned(name))}")
            break
    if 0 < (words := np.isnan(ids)).sum() <= ids.size // 4:
        row, end = np.argwhere(words.T)[0]
        shown = excerpt(labels[ends[end, row]])
        body.warn(row, f"{shown} is no number, so all vertices are taken as names")
    _warn_of_skipped_names(body)
    return labels, ends


def _check_names(body: Table, labels: list[str], ends: Indices) -> None:
    if _PUNCTUATED.fullmatch(labels[0]):
        raise body.error(0, f"{excerpt(labels[0])} is not a vertex: leave out brackets and colons")
    for vertex, label in enumerate(labels):
        if not label or (label[0] == "#" and _FAILED_NAME.fullmatch(label)):
            cause = _FAILED if label else "a vertex is missing: its cell is empty"
            raise body.error(int((ends == vertex).any(axis=0).argmax()), cause.format(repr(label)))


def _warn_of_skipped_names(body: Table) -> None:
    for line in _TAG.finditer(body.text.data) if len(body.comments) else ():
        fields = split(line[0], ord(body.separator), MOST_COLUMNS + 1)
        if len(fields) == body.widths[0] and not names_both_ends([*map(decode, fields)]):
            message = "skipped as a comment; put a name that starts with # or % in quotes"
            body.text.warn(body.text.line_at(line.start()), message)
            return


def _warn_if_first_row_is_doubtful(body: Table, edges: EdgeList) -> None:
    if not np.isnan(body.numbers(0)).all() or len(body) == 1:
        return
    if min(edges.tails[1:].min(), edges.heads[1:].min()) > 1:
        tail, head = (excerpt(str(edges.labels[ends[0]])) for ends in (edges.tails, edges.heads))
        remedy = "if they are titles, start the line with #"
        body.warn(0, f"{tail} and {head} are taken as vertices; {remedy}")
