"""Many terms of a sum from one vectorised call."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np
import scipy.sparse as sp

from conicbundle._kernels.subproblem.vectors import Vector, combination
from conicbundle.bundle.evaluation import (
    SKIPPED,
    Answer,
    OracleError,
    OutsideDomain,
    checked_answer,
)
from conicbundle.bundle.problem.oracle import Function, FunctionOracle, Oracle, as_oracle, origin_of
from conicbundle.runtime.arrays import Floats, as_floats
from conicbundle.runtime.errors import InputError


class Batch(Oracle):
    """`count` terms of a sum from one call, each with a model and a place in the result of its own.

    `f`(y) returns their values, their subgradients as the rows of a dense or sparse matrix, and
    perhaps their primal data, an item or a row for each. Or it returns one `OutsideDomain`.
    """

    def __init__(self, f: Function, count: int) -> None:
        if not isinstance(count, int | np.integer) or count < 1:
            raise InputError(f"count must be a positive whole number, but is {count!r}")
        self._inner: Oracle = as_oracle(f)
        self._count: int = int(count)

    def evaluate(self, y: Floats) -> Any:
        """The sum of the terms at y, as a `Penalty` takes it."""
        answers: Sequence[Any] = self._answers(y, 1.0)
        if isinstance(answers[0], OutsideDomain):
            return answers[0]
        own = [answer.minorants[0] for answer in answers]
        gradient = combination([each.gradient for each in own], np.ones(len(own)), len(y))
        primals = None if own[0].primal is None else tuple(each.primal for each in own)
        return sum(each.value for each in own), gradient, primals

    def _answers(self, y: Floats, sign: float) -> list[Answer]:
        size, count, found = len(y), self._count, self._inner.evaluate(y)
        if isinstance(found, OutsideDomain):
            if found.primal is not None and count > 1:
                raise OracleError("a ray belongs to one term, so take its block out of the Batch")
            return [checked_answer(found, size), *[SKIPPED] * (count - 1)]
        if not isinstance(found, tuple | list) or len(found) not in (2, 3):
            raise OracleError("a Batch must return (values, subgradients), and perhaps primal data")
        if np.shape(found[0]) != (count,):
            raise OracleError(f"a Batch of {count} terms gave values of shape {np.shape(found[0])}")
        primals = _items(found[2] if len(found) == 3 else None, count)
        triples = zip(found[0], _rows(found[1], (count, size), sign), primals, strict=True)
        return [checked_answer(triple, size, sign) for triple in triples]


class BatchMember(FunctionOracle):
    """Term `index` of a batch, times the sign. The first member answers for all."""

    def __init__(self, batch: Batch, index: int, sign: float = 1.0) -> None:
        self._batch, self._sign, self._origin = batch, sign, origin_of(batch._inner)
        self.index, self.count = index, batch._count

    def answers(self, y: Floats) -> list[Answer]:
        return self._batch._answers(y, self._sign)

    def negated(self) -> "BatchMember":
        return BatchMember(self._batch, self.index, -self._sign)


def members_of(batch: Batch) -> list[BatchMember]:
    return [BatchMember(batch, index) for index in range(batch._count)]


def _rows(matrix: Any, shape: tuple[int, int], sign: float) -> Any:
    """Those of a sparse matrix come as `Vector`s, which have the sign already."""
    try:
        if sp.issparse(matrix):
            matrix = sp.csr_array(matrix, copy=True)
            matrix.sum_duplicates()
        entries = as_floats(matrix.data if sp.issparse(matrix) else matrix, "a subgradient")
    except InputError as error:
        raise OracleError(str(error)) from None
    if (given := np.shape(matrix)) != shape:
        raise OracleError(f"the subgradients of a Batch have shape {given}, instead of {shape}")
    if not sp.issparse(matrix):
        return np.ascontiguousarray(entries)
    spans = [slice(*ends) for ends in pairwise(matrix.indptr.tolist())]
    return [Vector(sign * entries[span], matrix.indices[span].astype(np.intp)) for span in spans]


def _items(primals: Any, count: int) -> Any:
    if primals is None:
        return [None] * count
    is_array = sp.issparse(primals) or isinstance(primals, np.ndarray)
    if not (is_array or isinstance(primals, Sequence)) or (count,) != (
        primals.shape[:1] if is_array else (len(primals),)
    ):
        raise OracleError(f"the primal data of a Batch must have {count} items or rows")
    if not sp.issparse(primals):
        return primals
    rows = sp.csr_array(primals)
    return [rows[i : i + 1] for i in range(count)]
