"""A cut or a point from a file: what `--save` writes, or one number for each vertex or variable."""

import csv
from collections.abc import Hashable, Sequence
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
        rows = [[cell.strip() for cell in row] for row in csv.reader(text.splitlines()) if row]
        if rows and rows[0] in _HEADERS:
            return _by_labels(path, dict(rows[1:]), len(rows) - 1, labels)
        return np.array(text.replace(",", " ").split(), float)
    except InputError:
        raise
    except (ValueError, csv.Error):
        raise InputError(
            f"{path}: expected what --save writes, or one number for each vertex or variable"
        ) from None


def _by_labels(
    path: FilePath, table: dict[str, str], rows: int, labels: Sequence[Hashable]
) -> Floats:
    names = [as_text(label).strip() for label in labels]
    if missing := [name for name in names if name not in table]:
        raise InputError(f"{path}: has no row for {missing[0]}")
    if rows != len(names):
        raise InputError(f"{path}: has {rows} rows, but the problem needs {len(names)}")
    return np.array([table[name] for name in names], float)
