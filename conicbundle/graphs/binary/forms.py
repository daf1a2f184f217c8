"""The forms in which a caller may hold a model."""

from dataclasses import replace
from typing import Any

import numpy as np

from conicbundle.graphs.binary.model import BinaryModel
from conicbundle.graphs.weight_errors import are_unrounded, listed_entries
from conicbundle.runtime.arrays import as_matrix, as_vector
from conicbundle.runtime.errors import InputError


def qubo_model(Q: Any) -> BinaryModel:
    return _from_matrix(Q, "Q")


def ising_model(J: Any, h: Any) -> BinaryModel:
    model = replace(_from_matrix(J, "J"), spins=True)
    if h is None:
        return model
    n = model.variables
    fields = as_vector(h, "h", n)
    return replace(
        model,
        rows=np.append(model.rows, np.arange(n, dtype=np.int32)),
        columns=np.append(model.columns, np.full(n, n, np.int32)),
        values=np.append(model.values, fields),
        exact=model.exact and are_unrounded(h, fields),
    )


def _from_matrix(matrix: Any, name: str) -> BinaryModel:
    rows, columns = as_matrix(matrix, name).shape
    if rows != columns or not rows:
        raise InputError(f"{name} must be square and not empty, but has shape {(rows, columns)}")
    entries, given = listed_entries(matrix)
    ends = entries.row.astype(np.int32, copy=False), entries.col.astype(np.int32, copy=False)
    return BinaryModel(range(rows), *ends, entries.data, are_unrounded(given, entries.data))
