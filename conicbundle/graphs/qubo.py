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
from conicbundle.graphs.options import GraphOptions, Options
from conicbundle.graphs.reduced import SMALL_ORDER, Outcome, solve_reduced
from conicbundle.graphs.relaxation.balance import Side
from conicbundle.graphs.relaxation.problem import power_of_two_near
from conicbundle.graphs.result import GraphResult
from conicbundle.graphs.rounding.evolution import improved
from conicbundle.graphs.rounding.reheating import reheated
from conicbundle.graphs.rounding.search import Search, cut_weight
from conicbundle.graphs.start import checked_point
from conicbundle.runtime.arrays import random_generator
from conicbundle.runtime.keywords import checks_keywords
from conicbundle.runtime.limits import EarlyStop, Limits
from conicbundle.runtime.progress import Progress
from conicbundle.runtime.result import SAVED, BoundsResult
from conicbundle.runtime.status import GAP_MESSAGES, Status
from conicbundle.runtime.threads import limit_threads

REDUCTIONS = "reductions"


@dataclass(frozen=True, eq=False, kw_only=True)
class BinaryResult(BoundsResult):
    """`x` has the value `fun`, and the optimum lies between two bounds, of which one is `fun`.

    They are `lower_bound` and `upper_bound`, and x has so many `variables`. `status` and `gap` are
    those of the `relaxation`, or of what the reductions leave of it. `x_is_optimal` says that the
    proved bound leaves no room for a better point. With `exact`, the tree had so many `nodes`.
    """

    fun: float = field(metadata=SAVED)
    x_is_optimal: bool = field(metadata=SAVED)
    variables: int
    nodes: int

    x: Point = field(repr=False, metadata=SAVED)
    relaxation: GraphResult = field(repr=False)
    _kind: Mapping[str, bool] = field(repr=False)
    _relaxed: Mapping[str, float] = field(repr=False)

    def to_dict(self) -> dict[str, Any]:
        return super().to_dict() | {"x": self.x.tolist()}

    def _arrays(self) -> dict[str, Any]:
        """With the graph's solution and only the bounds that it proves, for `verify`."""
        of_cut = {f"cut_form/{name}": array for name, array in self.relaxation._arrays().items()}
        best = {"best_bounds": [self.lower_bound, self.upper_bound]}
        return {**super()._arrays(), **self._kind, **self._relaxed, **best, **of_cut}

    def _table(self) -> dict[str, Sequence[Any]]:
        return {"variable": self.labels, "value": self.x.tolist()}


@checks_keywords
def qubo(Q: ModelLike, *, offset: float = 0, **options: Unpack[GraphOptions]) -> BinaryResult:
    """Minimise xᵀQx + `offset` over x in {0, 1}ⁿ: a good point, and a proved lower bound.

    Q is any square matrix, a dict by pairs of labels, a labelled DataFrame, or dimod's
    `BinaryQuadraticModel`, which keeps its own kind of variables. `x[i]` belongs to `labels[i]`.
    The options are those of `maxcut`. A model of up to 30 variables is solved exactly.
    """
    limits, stop = Limits(time_limit=options.get("time_limit")), EarlyStop()
    return solve_model(stop.complete(lambda: qubo_model(Q, offset)), options, limits, stop)


@checks_keywords
def ising(
    J: ModelLike, h: FieldsLike | None = None, *, offset: float = 0, **options: Unpack[GraphOptions]
) -> BinaryResult:
    """Minimise sᵀJs + hᵀs + `offset` over s in {−1, 1}ⁿ: a good point `x`, and a proved bound.

    J has any of the forms that `qubo` takes, so a symmetric matrix counts each pair twice. h is a
    vector, or a dict by labels. The options are those of `maxcut`.
    """
    limits, stop = Limits(time_limit=options.get("time_limit")), EarlyStop()
    return solve_model(stop.complete(lambda: ising_model(J, h, offset)), options, limits, stop)


def solve_model(
    model: BinaryModel, options: GraphOptions, limits: Limits, stop: EarlyStop
) -> BinaryResult:
    """The clock of `limits` has run, and `stop` has watched, since the model's set-up began."""
    form, chosen = stop.complete(lambda: CutForm(model)), Options(**options)
    if chosen.start is not None:
        chosen = replace(chosen, start=form.side(checked_point(chosen.start, model)))
    return _Solve(form, chosen, limits, stop).result()


class _Solve:
    """The relaxation, then the reductions, and then the search for a better point."""

    def __init__(self, form: CutForm, options: Options, limits: Limits, stop: EarlyStop) -> None:
        self._form, self._limits, self._stop = form, limits, stop
        # The search comes last, except that a tree wants its point at the start.
        self._search_time = 0.0 if options.exact else float(options.search_time or 0)
        self._options = options if options.exact else replace(options, search_time=None)
        self._progress = Progress({}, options.verbose)
        self._began = limits.elapsed
        self._found = self._relaxation()
        self._side = self._found.side
        self._reduced: Outcome | None = None

    def result(self) -> BinaryResult:
        found, stop, limits = self._found, self._stop, self._limits
        if self._may_go_on:
            with stop:
                self._reduce()
        solved_at = limits.elapsed
        if self._may_go_on:
            with stop:
                self._improve()
        result = stop.complete(self._in_the_models_terms)
        rounding = found.seconds["round"] + limits.elapsed - solved_at
        seconds = found.seconds | {"solve": solved_at - found.seconds["round"], "round": rounding}
        ending: dict[str, Any] = {"seconds": seconds}
        if self._is_interrupted and found.status != Status.INTERRUPTED:
            message = "; ".join([GAP_MESSAGES[Status.INTERRUPTED], *found.message.split("; ")[1:]])
            ending |= {"status": Status.INTERRUPTED, "message": message}
        return replace(result, relaxation=replace(result.relaxation, **ending), **ending)

    @property
    def _is_interrupted(self) -> bool:
        reduced = self._reduced and self._reduced.status
        return Status.INTERRUPTED in (self._stop.status, self._found.status, reduced)

    @property
    def _may_go_on(self) -> bool:
        return bool(self._limits.remaining) and not self._is_interrupted

    def _relaxation(self) -> GraphResult:
        """After Ctrl-C in a set-up, it is what can be had without any time."""
        form, options, limits = self._form, self._options, self._limits
        if options.proof is not None and form.graph.vertices <= SMALL_ORDER:
            options = replace(options, exact=True)  # only a tree can write down its proof
        if self._stop.status is None:
            with self._stop:
                left = None if options.time_limit is None else limits.remaining
                overdue = max(0, limits.elapsed - limits.time_limit)
                options = replace(options, time_limit=left, overdue=overdue)
                return solve_graph(form.graph, None, options, form.kind)
        hurried = Options(start=options.start, time_limit=0, overdue=limits.elapsed)
        return solve_graph(form.graph, None, hurried)

    def _reduce(self) -> None:
        found, options, graph = self._found, self._options, self._form.graph
        is_settled = found.success and found.cut_is_optimal and graph.vertices > SMALL_ORDER
        has_ended = found.status in (Status.OPTIMAL, Status.STALLED)
        if has_ended and not is_settled and not options.exact and options.proof is None:
            with self._progress.working("solving what the reductions leave"):
                reduced = solve_reduced(graph, found, options, self._limits)
            if reduced is not None:
                self._side, self._reduced = self._better(reduced.side), reduced

    def _improve(self) -> None:
        found, options, adjacency = self._found, self._options, self._form.graph.adjacency
        is_solved = found.success if found.nodes else self._reduced and self._reduced.is_solved
        if is_solved or self._is_best(self._side):
            return
        rng, scale = random_generator(options.seed), -1 / power_of_two_near(adjacency.data)
        search = Search.of(adjacency, None, rng, self._limits, scale)
        for side in reheated(search, self._side):
            self._side = side
        if seconds := min(self._search_time, self._limits.remaining):
            search = replace(search, limits=Limits(time_limit=seconds))
            with limit_threads(options.threads), self._progress.working("searching for a point"):
                self._side = improved(search, found.V, self._side, self._is_best, self._stop)

    def _better(self, other: Side) -> Side:
        """By the exact values, since a cut's weight loses small terms beside a penalty."""
        form = self._form
        choose = max if form.model.maximize else min
        return choose(self._side, other, key=lambda side: form.model.value_at(form.point(side)))

    def _is_best(self, side: Side) -> bool:
        found, form = self._found, self._form
        proved = min(found.upper_bound if found.certified else math.inf, form.trivial_bound)
        proved = min(proved, self._reduced.bound if self._reduced else math.inf)
        cut = cut_weight(form.graph.adjacency, side)
        return found.cut_is_optimal or (form.step > 0 and proved < cut + form.step)

    def _in_the_models_terms(self) -> BinaryResult:
        form, side, model = self._form, self._side, self._form.model
        cut, is_best = cut_weight(form.graph.adjacency, side), self._is_best(side)
        relaxation = replace(self._found, side=side, cut=cut, cut_is_optimal=is_best)
        x = form.tidied(form.point(side))
        value = float(model.value_at(x)) + 0.0
        shared = ("status", "message", "certified", "gap", "method", "iterations", "nodes")
        fields = {name: getattr(relaxation, name) for name in shared}
        fields |= self._enclosure(value, relaxation.upper_bound)
        saved = relaxation._arrays()
        if (reduced := self._reduced) and reduced.bound < math.inf:
            if reduced.bound <= relaxation.upper_bound:
                fields |= self._enclosure(value, reduced.bound)
                fields |= {"certified": True, "method": f"{relaxation.method}+{REDUCTIONS}"}
            if reduced.status == Status.OPTIMAL and fields["certified"]:
                fields |= {"status": Status.OPTIMAL, "message": GAP_MESSAGES[Status.OPTIMAL]}
                fields["gap"] = min(relaxation.gap, reduced.gap)
        return BinaryResult(
            **fields,
            fun=value,
            x_is_optimal=is_best,
            variables=len(x),
            x=x,
            labels=model.labels,
            seconds=relaxation.seconds,
            history=[*map(self._history_row, relaxation.history)],
            relaxation=relaxation,
            _kind=form.kind,
            _relaxed=self._enclosure(value, saved["upper_bound"])
            | {"certified": saved["certified"]},
        )

    def _enclosure(self, value: float, heaviest: float) -> dict[str, float]:
        """If no cut is heavier than that."""
        form, maximize = self._form, self._form.model.maximize
        bound = form.bound(min(heaviest, form.trivial_bound))
        end = _rounded_outwards(bound, 1 if maximize else -1) + 0.0
        lower, upper = (value, max(end, value)) if maximize else (min(end, value), value)
        return {"lower_bound": lower, "upper_bound": upper}

    def _history_row(self, row: dict[str, Any]) -> dict[str, Any]:
        ends = [self._form.estimate(row[end]) for end in ("lower", "upper")]
        low, high = ends if self._form.model.maximize else ends[::-1]
        return row | {"lower": low, "upper": high, "seconds": self._began + row["seconds"]}


def _rounded_outwards(number: Fraction, direction: float) -> float:
    nearest = float(number)
    is_safe = nearest >= number if direction > 0 else nearest <= number
    return nearest if is_safe else math.nextafter(nearest, math.copysign(math.inf, direction))
