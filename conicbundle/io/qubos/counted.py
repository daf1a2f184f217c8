"""The libraries that write `n m` and then m entries, and mean different things by it."""

import re
from dataclasses import replace

import numpy as np

from conicbundle.graphs.graph import EdgeList
from conicbundle.io.foreign import START_BYTES
from conicbundle.io.qubos.terms import ONCE, TWICE, QuboFile, listed, once, twice
from conicbundle.io.table import Table, are_counts

_SOURCES = {"biqmac": "Biq Mac", "mqlib": "MQLib", "qoblib": "QOBLIB"}
_TELLING_SUFFIXES = {".sparse": "biqmac", ".qs": "qoblib", ".qh": "qubist"}
_QOBLIB = re.compile(rb"^\W*(ObjectiveOffset|Vars Non-zeros)\b", re.MULTILINE)


def read_counted(table: Table, format: str | None, *, maximize: bool) -> QuboFile:
    """`maximize` says that the user has settled the sense."""
    if format is None and _QOBLIB.search(table.text.data, 0, START_BYTES):
        format = "qoblib"
    format = format or _TELLING_SUFFIXES.get(table.text.suffix)
    if format == "qubist":
        return QuboFile(
            once(_entries(table, first=0), spins=True), f"Qubist: indices from 0, {ONCE}"
        )
    if format is None:
        _check_not_from_zero(table)
    model = replace(twice(_entries(table, first=1)), maximize=format == "mqlib")
    if format is None and not maximize:
        table.warn(0, "minimised, as in Biq Mac; MQLib's files look the same and need --maximize")
    source = _SOURCES.get(format or "", "Biq Mac or MQLib")
    return QuboFile(model, f"{source}: indices from 1, {TWICE}")


def is_or_library(table: Table) -> bool:
    return len(table) > 1 and table.widths[:2].tolist() == [1, 2]


def read_or_library(table: Table, problem: int | None) -> QuboFile:
    """Beasley's files start with their number of problems, which are all to be maximised."""
    if not are_counts(table.numbers(0)) or not (promised := int(table.values[0])):
        raise table.field_error(0, "expected OR-Library's number of problems, but found {}")
    if promised > 1 and not 1 <= (problem or 0) <= promised:
        remedy = f"choose one with --problem 1 to {promised}"
        raise table.error(0, f"this OR-Library file holds several problems: {remedy}")
    chosen = problem if promised > 1 else 1
    rest = table.after(1)
    for number in range(1, promised + 1):
        if not len(rest):
            table.check_count(promised, number - 1, "problems")
        rows = 1 + rest.header(range(2, 3), "VARIABLES ENTRIES")[1]
        part = rest if number == promised else rest.before(rows)
        if number == chosen or len(part) != rows:
            entries = _entries(part, first=1)
        rest = rest.after(rows)
    rule = f"OR-Library, problem {chosen} of {promised}: indices from 1, {TWICE}"
    return QuboFile(replace(twice(entries), maximize=True), rule, promised)


def _entries(table: Table, *, first: int) -> EdgeList:
    variables, promised = table.header(range(2, 3), "VARIABLES ENTRIES")
    entries = listed(table.after(1), variables, first=first)
    table.check_count(promised, len(table) - 1, "entries")
    return entries


def _check_not_from_zero(table: Table) -> None:
    body = table.after(1)
    if table.widths[0] != 2 or (body.widths != 3).any():
        return
    if len(rows := np.flatnonzero((body.values.reshape(-1, 3)[:, :2] == 0).any(axis=1))):
        raise body.error(
            int(rows[0]),
            "Biq Mac and MQLib have no index 0; for an Ising model from 0 give --format qubist, "
            "and for a QUBO remove the first line and give --format coo",
        )
