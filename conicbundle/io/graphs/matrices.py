"""Whole square matrices: as text with or without labels, and in NumPy's and MATLAB's files."""

import io
from collections.abc import Hashable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from conicbundle._kernels.io.fields import number_names
from conicbundle.graphs.graph import MAX_VERTICES, EdgeList
from conicbundle.graphs.labelled import Axes
from conicbundle.graphs.weight_errors import are_unrounded, listed_entries
from conicbundle.io.graphs.labels import as_labels, cleaned
from conicbundle.io.graphs.titles import names_both_ends
from conicbundle.io.table import Table, are_counts
from conicbundle.io.text import ArrayFile
from conicbundle.runtime.arrays import Floats, as_floats
from conicbundle.runtime.errors import InputError

_WIDEST_EDGE = 3


class _Layout(NamedTuple):
    body: Table
    rows: Sequence[Hashable]
    columns: Sequence[Hashable]
    is_sure: bool  # whether the labels prove that this is a matrix


def text_matrix(table: Table, *, may_be_edges: bool) -> EdgeList | None:
    """The entries, if the rows are those of a matrix. Labels say where each one belongs.

    A table that `may_be_edges` is a graph, where a cell without a mirror image stands for both.
    """
    if (layout := _labelled_layout(table) or _square_layout(table)) is None:
        return None
    body, order = layout.body, len(layout.columns)
    width = body.common_width(range(order, order + 2), "a number for each vertex, 0 for no edge")
    places = np.arange(len(body) * width).reshape(-1, width)[:, width - order :]
    if may_be_edges and not layout.is_sure:
        if not _is_unlike_edges(body.values[places], plain=body is table):
            return None
        if order <= _WIDEST_EDGE:
            table.warn(0, "taken as an adjacency matrix; if not, give the format edge-list")
    axes = Axes.matched(layout.rows, layout.columns, table.place(0))
    matrix = body.weights(places.ravel()).reshape(places.shape)
    rows, columns = np.nonzero(matrix)
    tails, heads, weights = axes.rows[rows], axes.columns[columns], matrix[rows, columns]
    if may_be_edges and (alone := axes.lack_mirror(rows, columns)).any():
        tails, heads = np.append(tails, heads[alone]), np.append(heads, tails[alone])
        rows, weights = np.append(rows, rows[alone]), np.append(weights, weights[alone])
    return EdgeList(
        axes.labels,
        tails,
        heads,
        weights,
        lambda entry: body.place(int(rows[entry])),
        exact=table.exact,
        of_matrix=True,
    )


def stored_matrix(file: ArrayFile) -> EdgeList:
    """The entries of the one square matrix in a .npy, .npz or .mat file."""
    try:
        arrays = dict(_matlab_arrays(file) if file.is_matlab else _numpy_arrays(file))
    except MemoryError:
        raise
    except Exception as error:  # a damaged archive can fail in almost any way
        raise InputError(f"{file.name}: cannot be read as {file.description}: {error}") from None
    matrix = _chosen(file.name, arrays)
    as_floats(matrix.data if sp.issparse(matrix) else matrix, f"{file.name}: the matrix")
    entries, given = listed_entries(matrix)
    has_filling = getattr(matrix, "format", None) == "bsr"
    stored = (entries.data != 0) | ((entries.row != entries.col) & (not has_filling))
    first = int(file.is_matlab)
    return EdgeList(
        range(first, first + matrix.shape[0]),
        entries.row[stored].astype(np.int32),
        entries.col[stored].astype(np.int32),
        entries.data[stored],
        lambda _: file.name,
        exact=are_unrounded(given, entries.data),
        of_matrix=True,
    )


def _labelled_layout(table: Table) -> _Layout | None:
    """Numbers with labels above and to the left that are not the same on both sides."""
    below = table.after(1)
    if len(below) < 2 or table.widths[0] - below.widths[0] not in (-1, 0) or np.ptp(below.widths):
        return None
    order, first = int(below.widths[0]) - 1, table.numbers(0)
    has_corner, has_names = len(first) > order, np.isnan(first[-order:]).any()
    if order < 2 or (has_corner and not np.isnan(first[0])):
        return None
    if not has_names and not (len(below) == order or (has_corner and order > _WIDEST_EDGE)):
        return None  # as likely a header above edges, or pandas' numbers round them
    cells = np.isnan(below.values).reshape(len(below), -1)
    has_gaps = cells[:, 1:].any()
    if cells[:, 0].any() != has_names or (has_gaps and not len(below) == order > 2):
        return None
    words = [cleaned(word) for word in table.words(0, order + 1)]
    rows, columns = _first_column(below), as_labels(words[-order:])
    if rows == columns or len({*rows}) < len(rows) or len({*columns}) < order:
        return None
    if {*rows} == {*columns}:
        is_matrix = has_corner or has_names or order > 2
    elif has_gaps:
        is_matrix = False
    elif has_names:
        is_biadjacency = has_corner and not words[0] and not names_both_ends(words)
        is_matrix = is_biadjacency or bool({*rows} & {*columns})
    else:
        is_only_numbered = not words[0] and rows == [*range(len(rows))]
        is_matrix = has_corner and not is_only_numbered and are_counts(first[1:])
    return _Layout(below, rows, columns, True) if is_matrix else None


def _square_layout(table: Table) -> _Layout | None:
    rows, width, below = len(table), int(table.widths[0]), table.after(1)

    def layout(body: Table, labels: Sequence[Hashable], *, is_sure: bool = False) -> _Layout:
        return _Layout(body, labels, labels, is_sure)

    if (table.widths == rows).all() and not np.isnan(table.numbers(0)[:1]).any():
        return layout(table, range(rows))
    if width == 1 and table.values[0] == len(below) > 0 and (below.widths == len(below)).all():
        return layout(below, range(1, rows), is_sure=True)
    if width in (rows - 1, rows) and rows > 2:
        titles = as_labels([cleaned(word) for word in table.words(0, rows)][-len(below) :])
        if below.widths.max() == rows and titles == _first_column(below):
            if len(set(titles)) < len(titles) or not _may_be_labels(table):
                return None
            # pandas numbers the rows and the columns of an edge list alike.
            return layout(below, titles, is_sure=titles != list(range(len(below))))
        is_heading = np.isnan(table.numbers(0)).all() or titles in (
            [*range(rows - 1)],
            [*range(1, rows)],
        )
        if is_heading and np.ptp(below.widths) == 0 and below.widths[0] in (rows - 1, rows):
            labels = _first_column(below) if below.widths[0] == rows else titles
            return layout(below, labels) if len(set(labels)) == len(below) else None
    if rows >= _WIDEST_EDGE and (table.widths == rows + 1).all():
        labels = _first_column(table)
        if np.isnan(table.values[:: rows + 1]).all() and len(set(labels)) == rows:
            return layout(table.after(0), labels)
    return None


def _may_be_labels(table: Table) -> bool:
    """The first row equals the first column in a symmetric matrix without labels, too."""
    first = table.numbers(0)
    numbers = first[~np.isnan(first)]
    lacks_a_number = table.words(0)[0].lower() in ("nan", "inf", "na", "n/a", "-")
    return not len(numbers) or (are_counts(numbers) and not lacks_a_number)


def _first_column(table: Table) -> list[Hashable]:
    names, numbers = number_names(table.text.data, ord(table.separator), table.lines, 0, 0)
    return as_labels([cleaned(names[number]) for number in numbers[1]])


def _is_unlike_edges(matrix: Floats, *, plain: bool) -> bool:
    """A few edges can fill a square too, but hardly a symmetric one, or one with no diagonal."""
    symmetric, hollow = np.array_equal(matrix, matrix.T), not matrix.diagonal().any()
    if np.isnan(matrix).any():
        return len(matrix) > _WIDEST_EDGE and hollow
    if len(matrix) > _WIDEST_EDGE:
        return symmetric or hollow or plain
    if len(matrix) == _WIDEST_EDGE:
        has_no_ids = (matrix[:, :2] != np.floor(abs(matrix[:, :2]))).any()
        return hollow or (symmetric and bool(has_no_ids or np.isin(matrix, (0, 1)).all()))
    return symmetric and hollow


def _numpy_arrays(file: ArrayFile) -> Iterator[tuple[str, Any]]:
    loaded = np.load(io.BytesIO(file.data), allow_pickle=False)
    if isinstance(loaded, np.ndarray):
        yield "the array", loaded
    elif "format" in loaded and "shape" in loaded:
        yield "the matrix", _validated(sp.load_npz(io.BytesIO(file.data)))
    else:
        yield from loaded.items()


def _matlab_arrays(file: ArrayFile) -> Iterator[tuple[str, Any]]:
    """The variables, and the fields of structures such as SuiteSparse's `Problem`."""
    from scipy.io import loadmat

    for name, value in loadmat(io.BytesIO(file.data)).items():
        if isinstance(value, np.ndarray) and value.dtype.names and value.size == 1:
            for field in value.dtype.names:
                yield f"{name}.{field}", _validated(value[field].item())
        elif not name.startswith("__"):
            yield name, _validated(value)


def _validated(matrix: Any) -> Any:
    """SciPy trusts the indices that it loads."""
    if hasattr(matrix, "check_format"):
        matrix.check_format(full_check=True)
    return matrix


def _chosen(file_name: str, arrays: dict[str, Any]) -> Any:
    shapes = {name: np.shape(array) for name, array in arrays.items()}
    square = [
        name for name, shape in shapes.items() if len(shape) == 2 and shape[0] == shape[1] > 0
    ]
    square = [name for name in square if shapes[name] != (1, 1)] or square
    if "Problem.A" in square:
        square = ["Problem.A"]
    if len(square) != 1:
        found = ", ".join(f"{name} has shape {shapes[name]}" for name in [*(square or shapes)][:5])
        raise InputError(f"{file_name}: expected one square matrix, but {found or 'it has none'}")
    if (order := shapes[square[0]][0]) > MAX_VERTICES:
        raise InputError(f"{file_name}: {order} vertices: a graph has 1 to {MAX_VERTICES:,}")
    return arrays[square[0]]
