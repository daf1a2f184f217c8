"""Matrices whose rows and columns have labels, such as a DataFrame or a table in a file."""

import re
import warnings
from collections import Counter
from collections.abc import Hashable, Sequence
from typing import Any, NamedTuple

import numpy as np

from conicbundle.runtime.arrays import Indices, Mask
from conicbundle.runtime.errors import InputError, outside_the_package

# R puts an X before a title that is a number, and points in place of blanks and signs.
_RESPELLED = re.compile(r"^X(?=\d)|[\W_]")


class Axes(NamedTuple):
    """All labels, those of the rows first, and where among them each row and column stands."""

    labels: Sequence[Hashable]
    rows: Indices
    columns: Indices

    @classmethod
    def shared(cls, labels: Sequence[Hashable]) -> "Axes":
        places = np.arange(len(labels), dtype=np.int32)
        return cls(labels, places, places)

    @classmethod
    def matched(cls, rows: Sequence[Hashable], columns: Sequence[Hashable], place: str) -> "Axes":
        """Pair rows and columns by their labels, or by position if one side is only numbered."""
        if rows is columns or list(rows) == list(columns):
            return cls.shared(rows)
        for axis, labels in ("row", rows), ("column", columns):
            if len(set(labels)) < len(labels):
                label = Counter(labels).most_common(1)[0][0]
                raise InputError(f"{place}: more than one {axis} has the label {label!r}")
        columns = _spelled_like(rows, columns)
        union = {label: k for k, label in enumerate(dict.fromkeys([*rows, *columns]))}
        in_both = {*rows} & {*columns}
        if (
            len(rows) == len(columns)
            and not in_both
            and (_only_counts(rows) or _only_counts(columns))
        ):
            return cls.shared(rows if _only_counts(columns) else columns)
        if lone := [label for label in union if label not in in_both]:
            lack = "row {!r} has no column" if lone[0] in rows else "column {!r} has no row"
            warnings.warn(
                f"{place}: the {lack.format(lone[0])}; "
                f"by their labels the rows and columns are {len(union)} vertices or variables",
                stacklevel=outside_the_package(),
            )
        places = np.array([union[label] for label in columns], np.int32)
        return cls([*union], np.arange(len(rows), dtype=np.int32), places)

    def lack_mirror(self, rows: Indices, columns: Indices) -> Mask:
        """For cells of the table, whether it has no cell with the two labels exchanged."""
        has_column = np.isin(self.rows, self.columns)
        lacking: Mask = ~has_column[rows] | (self.columns >= len(self.rows))[columns]
        return lacking


def is_frame(matrix: Any) -> bool:
    return all(hasattr(matrix, name) for name in ("index", "columns", "to_numpy"))


def is_labelled_series(vector: Any, labels: Sequence[Hashable]) -> bool:
    """Whether this is a Series whose index names some of these labels, and does not only count."""
    if not all(hasattr(vector, name) for name in ("index", "items", "to_numpy")):
        return False
    named = set(vector.index)
    return named == set(labels) if is_default_index(vector.index) else bool(named & set(labels))


def frame_axes(frame: Any, name: str) -> Axes:
    rows, columns = frame.index.tolist(), frame.columns.tolist()
    if len(rows) == len(columns) and {*map(str, rows)} != {*map(str, columns)}:
        if is_default_index(frame.index):
            return Axes.shared(columns)
        if is_default_index(frame.columns):
            return Axes.shared(rows)
    if is_default_index(frame.index) and is_default_index(frame.columns):
        if len(rows) != len(columns):
            raise InputError(f"{name} must be square, but has shape {frame.shape}")
    elif is_default_index(frame.index) and not {*map(str, rows)} & {*map(str, columns)}:
        raise InputError(f"{name} must be square or have row labels, but has shape {frame.shape}")
    return Axes.matched(rows, columns, name)


def is_default_index(index: Any) -> bool:
    """Whether this is the numbering that pandas gives to an axis without labels."""
    return getattr(index, "start", None) == 0 and index.step == 1 and index.name is None


def _spelled_like(rows: Sequence[Hashable], columns: Sequence[Hashable]) -> Sequence[Hashable]:
    """The titles of columns pass through more hands: `read_csv` turns them into strings."""
    if {*rows} == {*columns} or not columns:
        return columns
    plain, titles = {_plain(label): label for label in rows}, [*map(_plain, columns)]
    if isinstance(columns[0], str) and len(plain) == len(rows) and sorted(titles) == sorted(plain):
        return [plain[title] for title in titles]
    spelled = {str(label): label for label in rows}
    return [spelled.get(str(label), label) for label in columns]


def _plain(label: Hashable) -> str:
    return _RESPELLED.sub("", str(label)).casefold()


def _only_counts(labels: Sequence[Hashable]) -> bool:
    """From 0 or 1, or as R's V1, V2, …"""
    spelled = [*map(str, labels)]
    return any(
        spelled == [f"{prefix}{first + k}" for k in range(len(labels))]
        for prefix, first in (("", 0), ("", 1), ("V", 1))
    )
