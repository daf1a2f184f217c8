"""Pajek networks: `*Vertices n` with labels, then sections of edges, lists or a matrix."""

import re
from collections.abc import Hashable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from conicbundle._kernels.io.fields import number_names
from conicbundle.graphs.graph import EdgeList
from conicbundle.io.foreign import START_BYTES
from conicbundle.io.graphs.labels import as_labels, cleaned
from conicbundle.io.table import BLANKS, Table, read_table
from conicbundle.io.text import Text, decode, excerpt
from conicbundle.runtime.arrays import Floats, Indices

_START = re.compile(rb"(?:\s|%[^\n]*+)*+\*(vertices|network)\s", re.IGNORECASE)
_TITLE = re.compile(rb"^[ \t]*+\*(\w*)", re.MULTILINE)
# In a project file, these follow the network and have `*Vertices` of their own.
_AFTER_THE_NETWORK = ("partition", "vector", "cluster", "permutation", "hierarchy")


class _Arcs(NamedTuple):
    tails: Indices
    heads: Indices
    weights: Floats
    lines: Indices


def is_pajek(text: Text) -> bool:
    return bool(_START.match(text.data, 0, START_BYTES))


def read_pajek(text: Text) -> EdgeList:
    table = read_table(text, separator=BLANKS, comments="%")
    (title, first), *sections = _sections(table)
    if title != "vertices":
        raise first.error(0, "expected `*Vertices`")
    vertices, *first_mode = first.header(range(1, 3), "*Vertices COUNT", skip=1)
    if not sections:
        raise text.error(None, "the Pajek file is cut short: it has no *Edges or *Arcs")
    # A two-mode network has a row for each vertex of the first mode, and a column for each other.
    rows = first_mode[0] if first_mode and 0 < first_mode[0] < vertices else vertices
    parts = [
        _matrix(section, vertices, rows) if title == "matrix" else _arcs(title, section, vertices)
        for title, section in sections
    ]
    arcs = _Arcs(*map(np.concatenate, zip(*parts, strict=True)))
    return EdgeList(
        _labels(first.after(1), vertices),
        *arcs[:3],
        lambda entry: text.place(int(arcs.lines[entry])),
        exact=table.exact or not _has_fractions(table, sections),
        of_matrix=rows == vertices and all(title == "matrix" for title, _ in sections),
    )


def _sections(table: Table) -> Iterator[tuple[str, Table]]:
    """Each section's title in lower case, and its rows from that title on."""
    data, line, offset, starts = table.text.data, 1, 0, []
    for found in _TITLE.finditer(data):
        line, offset = line + data.count(b"\n", offset, found.start()), found.start()
        starts.append((decode(found[1]).lower(), int(np.searchsorted(table.lines, line))))
    ends = [row for _, row in starts[1:]] + [len(table)]
    for number, ((title, start), end) in enumerate(zip(starts, ends, strict=True)):
        if title in _AFTER_THE_NETWORK:
            return
        if title != "network" or number or len(starts) == 1:
            yield title, table.after(start).before(end - start)


def _arcs(title: str, section: Table, vertices: int) -> _Arcs:
    body = section.after(1)
    starts, rows = body.starts, np.arange(len(body))
    if title in ("edges", "arcs"):
        if (body.widths < 2).any():
            raise body.error(int(body.widths.argmin()), "expected `VERTEX VERTEX WEIGHT`")
        # The weight may be left out before the attributes of a drawing, such as `c Blue`.
        weighted = body.widths > 2
        weighted[weighted] = ~np.isnan(body.values[starts[weighted] + 2])
        weighted |= body.widths == 3
        heads, weights = starts + 1, np.ones(len(body))
        weights[weighted] = body.weights(starts[weighted] + 2)
    elif title in ("edgeslist", "arcslist"):
        heads = np.setdiff1d(np.arange(len(body.values)), starts, assume_unique=True)
        rows, weights = np.repeat(rows, body.widths - 1), np.ones(len(heads))
    else:
        raise section.error(
            0, f"expected *Edges or *Arcs, but found {excerpt(section.words(0)[0])}"
        )
    tails = body.vertices(starts, vertices)[rows]
    return _Arcs(tails, body.vertices(heads, vertices), weights, body.lines[rows])


def _matrix(section: Table, vertices: int, rows: int) -> _Arcs:
    body = section.after(1)
    skipped = 0 if rows == vertices or len(body.values) == vertices**2 else rows
    columns = vertices - skipped
    section.check_count((skipped or vertices) * columns, len(body.values), "entries")
    weights = body.weights(slice(0, None, 1))
    stored = np.flatnonzero(weights)
    tails, heads = (indices.astype(np.int32) for indices in np.divmod(stored, columns))
    lines = np.repeat(body.lines, body.widths)[stored]
    return _Arcs(tails, heads + skipped, weights[stored], lines)


def _has_fractions(table: Table, sections: list[tuple[str, Table]]) -> bool:
    """Among the edges, that is: the vertices' coordinates do not matter."""
    edges = table.text.data.split(b"\n", int(sections[0][1].lines[0]) - 1)[-1]
    return not read_table(Text(table.text.name, edges), separator=BLANKS, comments="%").exact


def _labels(rows: Table, vertices: int) -> Sequence[Hashable]:
    """The vertices' names if each has its own, and else their numbers."""
    numbered = rows.vertices(rows.starts, vertices)
    if len(rows) == len(set(numbered.tolist())) == vertices and (rows.widths > 1).all():
        names, numbers = number_names(rows.text.data, ord(BLANKS), rows.lines, 1, 1)
        labels = [cleaned(names[number]) for number in numbers[1][np.argsort(numbered)]]
        if len(set(labels)) == vertices:
            return as_labels(labels)
    return range(1, vertices + 1)
