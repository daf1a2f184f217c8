"""QUBO and Ising files, whose sources differ in the sense, the first index and the entries."""

from dataclasses import replace

import numpy as np

from conicbundle.io.graphs.matrices import stored_matrix, text_matrix
from conicbundle.io.graphs.matrix_market import is_matrix_market, read_matrix_market
from conicbundle.io.graphs.titles import without_caption
from conicbundle.io.qubos.bqpjson import is_json, read_bqpjson
from conicbundle.io.qubos.coo import fits_coo, read_coo, stated_format
from conicbundle.io.qubos.counted import is_or_library, read_counted, read_or_library
from conicbundle.io.qubos.qbsolv import is_qbsolv, read_qbsolv
from conicbundle.io.qubos.terms import (
    ONCE,
    TWICE,
    QuboFile,
    once,
    stated_constants,
    twice,
    with_constants,
)
from conicbundle.io.table import BLANKS, Table, read_table
from conicbundle.io.text import ArrayFile, Text, read_file
from conicbundle.runtime.atomic import FilePath
from conicbundle.runtime.errors import InputError

_MATRIX = f"a matrix, {ONCE}"
_COO = "for lines `i j bias` that count once give --format coo, or for spins --format coo-spin"


def read_qubo(
    path: FilePath, *, format: str | None = None, maximize: bool = False, problem: int | None = None
) -> QuboFile:
    """Read a model by its source's own rules, or by those of one of the `QUBO_FORMATS`.

    `problem` counts from 1, and chooses among the several problems of an OR-Library file.
    """
    content = read_file(path)
    if isinstance(content, ArrayFile):
        file = QuboFile(once(stored_matrix(content)), _MATRIX)
    elif is_json(content):
        file = read_bqpjson(content)
    else:
        file = _read_text(content, format, maximize, problem)
        file = with_constants(file, **stated_constants(content))
    if problem is not None and not 1 <= problem <= file.problems:
        raise InputError(f"{content.name}: there is no problem {problem}: the file holds only one")
    return file._replace(model=replace(file.model, maximize=True)) if maximize else file


def _read_text(text: Text, format: str | None, maximize: bool, problem: int | None) -> QuboFile:
    if format == "qbsolv" or (format is None and is_qbsolv(text)):
        return read_qbsolv(text)
    text.refuse_foreign("qubo")
    if format in (None, "matrix") and is_matrix_market(text):
        entries = read_matrix_market(text)
        if entries.of_matrix:
            return QuboFile(once(entries), _MATRIX)
        return QuboFile(twice(entries), f"Matrix Market: indices from 1, {TWICE}")
    table, format = without_caption(read_table(text)), format or stated_format(text)
    if format in ("coo", "coo-spin"):
        return read_coo(table, spins=format == "coo-spin")
    if format is None and fits_coo(table):
        _check_meant_as_matrix(table)
    if format in (None, "matrix") and (cells := text_matrix(table, may_be_edges=False)) is not None:
        return QuboFile(once(cells), _MATRIX)
    if format == "matrix":
        raise table.error(0, "expected a square matrix, with or without labels")
    if format is None and is_or_library(table):
        return read_or_library(table, problem)
    return read_counted(table, format, maximize=maximize)


def _check_meant_as_matrix(table: Table) -> None:
    """Three entries of dimod fill a square too, but hardly a symmetric or a triangular one."""
    if len(table) != 3:
        if text_matrix(table, may_be_edges=False) is None:
            raise table.error(0, f"there is neither a header `n m` nor a `# vartype`: {_COO}")
        return
    cells = table.values.reshape(3, 3)
    if len({frozenset(pair) for pair in cells[:, :2].tolist()}) < 3:
        return  # dimod lists a pair once
    is_usual = np.array_equal(cells, cells.T) or not (
        np.triu(cells, 1).any() and np.tril(cells, -1).any()
    )
    if not is_usual and table.separator == BLANKS:
        raise table.error(0, f"this is a matrix or three entries: give --format matrix; {_COO}")
    table.warn(0, f"taken as a matrix, which --format matrix confirms; {_COO}")
