"""Every distinct primal answer of an oracle, for a restricted master problem."""

import hashlib
import pickle
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from conicbundle.bundle.evaluation import Answer, OutsideDomain
from conicbundle.bundle.models.primal_data import Tagged, pack, unpack
from conicbundle.bundle.problem.compose import Term
from conicbundle.bundle.problem.oracle import StructuredOracle


class Column(NamedTuple):
    """An oracle's answer. Σ `weight` · `primal` over its columns is the recovered point.

    The weights of the points sum to one. `is_ray` marks the ray of an `OutsideDomain`.
    """

    primal: Any
    weight: float
    is_ray: bool


class ColumnPool:
    """One oracle's columns. It only ever grows, so that a column's number stays valid."""

    def __init__(self) -> None:
        self._columns: list[Column] = []
        self._numbers: dict[Hashable, int] = {}

    def tagged(self, answer: Answer) -> Answer:
        """With primal data that knows its column, through all the models' combinations."""
        if isinstance(answer, OutsideDomain):
            return replace(answer, primal=self._tag(answer.primal, is_ray=True))
        if not answer.minorants:
            return answer
        minorants = [replace(m, primal=self._tag(m.primal, is_ray=False)) for m in answer.minorants]
        return replace(answer, minorants=minorants)

    def weighted(self, recovered: Any) -> list[Column]:
        shares = recovered.shares if type(recovered) is Tagged else {}
        return [each._replace(weight=shares.get(i, 0.0)) for i, each in enumerate(self._columns)]

    def state(self) -> dict[str, Any]:
        """Empty if the columns would need a pickle."""
        primals = pack([each.primal for each in self._columns] or [None])
        is_ray = np.array([each.is_ray for each in self._columns], dtype=bool)
        return {} if primals is None else {"primals": primals, "is_ray": is_ray}

    @classmethod
    def restored(cls, state: Mapping[str, Any]) -> "ColumnPool":
        pool, are_rays = cls(), state["is_ray"].tolist()
        for primal, is_ray in zip(unpack(state["primals"], len(are_rays)), are_rays, strict=True):
            pool._numbers[is_ray, _key(primal)] = len(pool._columns)
            pool._columns.append(Column(primal, 0.0, is_ray))
        return pool

    def _tag(self, primal: Any, *, is_ray: bool) -> Tagged | None:
        if primal is None:
            return None
        if (number := self._numbers.get(key := (is_ray, _key(primal)))) is None:
            self._columns.append(Column(primal, 0.0, is_ray))
            number = self._numbers[key] = len(self._columns) - 1
        return Tagged(self._columns[number].primal, {number: 1.0})


def pools_for(terms: Sequence[Term]) -> dict[int, ColumnPool]:
    """The built-in functions have no columns."""
    own = (k for k, term in enumerate(terms) if not isinstance(term.oracle, StructuredOracle))
    return {k: ColumnPool() for k in own}


def _key(primal: Any) -> Hashable:
    """The same for equal data, whatever the signs of its zeros and the zeros that it stores."""
    if type(primal) is tuple:
        return tuple(map(_key, primal))
    if type(primal) is dict:
        present = (item for item in primal.items() if not isinstance(item[1], Real) or item[1])
        return frozenset((name, _key(entry)) for name, entry in present)
    if isinstance(primal, Real):
        return float(primal)
    if sp.issparse(primal):
        entries = sp.coo_array(primal, copy=True)
        entries.sum_duplicates()
        entries.eliminate_zeros()
        return _key((np.array(entries.coords, dtype=float), entries.data))
    if isinstance(primal, np.ndarray) and not primal.dtype.hasobject:
        return primal.shape, hashlib.blake2b((primal + 0.0).tobytes()).digest()
    try:
        return hashlib.blake2b(pickle.dumps(primal)).digest()
    except (pickle.PicklingError, TypeError, AttributeError):
        return id(primal)  # The pool keeps the object alive.
