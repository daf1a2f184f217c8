"""QUBO files, whose sources differ in the sense, the first index, and what an entry stands for."""

import re
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from conicbundle.graphs.binary.model import BinaryModel
from conicbundle.graphs.graph import MAX_VERTICES, EdgeList
from conicbundle.io.foreign import START_BYTES
from conicbundle.io.graphs.matrices import stored_matrix, text_matrix
from conicbundle.io.graphs.matrix_market import is_matrix_market, read_matrix_market
from conicbundle.io.graphs.titles import without_caption
from conicbundle.io.table import BLANKS, Table, are_counts, read_table
from conicbundle.io.text import ArrayFile, Text, excerpt, read_file
from conicbundle.runtime.atomic import FilePath

_QBSOLV = re.compile(rb"(?:\s|[c#%][^\n]*+)*+p\s+qubo\s")
_ENTRY = "ROW COLUMN VALUE"
_SYMMETRIC = "indices from 1, an entry off the diagonal counts twice"
_AS_IT_STANDS = "a matrix, each entry counts once"


class QuboFile(NamedTuple):
    terms: BinaryModel
    maximize: bool
    rule: str  # how the file was read, for the user


def read_qubo(path: FilePath, *, format: str | None = None, maximize: bool = False) -> QuboFile:
    """Read a QUBO by its source's own rules. `format` is "biqmac", "mqlib" or "qbsolv"."""
    content = read_file(path)
    if isinstance(content, ArrayFile):
        return QuboFile(_once(stored_matrix(content)), maximize, _AS_IT_STANDS)
    if format == "qbsolv" or (format is None and _QBSOLV.match(content.data, 0, START_BYTES)):
        return QuboFile(
            _qbsolv(content), maximize, "qbsolv: indices from 0, each entry counts once"
        )
    content.refuse_foreign("qubo")
    if format is None and is_matrix_market(content):
        entries = read_matrix_market(content)
        if entries.of_matrix:
            return QuboFile(_once(entries), maximize, _AS_IT_STANDS)
        return QuboFile(_twice(entries), maximize, f"Matrix Market: {_SYMMETRIC}")
    table = without_caption(read_table(content))
    if format is None and (matrix := text_matrix(table, may_be_edges=False)) is not None:
        return QuboFile(_once(matrix), maximize, _AS_IT_STANDS)
    return _listed(table, format, maximize)


def _listed(table: Table, format: str | None, maximize: bool) -> QuboFile:
    """Three libraries write `n m` and then the entries of one triangle."""
    source = {"biqmac": "Biq Mac", "mqlib": "MQLib"}.get(format or "", "Biq Mac or MQLib")
    if format is None and len(table) > 1 and table.widths[:2].tolist() == [1, 2]:
        if table.values[0] != 1:
            raise table.error(
                0, "this OR-Library file holds several problems: keep one, from `n m`"
            )
        table, source, maximize = table.after(1), "OR-Library", True
    variables, promised = table.header(range(2, 3), "VARIABLES ENTRIES")
    body = table.after(1)
    body.common_width(range(3, 4), _ENTRY)
    entries = body.edges(variables, _ENTRY)
    table.check_count(promised, len(body), "entries")
    if format is None and table.text.suffix == ".sparse":
        source = "Biq Mac"
    elif format is None and not maximize:
        table.warn(0, "minimised, as in Biq Mac; MQLib's files look the same and need --maximize")
    return QuboFile(_twice(entries), maximize or format == "mqlib", f"{source}: {_SYMMETRIC}")


def _qbsolv(text: Text) -> BinaryModel:
    table = read_table(text, separator=BLANKS, comments="c#%")
    words, counts = table.words(0), table.numbers(0)[3:]
    if words[:2] != ["p", "qubo"] or len(counts) != 3 or not are_counts(counts):
        form = "p qubo TOPOLOGY MAXNODES NODES COUPLERS"
        raise table.error(0, f"expected `{form}`, but found {excerpt(' '.join(words))}")
    if not 1 <= counts[0] <= MAX_VERTICES:
        raise table.error(0, f"{counts[0]:.15g} variables: a QUBO has 1 to {MAX_VERTICES:,}")
    (variables, nodes, couplers), body = map(int, counts), table.after(1)
    body.common_width(range(3, 4), _ENTRY)
    rows, columns = (body.vertices(slice(end, None, 3), variables, first=0) for end in (0, 1))
    values = body.weights(slice(2, None, 3))
    table.check_count(couplers, int(np.count_nonzero(rows != columns)), "couplers")
    # Some writers count a node whose weight of 0 they leave out. The couplers come last.
    if len(body) - couplers < nodes and couplers and rows[-1] != columns[-1]:
        table.warn(0, f"of {nodes} nodes, {len(body) - couplers} are listed; the others weigh 0")
    else:
        table.check_count(nodes, len(body) - couplers, "nodes")
    entries = EdgeList(range(variables), rows, columns, values, body.place, table.exact)
    entries.refuse_repeats()
    return _once(entries)


def _once(entries: EdgeList) -> BinaryModel:
    return BinaryModel(entries.labels, entries.tails, entries.heads, entries.weights, entries.exact)


def _twice(entries: EdgeList) -> BinaryModel:
    """An entry of one triangle stands for its mirror image too."""
    apart = entries.tails != entries.heads
    if apart.any() and entries.is_mirrored():
        entries.warn(int(apart.argmax()), "both triangles are listed, so each entry counts once")
        return _twice(entries.from_one_end())
    entries.refuse_repeats()
    return replace(_once(entries), values=entries.weights * (1 + apart))
