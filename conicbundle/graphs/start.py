"""A cut or a point that the user knows already."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np

from conicbundle.graphs.binary.model import BinaryModel, Point
from conicbundle.graphs.graph import Graph
from conicbundle.graphs.labelled import is_labelled_series
from conicbundle.graphs.relaxation.balance import Balance, Side
from conicbundle.runtime.arrays import Floats, as_floats
from conicbundle.runtime.errors import InputError


def checked_start(start: Any, graph: Graph, balance: Balance | None) -> Side:
    """From a side for each vertex, in their order or by their labels: ±1, or 0 and 1."""
    values = _in_order(start, graph.labels, "vertices")
    if not ((abs(values) == 1).all() or np.isin(values, (0, 1)).all()):
        raise InputError("start must hold only -1 and 1, or only 0 and 1")
    side = np.where(values > 0, np.int8(1), np.int8(-1))
    if balance is not None and not balance.holds(side):
        raise InputError(
            f"the sides of start differ by {abs(balance.sizes @ side):.10g}, "
            f"but may by at most {balance.difference:.10g}"
        )
    return side


def checked_point(start: Any, model: BinaryModel) -> Point:
    values, allowed = _in_order(start, model.labels, "variables"), (-1 if model.spins else 0, 1)
    if not np.isin(values, allowed).all():
        raise InputError(f"start must hold only {allowed[0]} and 1")
    return values.astype(np.int64)


def _in_order(start: Any, labels: Sequence[Hashable], things: str) -> Floats:
    if isinstance(start, Mapping) or is_labelled_series(start, labels):
        if missing := [label for label in labels if label not in start]:
            raise InputError(f"start has no entry for {missing[0]!r}")
        start = [start[label] for label in labels]
    values = as_floats(start, "start")
    if values.shape != (len(labels),):
        raise InputError(
            f"start must have an entry for each of the {len(labels)} {things}, "
            f"but has the shape {values.shape}"
        )
    return values
