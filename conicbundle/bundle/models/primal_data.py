"""Primal data: combining it, and storing it without a pickle."""

from collections.abc import Iterable, Mapping, Sequence
from itertools import islice
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from conicbundle.bundle.evaluation import OracleError
from conicbundle.runtime.archive import pack_matrix, unpack_matrix


class Tagged(NamedTuple):
    """Primal data with the share in it of each of its oracle's columns, by their numbers."""

    primal: Any
    shares: dict[int, float]


def untagged(item: Any) -> Any:
    if type(item) is tuple:
        return tuple(map(untagged, item))
    return item.primal if type(item) is Tagged else item


def combine(weights: Iterable[float], items: Sequence[Any]) -> Any:
    """Σ weight · item, entry by entry for tuples and dicts. None if any item is None."""
    weights, first = [float(weight) for weight in weights], items[0]
    if any(item is None for item in items):
        return None
    if Tagged in map(type, items):
        shares: dict[int, float] = {}
        for weight, item in zip(weights, items, strict=True):
            for number, share in item.shares.items() if type(item) is Tagged else ():
                shares[number] = shares.get(number, 0.0) + weight * share
        return Tagged(combine(weights, list(map(untagged, items))), shares)
    try:
        if type(first) is tuple:
            return tuple(combine(weights, parts) for parts in zip(*items, strict=True))
        if type(first) is dict:
            keys = dict.fromkeys(key for item in items for key in item)
            return {key: _combine_present(weights, items, key) for key in keys}
        total = weights[0] * first
        for weight, item in zip(weights[1:], items[1:], strict=True):
            total = total + weight * item
    except (TypeError, ValueError) as error:
        raise OracleError(f"primal data cannot be scaled and added: {error}") from error
    return total


def _combine_present(weights: list[float], items: Sequence[dict[Any, Any]], key: Any) -> Any:
    """A missing key stands for zero."""
    present = [(w, item[key]) for w, item in zip(weights, items, strict=True) if key in item]
    return combine([weight for weight, _ in present], [entry for _, entry in present])


def pack(items: Sequence[Any]) -> dict[str, Any] | None:
    """Items of one kind and shape as plain arrays, or None if they cannot be stored so."""
    first = items[0]
    if all(item is None for item in items):
        return {"kind": "none"}
    if Tagged in map(type, items):
        shares = [item.shares if type(item) is Tagged else {} for item in items]
        primals = pack(list(map(untagged, items)))
        return primals and primals | {
            "counts": np.array(list(map(len, shares))),
            "numbers": np.array([number for own in shares for number in own], dtype=int),
            "shares": np.array([share for own in shares for share in own.values()]),
        }
    if all(isinstance(item, np.ndarray | Real) for item in items):
        same = len({np.shape(item) for item in items}) == 1 and np.asarray(first).dtype != object
        return {"kind": "dense", "items": np.array(items)} if same else None
    if all(sp.issparse(item) and item.shape == first.shape for item in items):
        rows = sp.vstack([sp.coo_array(item).reshape(1, -1) for item in items], format="csr")
        return {"kind": "sparse", "shape": first.shape, "items": pack_matrix(rows)}
    if all(type(item) is tuple and len(item) == len(first) for item in items):
        parts = {str(i): pack(column) for i, column in enumerate(zip(*items, strict=True))}
        return None if None in parts.values() else {"kind": "tuple", "items": parts}
    return None


def unpack(packed: Mapping[str, Any], count: int) -> list[Any]:
    primals = _unpack_primals(packed, count)
    if "shares" not in packed:
        return primals
    pairs = zip(packed["numbers"].tolist(), packed["shares"].tolist(), strict=True)
    return list(map(Tagged, primals, [dict(islice(pairs, own)) for own in packed["counts"]]))


def _unpack_primals(packed: Mapping[str, Any], count: int) -> list[Any]:
    kind, items = str(packed["kind"]), packed.get("items", {})
    if kind == "dense":
        return list(items)
    if kind == "sparse":
        rows, shape = unpack_matrix(items), tuple(packed["shape"])
        return [sp.csr_array(rows[[i]].tocoo().reshape(shape)) for i in range(count)]
    if kind == "tuple":
        return list(zip(*(unpack(items[str(i)], count) for i in range(len(items))), strict=True))
    return [None] * count
