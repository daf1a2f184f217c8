"""QUBO and Ising models, solved as Max-Cut."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction
from typing import Any, Unpack

from conicbundle.graphs.binary.cut_form import CutForm
from conicbundle.graphs.binary.forms import FieldsLike, ModelLike, ising_model, qubo_model
from conicbundle.graphs.binary.model import BinaryModel, Point
from conicbundle.graphs.dispatch import solve_graph
from conicbundle.graphs.graph import Graph
from conicbundle.graphs.options import GraphOptions, Options
from conicbundle.graphs.relaxation.balance import Side
from conicbundle.graphs.relaxation.problem import power_of_two_near
from conicbundle.graphs.result import GraphResult
from conicbundle.graphs.rounding.reheating import reheated
from conicbundle.graphs.rounding.search import Search, cut_weight
from conicbundle.graphs.start import checked_point
from conicbundle.runtime.arrays import random_generator
from conicbundle.runtime.keywords import checks_keywords
from conicbundle.runtime.limits import EarlyStop, Limits
from conicbundle.runtime.result import SAVED, BoundsResult
from conicbundle.runtime.status import GAP_MESSAGES, Status


@dataclass(frozen=True, eq=False, kw_only=True)
class BinaryResult(BoundsResult):
    """`x` has the value `fun`, and the optimum lies between two bounds, of which one is `fun`.

    They are `lower_bound` and `upper_bound`, and x has so many `variables`. `status` and `gap` are
    those of the `relaxation`. `x_is_optimal` says that the proved bound leaves no room for a better
    point. With `exact`, the tree had so many `nodes`.
    """

    fun: float = field(metadata=SAVED)
    x_is_optimal: bool = field(metadata=SAVED)
    variables: int
    nodes: int

    x: Point = field(repr=False, metadata=SAVED)
    relaxation: GraphResult = field(repr=False)
    _kind: Mapping[str, bool] = field(repr=False)

    def to_dict(self) -> dict[str, Any]:
        return super().to_dict() | {"x": self.x.tolist()}

    def _arrays(self) -> dict[str, Any]:
        """With the graph's solution, so that the bound can be verified."""
        of_cut = {f"cut_form/{name}": array for name, array in self.relaxation._arrays().items()}
        return super()._arrays() | dict(self._kind) | of_cut

    def _table(self) -> dict[str, Sequence[Any]]:
        return {"variable": self.labels, "value": self.x.tolist()}


@checks_keywords
def qubo(Q: ModelLike, *, offset: float = 0, **options: Unpack[GraphOptions]) -> BinaryResult:
    """Minimise xᵀQx + `offset` over x in {0, 1}ⁿ: a good point, and a proved lower bound.

    Q is any square matrix, a dict by pairs of labels, a labelled DataFrame, or dimod's
    `BinaryQuadraticModel`, which keeps its own kind of variables. `x[i]` belongs to `labels[i]`.
    The options are those of `maxcut`.
    """
    limits = Limits(time_limit=options.get("time_limit"))
    return solve_model(qubo_model(Q, offset), options, limits)


@checks_keywords
def ising(
    J: ModelLike, h: FieldsLike | None = None, *, offset: float = 0, **options: Unpack[GraphOptions]
) -> BinaryResult:
    """Minimise sᵀJs + hᵀs + `offset` over s in {−1, 1}ⁿ: a good point `x`, and a proved bound.

    J has any of the forms that `qubo` takes, so a symmetric matrix counts each pair twice. h is a
    vector, or a dict by labels. The options are those of `maxcut`.
    """
    limits = Limits(time_limit=options.get("time_limit"))
    return solve_model(ising_model(J, h, offset), options, limits)


def solve_model(model: BinaryModel, options: GraphOptions, limits: Limits) -> BinaryResult:
    """The clock of `limits` has run since the caller began to set the model up."""
    form, stop = CutForm(model), EarlyStop()
    began, left = limits.elapsed, options.copy()
    if limits.time_limit < math.inf:
        left["time_limit"] = limits.remaining
    if (start := options.get("start")) is not None:
        left["start"] = form.side(checked_point(start, model))
    found = solve_graph(form.graph, None, Options(**left), form.kind)
    solved_at, side = limits.elapsed, found.side
    is_settled = found.cut_is_optimal or (options.get("exact") and found.success)
    if limits.remaining and not is_settled and found.status != Status.INTERRUPTED:
        side = _improved(form.graph, side, options, limits, stop)

    relaxation = stop.complete(lambda: _with_side(found, form, side))
    result = stop.complete(lambda: _result(form, relaxation, began))
    rounding = found.seconds["round"] + limits.elapsed - solved_at
    seconds = found.seconds | {"solve": solved_at - found.seconds["round"], "round": rounding}
    ending: dict[str, Any] = {"seconds": seconds}
    if stop.status is not None:
        message = found.message.replace(GAP_MESSAGES[found.status], GAP_MESSAGES[stop.status])
        ending |= {"status": stop.status, "message": message}
    return replace(result, relaxation=replace(relaxation, **ending), **ending)


def _improved(
    graph: Graph, side: Side, options: GraphOptions, limits: Limits, stop: EarlyStop
) -> Side:
    with stop:
        rng, unit = (
            random_generator(options.get("seed", 0)),
            power_of_two_near(graph.adjacency.data),
        )
        search = Search.of(graph.adjacency, None, rng, limits, -1 / unit)
        for candidate in reheated(search, side):
            side = candidate
    return side


def _with_side(found: GraphResult, form: CutForm, side: Side) -> GraphResult:
    cut = cut_weight(form.graph.adjacency, side)
    proved = min(found.upper_bound if found.certified else math.inf, form.trivial_bound)
    is_best = found.cut_is_optimal or (form.step > 0 and proved < cut + form.step)
    return replace(found, side=side, cut=cut, cut_is_optimal=is_best)


def _result(form: CutForm, relaxation: GraphResult, set_up: float) -> BinaryResult:
    """The relaxation in the model's terms. Its clock started `set_up` seconds late."""
    model, x = form.model, form.tidied(form.point(relaxation.side))
    value = float(model.value_at(x))
    heaviest = min(relaxation.upper_bound, form.trivial_bound)
    bound = _rounded_outwards(form.bound(heaviest), 1 if model.maximize else -1)
    lower, upper = (value, max(bound, value)) if model.maximize else (min(bound, value), value)

    def in_users_terms(row: dict[str, Any]) -> dict[str, Any]:
        ends = [form.estimate(row[end]) for end in ("lower", "upper")]
        low, high = ends if model.maximize else ends[::-1]
        return row | {"lower": low, "upper": high, "seconds": set_up + row["seconds"]}

    shared = ("status", "message", "certified", "gap", "method", "iterations", "seconds", "nodes")
    return BinaryResult(
        **{name: getattr(relaxation, name) for name in shared},
        fun=value + 0.0,
        lower_bound=lower + 0.0,
        upper_bound=upper + 0.0,
        x_is_optimal=relaxation.cut_is_optimal,
        variables=len(x),
        x=x,
        labels=model.labels,
        history=[in_users_terms(row) for row in relaxation.history],
        relaxation=relaxation,
        _kind=form.kind,
    )


def _rounded_outwards(number: Fraction, direction: float) -> float:
    nearest = float(number)
    is_safe = nearest >= number if direction > 0 else nearest <= number
    return nearest if is_safe else math.nextafter(nearest, math.copysign(math.inf, direction))
