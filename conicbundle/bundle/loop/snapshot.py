"""The state of the bundle method as plain arrays, for checkpoints and warm starts."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from conicbundle._kernels.subproblem.vectors import Vector, dense_rows
from conicbundle.bundle.evaluation import OutsideDomain
from conicbundle.bundle.loop.curvature import Curvature
from conicbundle.bundle.loop.engine import Counts, Engine, Problem
from conicbundle.bundle.loop.proximal import ProximalTerm
from conicbundle.bundle.loop.proximity import Weight
from conicbundle.bundle.models.model import Model
from conicbundle.bundle.models.primal_data import pack, unpack
from conicbundle.bundle.problem.ground_set import Cuts, Source
from conicbundle.bundle.problem.objective import Objective
from conicbundle.bundle.sums.columns import ColumnPool
from conicbundle.bundle.sums.sum_model import Part, empty_parts
from conicbundle.runtime.archive import pack_matrix, unpack_matrix
from conicbundle.subproblem.metric import Metric


def engine_state(engine: Engine) -> dict[str, Any]:
    function, proximal = engine.function, engine.proximal
    last, cuts = function.parts[-1], engine.ground_set.cuts
    return {
        "centre": function.centre._asdict(),
        "counts": [engine.steps, engine.descents, engine.calls],
        "unit": engine.counts.unit,
        "weight": list(proximal.weight),
        "shape": {"diagonal": proximal.shape.diagonal, "factor": proximal.shape.factor},
        "term_weights": function.objective.weights,
        "shared": np.array(last.members if last.shared else (), dtype=int),
        "models": _States(enumerate(part.model for part in function.parts)),
        "columns": function.columns and _States(function.columns.items()),
        "domain": cuts and _cuts_state(cuts, function.objective),
    }


def _cuts_state(cuts: Cuts, objective: Objective) -> dict[str, Any]:
    by_term: dict[int, list[int]] = {}
    for row, source in enumerate(cuts.sources):
        if source is not None:
            by_term.setdefault(source.term, []).append(row)
    sources = {}
    for term, rows in by_term.items():
        own, size = cuts.sources[rows], objective.terms[term].argument.size
        sources[str(term)] = {
            "rows": rows,
            "a": dense_rows([source.cut.a for source in own], size),
            "b": [source.cut.b for source in own],
            "lengths": [source.length for source in own],
            "rays": pack([source.cut.primal for source in own]),
        }
    return cuts._asdict() | {"normals": pack_matrix(cuts.normals), "sources": sources}


def _restored_cuts(state: Mapping[str, Any]) -> Cuts | None:
    count = len(state["limits"])
    is_kept = np.full(count, True)
    depths, sources = state.get("depths", np.full(count, np.inf)), np.full(count, None)
    for term, own in state.get("sources", {}).items():
        if own.get("rays") is None:
            is_kept[own["rows"]] = False  # A cut without its ray would spoil the recovery.
            continue
        rays = unpack(own["rays"], len(own["rows"]))
        stated = map(OutsideDomain, map(Vector, own["a"]), map(float, own["b"]), rays)
        for row, cut, length in zip(own["rows"], stated, own["lengths"], strict=True):
            sources[row] = Source(int(term), cut, float(length))
    cuts = Cuts(unpack_matrix(state["normals"]), state["limits"], depths, sources)
    return cuts.chosen(np.flatnonzero(is_kept)) if is_kept.any() else None


class _States(Mapping[str, Mapping[str, Any]]):
    """They are as large as the models, and most results are never asked for them."""

    def __init__(self, owners: Iterable[tuple[int, Model | ColumnPool]]) -> None:
        self._owners = {str(number): owner for number, owner in owners}

    def __getitem__(self, name: str) -> Mapping[str, Any]:
        return self._owners[name].state()

    def __iter__(self) -> Iterator[str]:
        return iter(self._owners)

    def __len__(self) -> int:
        return len(self._owners)

    def __reduce__(self) -> tuple[Any, ...]:
        return dict, (dict(self),)


def restored_proximal(proximal: ProximalTerm, state: Mapping[str, Any]) -> ProximalTerm:
    value, streak, variation = state["weight"]
    weight = Weight(float(value), int(streak), float(variation))
    if proximal.curvature is None:
        return replace(proximal, weight=weight)
    shape = Metric(**state["shape"])
    return ProximalTerm(shape, weight, Curvature(proximal.curvature.kind))


def restored_problem(problem: Problem, state: Mapping[str, Any]) -> Problem:
    """The same problem at the state's centre, with its proximal term and its models."""
    adaptive = [term.adaptive for term in problem.objective.terms]
    weights = np.where(adaptive, state["term_weights"], problem.objective.weights)
    objective = problem.objective.with_weights(weights)
    proximal = restored_proximal(problem.proximal, state)
    ground_set, y, columns = problem.ground_set, state["centre"]["y"], problem.columns
    if columns:
        saved = {term: (state.get("columns") or {}).get(str(term)) for term in columns}
        if not all(saved.values()):  # The weights of the models' columns could not be told.
            return Problem(objective, ground_set, y, proximal, None, columns)
        columns = {term: ColumnPool.restored(own) for term, own in saved.items() if own}
    if state.get("domain") and (cuts := _restored_cuts(state["domain"])):
        ground_set = ground_set.with_cuts(cuts)
    return Problem(objective, ground_set, y, proximal, _restored_parts(objective, state), columns)


def restored_counts(state: Mapping[str, Any]) -> Counts:
    steps, descents, calls = map(int, state["counts"])
    return Counts(steps, descents, calls, float(state["unit"]))


def _restored_parts(objective: Objective, state: Mapping[str, Any]) -> list[Part]:
    parts, models = empty_parts(objective, state["shared"].tolist()), state.get("models", {})
    return [
        replace(part, model=part.model.restored(own)) if (own := models.get(str(k))) else part
        for k, part in enumerate(parts)
    ]
