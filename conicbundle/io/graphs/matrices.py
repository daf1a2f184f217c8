"""Whole square matrices: as text with or without labels, and in NumPy's and MATLAB's files."""

import io
from collections.abc import Hashable, Iterator, Sequence
from typing import Any

import numpy as np
import scipy.sparse as sp

from conicbundle._kernels.io.fields import number_names
from conicbundle.graphs.graph import MAX_VERTICES, EdgeList
from conicbundle.graphs.weight_errors import are_unrounded, listed_entries
from conicbundle.io.graphs.labels import as_labels, cleaned
from conicbundle.io.table import Table, are_counts
from conicbundle.io.text import ArrayFile
from conicbundle.runtime.arrays import Floats, as_floats
from conicbundle.runtime.errors import InputError

_WIDEST_EDGE = 3


def text_matrix(table: Table, *, may_be_edges: bool) -> EdgeList | None:
    """The entries, if the rows are those of a square matrix."""
    if (layout := _layout(table)) is None:
        return None
    body, labels, is_sure = layout
    order = len(body)
    width = body.common_width(range(order, order + 2), "a number for each vertex, 0 for no edge")
    places = np.arange(order * width).reshape(order, width)[:, width - order :]
    if may_be_edges and not is_sure:
        if not _is_unlike_edges(body.values[places], plain=body is table):
            return None
        if order <= _WIDEST_EDGE:
            table.warn(0, "taken as an adjacency matrix; if not, give the format edge-list")
    matrix = body.weights(places.ravel()).reshape(order, order)
    rows, columns = (indices.astype(np.int32) for indices in np.nonzero(matrix))
    return EdgeList(
        labels,
        rows,
        columns,
        matrix[rows, columns],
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
    stored, first = entries.data != 0, int(file.is_matlab)
    return EdgeList(
        range(first, first + matrix.shape[0]),
        entries.row[stored].astype(np.int32),
        entries.col[stored].astype(np.int32),
        entries.data[stored],
        lambda _: file.name,
        exact=are_unrounded(given, entries.data),
        of_matrix=True,
    )


def _layout(table: Table) -> tuple[Table, Sequence[Hashable], bool] | None:
    """The rows of the matrix, its labels, and whether these prove that it is one."""
    rows, width, below = len(table), int(table.widths[0]), table.after(1)
    if (table.widths == rows).all() and not np.isnan(table.numbers(0)[:1]).any():
        return table, range(rows), False
    if width == 1 and table.values[0] == len(below) > 0 and (below.widths == len(below)).all():
        return below, range(1, rows), True
    if width in (rows - 1, rows) and rows > 2:
        titles = as_labels([cleaned(word) for word in table.words(0, rows)][-len(below) :])
        if below.widths.max() == rows and titles == _first_column(below):
            if len(set(titles)) < len(titles) or not _may_be_labels(table):
                return None
            # pandas numbers the rows and the columns of an edge list alike.
            return below, titles, titles != list(range(len(below)))
        is_heading = np.isnan(table.numbers(0)).all() or titles in (
            [*range(rows - 1)],
            [*range(1, rows)],
        )
        if is_heading and np.ptp(below.widths) == 0 and below.widths[0] in (rows - 1, rows):
            labels = _first_column(below) if below.widths[0] == rows else titles
            return (below, labels, False) if len(set(labels)) == len(below) else None
    if rows >= _WIDEST_EDGE and (table.widths == rows + 1).all():
        labels = _first_column(table)
        if np.isnan(table.values[:: rows + 1]).all() and len(set(labels)) == rows:
            return table.after(0), labels, False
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
