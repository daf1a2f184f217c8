"""Lists of edges without a header, as scripts and spreadsheets write them."""

import re
import unicodedata
import warnings
from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np

from conicbundle._kernels.fields import number_names, split
from conicbundle.arrays import Floats, Indices
from conicbundle.graphs.graph import EdgeList
from conicbundle.io.table import BLANKS, Table
from conicbundle.io.text import decode, excerpt

_NODE = r"(node|vertex|id|name)"
_TAIL_TITLE = re.compile(rf"(source|src|from|tail|start|origin){_NODE}*|{_NODE}+[1a]|[ui]|v1")
_HEAD_TITLE = re.compile(rf"(target|dst|dest|destination|to|head|end){_NODE}*|{_NODE}+[2b]|[vj]|v2")
_WEIGHT_TITLE = re.compile(r"(edge)?weights?|w")
_INDEX_TITLE = re.compile(r"(edge)?(id|index|no|nr)?")
_TAG = re.compile(rb"^[ \t]*+[#%]\w.*", re.MULTILINE)
_CAPTION_ROWS = 5


class _Columns(NamedTuple):
    tail: int
    head: int
    weight: int | None


def read_edge_list(table: Table) -> EdgeList:
    table = _without_caption(table)
    has_title = _has_title(table)
    body = table.after(has_title)
    if not len(body):
        raise table.error(0, "there are no edges below the title row")
    if has_title:
        width = table.common_width(range(2, 65), "SOURCE TARGET WEIGHT")
        columns = _titled_columns(table)
    else:
        width = table.common_width(range(2, 4), "VERTEX VERTEX WEIGHT")
        columns = _Columns(0, 1, 2 if width == 3 else None)
    if columns.weight is None:
        weights = np.ones(len(body))
    else:
        weights = body.weights(slice(columns.weight, None, width))
    labels, (tails, heads) = _vertices(body, columns, width)
    if not has_title:
        _warn_if_first_row_is_doubtful(body, labels, tails, heads)
    return EdgeList(labels, tails, heads, weights, body.place)


def _without_caption(table: Table) -> Table:
    """Skip the lines of words that a spreadsheet has above its table, such as `sep=;`."""
    for _ in range(min(_CAPTION_ROWS, len(table) - 1)):
        in_one_cell = table.widths[0] == 1 and np.isnan(table.values[0])
        if not in_one_cell or table.widths[-1] == 1:
            break
        among_names = np.isnan(table.numbers(len(table) - 1)[:2]).any()
        if (among_names or table.separator == BLANKS) and table.words(0) != ["sep="]:
            table.warn(0, "this line is skipped as a caption")  # it may be a vertex's name
        table = table.after(1)
    return table


def _has_title(table: Table) -> bool:
    """Whether the first row is all words, where the others have numbers or it names columns."""
    if not np.isnan(table.numbers(0)).all():
        return False
    if len(table) > 1 and not np.isnan(table.numbers(1)[2:]).all():
        return True
    if len(table) > 1 and table.widths[0] == 2 and not np.isnan(table.values[2:]).any():
        return True
    titles = _titles(table)
    if _find(_TAIL_TITLE, titles) is None or _find(_HEAD_TITLE, titles) is None:
        return False
    if len(titles) > 2 or (table.widths != 2).any():
        return True
    _, ends = number_names(table.text.data, ord(table.separator), table.lines, 0, 1)
    return bool((ends[:, 1:] > 1).all())  # names that come again are vertices


def _titles(table: Table) -> list[str]:
    return [re.sub(r"[\W_]", "", word).lower() for word in table.words(0)]


def _find(pattern: re.Pattern[str], titles: list[str]) -> int | None:
    return next((column for column, title in enumerate(titles) if pattern.fullmatch(title)), None)


def _titled_columns(table: Table) -> _Columns:
    """Columns go by their titles where these are known, and else by their order."""
    titles = _titles(table)
    tail, head, weight = (_find(kind, titles) for kind in (_TAIL_TITLE, _HEAD_TITLE, _WEIGHT_TITLE))
    left = [column for column in range(len(titles)) if column != weight]
    if len(left) > 2 and _INDEX_TITLE.fullmatch(titles[left[0]]):
        del left[0]
    if tail is None or head is None:
        ends, known = left[:2], {tail, head} - {None}
    else:
        ends, known = [tail, head], {tail, head}
    others = [column for column in left if column not in ends]
    # Before unknown titles, `id` may be a vertex as well as a row's number.
    if len(ends) == 2 and known <= {*ends} and (known or titles[0] != "id" or 0 in ends):
        if not others or (weight is not None and len(known) == 2):
            return _Columns(ends[0], ends[1], weight)
        if len(others) == 1 and weight is None:
            return _Columns(ends[0], ends[1], others[0])
    raise table.error(0, "the columns are unclear: title them source, target and weight")


def _vertices(body: Table, columns: _Columns, width: int) -> tuple[Sequence[Hashable], Indices]:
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
        labels, ends = np.unique(whole, return_inverse=True)
        return labels.tolist(), ends.reshape(ids.shape).astype(np.int32)
    present = np.zeros(int(largest) + 1, bool)
    present[whole] = True
    first = int(present.argmax())
    if present[first:].all():
        return range(first, len(present)), whole.astype(np.int32, copy=False) - first
    return np.flatnonzero(present).tolist(), (np.cumsum(present, dtype=np.int32) - 1)[whole]


def _named_vertices(body: Table, columns: _Columns, ids: Floats) -> tuple[list[str], Indices]:
    names, spelled = number_names(body.text.data, ord(body.separator), body.lines, *columns[:2])
    vertices: dict[str, int] = {}
    merged = [vertices.setdefault(_label(name), len(vertices)) for name in names]
    labels, ends = list(vertices), np.array(merged, np.int32)[spelled]
    if "" in vertices:
        row = int((ends == vertices[""]).any(axis=0).argmax())
        raise body.error(row, "a vertex is missing: its cell is empty")
    for number, name in enumerate(names):
        if not name.isascii() and decode(name).encode() != name:
            row = int((spelled == number).any(axis=0).argmax())
            body.warn(row, f"names are not UTF-8; as Latin-1 this is {excerpt(_label(name))}")
            break
    if 0 < (words := np.isnan(ids)).sum() <= ids.size // 4:
        row, end = np.argwhere(words.T)[0]
        shown = excerpt(labels[ends[end, row]])
        body.warn(row, f"{shown} is no number, so all vertices are taken as names")
    _warn_of_skipped_names(body)
    return labels, ends


def _label(name: bytes) -> str:
    """Spellings that look the same, with other blanks or composed accents, are one name."""
    return " ".join(unicodedata.normalize("NFC", decode(name)).replace('""', '"').split())


def _warn_of_skipped_names(body: Table) -> None:
    for line in _TAG.finditer(body.text.data) if len(body.comments) else ():
        if len(split(line[0], ord(body.separator), 65)) == body.widths[0]:
            place = body.text.place(body.text.data.count(b"\n", 0, line.start()) + 1)
            message = "skipped as a comment; put a name that starts with # or % in quotes"
            warnings.warn(f"{place}: {message}", stacklevel=6)
            return


def _warn_if_first_row_is_doubtful(
    body: Table, labels: Sequence[Hashable], tails: Indices, heads: Indices
) -> None:
    if not np.isnan(body.numbers(0)).all() or len(body) == 1:
        return
    if min(tails[1:].min(), heads[1:].min()) > 1:
        names = f"{excerpt(str(labels[tails[0]]))} and {excerpt(str(labels[heads[0]]))}"
        body.warn(0, f"{names} are taken as vertices; if they are titles, start the line with #")
