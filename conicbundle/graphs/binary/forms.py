"""The forms in which a caller may hold a model: matrices, dicts, DataFrames, and dimod's."""

import os
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from fractions import Fraction
from typing import Any, Protocol, TypeAlias

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

from conicbundle.graphs.binary.model import BinaryModel
from conicbundle.graphs.labelled import frame_axes, is_frame, is_labelled_series
from conicbundle.graphs.weight_errors import are_unrounded, listed_entries
from conicbundle.runtime.arrays import MatrixLike, as_floats, as_matrix, as_vector, slices
from conicbundle.runtime.errors import InputError


class DimodModel(Protocol):
    """A `dimod.BinaryQuadraticModel`."""

    def to_numpy_vectors(self) -> Any: ...


ModelLike: TypeAlias = MatrixLike | Mapping[Any, float] | DimodModel
FieldsLike: TypeAlias = ArrayLike | Mapping[Any, float]


def qubo_model(Q: Any, offset: Any = 0) -> BinaryModel:
    return _with_offset(_as_model(Q, "Q", spins=False), offset, "offset")


def ising_model(J: Any, h: Any, offset: Any = 0) -> BinaryModel:
    model = _with_offset(_as_model(J, "J", spins=True), offset, "offset")
    if h is None:
        return model
    if hasattr(J, "to_numpy_vectors"):
        raise InputError("a BinaryQuadraticModel has its own linear terms: leave out h")
    if isinstance(h, Mapping) or is_labelled_series(h, model.labels):
        h = dict(h.items())
        if isinstance(model.labels, range) and (unknown := [*h.keys() - model.labels]):
            raise InputError(f"h has the label {unknown[0]!r}, which is no row of J")
    elif _is_dict(J) and np.ndim(h):
        h = _numbered(h, model.labels)
    else:
        return _with_fields(model, range(model.variables), h)
    places = {label: k for k, label in enumerate(dict.fromkeys([*model.labels, *h]))}
    if len(places) > model.variables:
        columns = np.where(model.columns == model.variables, len(places), model.columns)
        model = replace(model, labels=[*places], columns=columns)
    return _with_fields(model, [places[label] for label in h], [*h.values()])


def _as_model(given: Any, name: str, *, spins: bool) -> BinaryModel:
    if hasattr(given, "to_numpy_vectors"):
        return _from_dimod(given)
    if _is_dict(given):
        return _from_dict(given, name, spins)
    if is_frame(given):
        axes = frame_axes(given, name)
        cells = _from_matrix(given, name, square=False)
        rows, columns = axes.rows[cells.rows], axes.columns[cells.columns]
        return replace(cells, labels=axes.labels, rows=rows, columns=columns, spins=spins)
    if isinstance(given, tuple) and given and isinstance(given[0], Mapping):
        raise InputError(f"{name} is a tuple: give its dict as {name}, and its constant as offset=")
    if isinstance(given, str | os.PathLike):
        raise InputError(f"{name} is a path: the command `conicbundle qubo` reads files")
    if not (sp.issparse(given) or hasattr(given, "__array__") or isinstance(given, Sequence)):
        raise InputError(
            f"{name} must be a matrix, a dict by pairs of labels or a BinaryQuadraticModel, "
            f"but is a {type(given).__name__}"
        )
    return replace(_from_matrix(given, name, square=True), spins=spins)


def _is_dict(given: Any) -> bool:
    return isinstance(given, Mapping) and not sp.issparse(given)  # SciPy's DOK is a dict too


def _from_matrix(matrix: Any, name: str, *, square: bool) -> BinaryModel:
    rows, columns = _checked_shape(matrix, name)
    if (square and rows != columns) or not rows:
        raise InputError(f"{name} must be square and not empty, but has shape {(rows, columns)}")
    entries, given = listed_entries(matrix)
    ends = entries.row.astype(np.int32, copy=False), entries.col.astype(np.int32, copy=False)
    return BinaryModel(range(rows), *ends, entries.data, are_unrounded(given, entries.data))


def _checked_shape(matrix: Any, name: str) -> tuple[int, ...]:
    """A large array is checked in blocks of rows, since a copy would cost more than the check."""
    if type(matrix) is not np.ndarray or matrix.ndim != 2:
        return tuple(as_matrix(matrix, name).shape)
    for rows in slices(len(matrix), 64):
        as_floats(matrix[rows], name)
    return tuple(matrix.shape)


def _from_dict(terms: Mapping[Any, Any], name: str, spins: bool) -> BinaryModel:
    """A key is a pair of labels. As in qubovert, one label is a linear term and none a constant."""
    places: dict[Hashable, int] = {}
    ends, given = [], []
    for key, value in terms.items():
        if not isinstance(key, tuple) or len(key) > 2:
            raise InputError(f"the keys of {name} must be pairs of labels, but one is {key!r}")
        if key:
            row = places.setdefault(key[0], len(places))
            ends.append((row, places.setdefault(key[1], len(places)) if len(key) > 1 else -1))
            given.append(value)
    rows, columns = np.array(ends, np.int32).reshape(-1, 2).T.copy()
    columns = np.where(columns >= 0, columns, len(places) if spins else rows)
    values = as_vector(given, f"the values of {name}")
    model = BinaryModel([*places], rows, columns, values, are_unrounded(given, values), spins)
    return _with_offset(model, terms.get((), 0), f"the constant of {name}")


def _from_dimod(bqm: Any) -> BinaryModel:
    """The model keeps its own kind of variables, so that `x` is one of its samples."""
    labels = list(bqm.variables)
    linear, (rows, columns, given), offset = bqm.to_numpy_vectors(variable_order=labels)
    values, ends = as_vector(given, "the model"), (rows.astype(np.int32), columns.astype(np.int32))
    spins = bqm.vartype.name == "SPIN"
    model = BinaryModel(labels, *ends, values, are_unrounded(given, values), spins)
    model = _with_fields(model, range(len(labels)), linear, "the model")
    return _with_offset(model, offset, "the model's offset")


def _numbered(h: Any, labels: Sequence[Hashable]) -> dict[Hashable, Any]:
    """As in dimod, a list beside a dict holds the fields of the labels 0, 1, …"""
    if not set(labels) <= set(range(len(h))):
        raise InputError(f"h must be a dict by labels, since J has others than 0 to {len(h) - 1}")
    return dict(enumerate(h))


def _with_fields(
    model: BinaryModel, variables: Sequence[int], given: Any, name: str = "h"
) -> BinaryModel:
    rows, values = np.array(variables, np.int32), as_vector(given, name, len(variables))
    columns = np.full_like(rows, model.variables) if model.spins else rows
    return replace(
        model,
        rows=np.append(model.rows, rows),
        columns=np.append(model.columns, columns),
        values=np.append(model.values, values),
        exact=model.exact and are_unrounded(given, values),
    )


def _with_offset(model: BinaryModel, offset: Any, name: str) -> BinaryModel:
    if as_floats(offset, name).ndim or isinstance(offset, str):
        raise InputError(f"{name} must be a number, but is {offset!r}")
    number = offset.item() if isinstance(offset, np.generic | np.ndarray) else offset
    return replace(model, offset=model.offset + Fraction(*number.as_integer_ratio()))
