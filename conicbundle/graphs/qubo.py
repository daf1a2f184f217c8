"""QUBO and Ising models, which are Max-Cut on a graph with one more vertex.

That vertex is the reference: a variable is 1, and a spin −1, if it lies on the other side.
"""

import math
from collections.abc import Hashable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from fractions import Fraction
from typing import Any, NamedTuple, Unpack

import numpy as np
from numpy.typing import ArrayLike, NDArray

from conicbundle.graphs.graph import EdgeList, Graph
from conicbundle.graphs.maxcut import maxcut
from conicbundle.graphs.options import GraphOptions
from conicbundle.graphs.relaxation.balance import Side, common_divisor
from conicbundle.graphs.result import GraphResult
from conicbundle.graphs.rounding.search import Search, cut_weight
from conicbundle.graphs.weight_errors import (
    are_unrounded,
    conversion_errors,
    listed_entries,
    sums_are_exact,
)
from conicbundle.runtime.arrays import (
    Floats,
    Indices,
    MatrixLike,
    as_matrix,
    as_vector,
    random_generator,
)
from conicbundle.runtime.errors import InputError
from conicbundle.runtime.limits import Limits
from conicbundle.runtime.result import SAVED, BoundsResult
from conicbundle.runtime.status import Status

_REHEATING_WORK = 5e7  # visits of a vertex
_MOST_REHEATS = 300
_SWEEPS = 40
_HOTTEST, _COLDEST = 0.5, 0.003  # in units of the pull on a typical vertex


class Terms(NamedTuple):
    """The sum of values[k] · x[rows[k]] · x[columns[k]]. `exact` values have not been rounded."""

    labels: Sequence[Hashable]
    rows: Indices
    columns: Indices
    values: Floats
    exact: bool


@dataclass(frozen=True, eq=False, kw_only=True)
class BinaryResult(BoundsResult):
    """`x` has the value `fun`, and the optimum lies between two bounds, of which one is `fun`.

    They are `lower_bound` and `upper_bound`, and x has so many `variables`. `status` and `gap` are
    those of the `relaxation`. `x_is_optimal` says that the proved bound leaves no room for a better
    point.
    """

    fun: float = field(metadata=SAVED)
    x_is_optimal: bool = field(metadata=SAVED)
    variables: int

    x: NDArray[np.int64] = field(repr=False, metadata=SAVED)
    relaxation: GraphResult = field(repr=False)

    def to_dict(self) -> dict[str, Any]:
        return super().to_dict() | {"x": self.x.tolist()}

    def _table(self) -> dict[str, Sequence[Any]]:
        return {"variable": self.labels, "value": self.x.tolist()}


def qubo(Q: MatrixLike, **options: Unpack[GraphOptions]) -> BinaryResult:
    """Minimise xᵀQx over x in {0, 1}ⁿ: a good point, and a proved lower bound.

    Q is any square matrix, dense or sparse. The options are those of `maxcut`.
    """
    return solve_qubo(_terms(Q, "Q"), options)


def ising(
    J: MatrixLike, h: ArrayLike | None = None, **options: Unpack[GraphOptions]
) -> BinaryResult:
    """Minimise sᵀJs + hᵀs over s in {−1, 1}ⁿ: a good point `x`, and a proved lower bound.

    J is any square matrix, so a symmetric one counts each pair twice. The options are those of
    `maxcut`.
    """
    couplings = _terms(J, "J")
    n = len(couplings.labels)
    fields = as_vector(0 if h is None else h, "h", n)
    exact = couplings.exact and (h is None or are_unrounded(np.broadcast_to(h, n), fields))
    # A field couples its spin to the reference, which is +1. Cutting a coupling w takes 2w away.
    tails = np.append(couplings.rows, np.arange(n, dtype=np.int32))
    heads = np.append(couplings.columns, np.full(n, n, np.int32))
    weights = np.append(couplings.values, fields)
    graph = _graph(n, tails, heads, weights, exact)
    relaxation = _best_cut(graph, options)

    spins = relaxation.side.astype(np.int64) * int(relaxation.side[n])
    total = math.fsum(weights)
    error = 0.0 if exact and sums_are_exact(weights) else float(conversion_errors(weights).sum())
    value = math.fsum(weights * spins[tails] * spins[heads])
    least_total = Fraction(total) - 2 * Fraction(error)
    return _result(relaxation, spins[:n], value, couplings.labels, least_total, -2)


def solve_qubo(terms: Terms, options: GraphOptions, *, maximize: bool = False) -> BinaryResult:
    """As 2xᵢxⱼ = xᵢ + xⱼ − [i and j are apart], each term is a triangle with the reference."""
    n, rows, columns = len(terms.labels), terms.rows, terms.columns
    gains = terms.values if maximize else -terms.values
    reference = np.full(2 * len(rows), n, np.int32)
    # These weights are twice the true ones, which keeps whole numbers whole.
    graph = _graph(
        n,
        np.concatenate([rows, rows, columns]),
        np.concatenate([columns, reference]),
        np.concatenate([-gains, gains, gains]),
        terms.exact,
    )
    # Whole coefficients make every cut even, which the graph's weights need not show.
    relaxation = _best_cut(graph, options, step=2 if sums_are_exact(terms.values) else 0)

    matters = np.diff(graph.adjacency.indptr)[:n] > 0
    x = (matters & (relaxation.side[:n] != relaxation.side[n])).astype(np.int64)
    value = math.fsum(terms.values[x[rows] & x[columns] == 1])
    factor = 0.5 if maximize else -0.5
    return _result(relaxation, x, value, terms.labels, Fraction(0), factor)


def _best_cut(graph: Graph, options: GraphOptions, *, step: float = 0) -> GraphResult:
    """`maxcut`, with more search for a good point. All cuts are multiples of a nonzero `step`."""
    limits = Limits(time_limit=options.get("time_limit"))
    result = maxcut(graph, **options)
    if not result.cut_is_optimal and result.status != Status.INTERRUPTED:
        began, rng = limits.elapsed, random_generator(options.get("seed", 0))
        search = Search(-graph.adjacency, np.ones(graph.vertices), math.inf, rng, limits)
        side = _reheated(search, result.side)
        seconds = result.seconds | {"round": result.seconds["round"] + limits.elapsed - began}
        result = replace(result, side=side, cut=cut_weight(graph.adjacency, side), seconds=seconds)
    step = max(step, common_divisor(graph.adjacency.data))
    if result.certified and graph.weight_errors is None and result.upper_bound < result.cut + step:
        return replace(result, cut_is_optimal=True)
    return result


def _reheated(search: Search, side: Side) -> Side:
    """Short anneals from the best cut so far, each from another temperature.

    Linear terms and penalties give a model several scales, where a graph mostly has one.
    """
    least = search.weight(side)
    with suppress(KeyboardInterrupt):
        for _ in range(search.repeats(_REHEATING_WORK / _SWEEPS, least=0, most=_MOST_REHEATS)):
            if not search.limits.remaining or not search.pull:
                break
            hot = _HOTTEST * 8 ** -search.rng.random()
            temperatures = search.pull * np.geomspace(hot, _COLDEST, _SWEEPS)
            candidate = search.descend(search.anneal(side, temperatures))
            if (weight := search.weight(candidate)) <= least:
                side, least = candidate, weight
    return side


def _terms(matrix: MatrixLike, name: str) -> Terms:
    rows, columns = as_matrix(matrix, name).shape
    if rows != columns or not rows:
        raise InputError(f"{name} must be square and not empty, but has shape {(rows, columns)}")
    entries, given = listed_entries(matrix)
    ends = entries.row.astype(np.int32), entries.col.astype(np.int32)
    return Terms(range(rows), *ends, entries.data, are_unrounded(given, entries.data))


def _graph(variables: int, tails: Indices, heads: Indices, weights: Floats, exact: bool) -> Graph:
    if not abs(weights).max(initial=0) < 1e250:
        raise InputError("the coefficients must be smaller than 1e250")
    return EdgeList(range(variables + 1), tails, heads, weights, str, exact).added_up()


def _result(
    relaxation: GraphResult,
    x: NDArray[np.int64],
    value: float,
    labels: Sequence[Hashable],
    offset: Fraction,
    factor: float,
) -> BinaryResult:
    """The user's value is offset + factor · cut, and a negative factor makes it a minimum."""
    bound = _rounded_outwards(offset + Fraction(factor) * Fraction(relaxation.upper_bound), factor)
    lower, upper = (min(bound, value), value) if factor < 0 else (value, max(bound, value))

    def in_users_terms(row: dict[str, Any]) -> dict[str, Any]:
        ends = [float(offset) + factor * row[end] for end in ("lower", "upper")]
        return row | dict(zip(("lower", "upper"), ends[:: 1 if factor > 0 else -1], strict=True))

    shared = ("status", "message", "certified", "gap", "method", "iterations", "seconds")
    return BinaryResult(
        **{name: getattr(relaxation, name) for name in shared},
        fun=value + 0.0,
        lower_bound=lower + 0.0,
        upper_bound=upper + 0.0,
        x_is_optimal=relaxation.cut_is_optimal,
        variables=len(x),
        x=x,
        labels=labels,
        history=[in_users_terms(row) for row in relaxation.history],
        relaxation=relaxation,
    )


def _rounded_outwards(number: Fraction, direction: float) -> float:
    nearest = float(number)
    is_safe = nearest >= number if direction > 0 else nearest <= number
    return nearest if is_safe else math.nextafter(nearest, math.copysign(math.inf, direction))
