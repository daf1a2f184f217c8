"""A cut or a point from a file: what `--save` writes, or one number for each vertex or variable."""

import csv
from collections.abc import Hashable, Sequence
from itertools import product
from pathlib import Path

import numpy as np

from conicbundle.runtime.archive import load_arrays
from conicbundle.runtime.arrays import Floats, as_floats
from conicbundle.runtime.atomic import FilePath
from conicbundle.runtime.errors import InputError
from conicbundle.runtime.spreadsheet import as_text

_HEADERS = (["vertex", "side"], ["variable", "value"])


def read_solution(path: FilePath, labels: Sequence[Hashable]) -> Floats:
    """The values in the order of the labels. A table's rows may come in any order."""
    try:
        content = Path(path).read_bytes()
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    if content.startswith(b"PK"):
        arrays = load_arrays(path)
        if (values := arrays.get("x", arrays.get("side"))) is None:
            raise InputError(f"{path}: holds neither a cut nor a point")
        return as_floats(values, str(path))
    try:
        text = content.decode(
            "utf-16" if content[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig"
        )
        if (rows := _table(text.splitlines())) is not None:
            return _by_labels(path, dict(rows), len(rows), labels)
        return np.array(text.replace(",", " ").split(), float)
    except InputError:
        raise
    except (ValueError, IndexError, csv.Error):
        raise InputError(
            f"{path}: expected what --save writes, or one number for each vertex or variable"
        ) from None


def _table(lines: list[str]) -> list[tuple[str, str]] | None:
    """The labels and values under our titles, also after a spreadsheet has saved them again."""
    for delimiter, titles in product(",;\t", _HEADERS):
        rows = ([cell.strip() for cell in row] for row in csv.reader(lines, delimiter=delimiter))
        filled = filter(any, rows)
        header = [cell.lower() for cell in next(filled, [])]
        if set(titles) <= set(header):
            label, value = map(header.index, titles)
            return [(row[label], row[value]) for row in filled]
    return None


def _by_labels(
    path: FilePath, table: dict[str, str], rows: int, labels: Sequence[Hashable]
) -> Floats:
    names = [as_text(label).strip() for label in labels]
    if missing := [name for name in names if name not in table]:
        raise InputError(f"{path}: has no row for {missing[0]}")
    if rows != len(names):
        raise InputError(f"{path}: has {rows} rows, but the problem needs {len(names)}")
    return np.array([table[name] for name in names], float)
