"""Changes of a problem between steps, which keep as much of the model as stays valid."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import scipy.sparse as sp

from conicbundle.bundle.argument import Argument
from conicbundle.bundle.loop.engine import Problem
from conicbundle.bundle.models.model import Model
from conicbundle.bundle.problem.compose import Term
from conicbundle.bundle.problem.objective import Objective
from conicbundle.bundle.problem.oracle import Oracle, StructuredOracle
from conicbundle.bundle.sums.sum_model import Part, empty_parts
from conicbundle.runtime.arrays import Floats, Indices
from conicbundle.runtime.errors import InputError


def with_appended_variables(
    problem: Problem,
    terms: Sequence[Term] | None,
    *,
    values: Floats,
    linear: Floats,
    bounds: tuple[Floats, Floats],
    metric: Floats,
) -> Problem:
    """The new terms must equal the old ones wherever the new variables are zero."""
    old, length = len(problem.y), len(problem.y) + len(values)
    forget = Argument(length, np.arange(old))

    def carry(part: Part, objective: Objective) -> Model | None:
        if part.shared:
            return part.model.extended(_Members(objective, part.members), length)
        term, before = part.term(objective), part.term(problem.objective)
        if term.argument.size == before.argument.size and not term.argument.is_identity:
            return part.model if term.oracle is before.oracle else None
        return part.model.extended(term.oracle, length) if _plain(term, before) else None

    objective = Objective(
        _new_terms(problem, terms, forget), np.append(problem.objective.linear, linear)
    )
    return Problem(
        objective,
        problem.ground_set.with_more_variables(*bounds),
        np.append(problem.y, values),
        problem.proximal.with_variables(np.arange(old), metric),
        _carried_parts(problem, objective, carry),
        problem.columns,
    )


def with_kept_variables(problem: Problem, terms: Sequence[Term] | None, kept: Indices) -> Problem:
    """The new terms must equal the old ones with zeros for the other variables."""
    shape = len(problem.y), len(kept)
    embed = Argument(
        len(kept), None, sp.csr_array((np.ones(len(kept)), (kept, np.arange(len(kept)))), shape)
    )

    def carry(part: Part, objective: Objective) -> Model | None:
        term, before = part.term(objective), part.term(problem.objective)
        if _plain(term, before):
            return part.model.restricted(term.oracle, kept)
        unchanged = term.oracle is before.oracle and term.argument.size == before.argument.size
        return part.model if unchanged else None

    objective = Objective(_new_terms(problem, terms, embed), problem.objective.linear[kept])
    return Problem(
        objective,
        problem.ground_set.with_variables(kept),
        problem.y[kept],
        problem.proximal.with_variables(kept, np.zeros(0)),
        _carried_parts(problem, objective, carry),
        problem.columns,
    )


def _new_terms(problem: Problem, terms: Sequence[Term] | None, to_old: Argument) -> Sequence[Term]:
    old = problem.objective.terms
    if terms is None:
        return [replace(term, argument=term.argument.after(to_old)) for term in old]
    if len(terms) != len(old):
        raise InputError(f"the new function has {len(terms)} terms, but the old one has {len(old)}")
    # An adaptive penalty keeps what it has learnt.
    pairs = zip(terms, old, strict=True)
    return [
        replace(new, weight=max(new.weight, was.weight)) if new.adaptive else new
        for new, was in pairs
    ]


def _plain(term: Term, before: Term) -> bool:
    """Whether both oracles see y itself, and have the same kind of model."""
    same_kind = type(term.oracle) is type(before.oracle) or not any(
        isinstance(each.oracle, StructuredOracle) for each in (term, before)
    )
    return same_kind and term.argument.is_identity and before.argument.is_identity


def _carried_parts(
    problem: Problem, objective: Objective, carry: Callable[[Part, Objective], Model | None]
) -> list[Part]:
    old = problem.parts or []
    fresh = empty_parts(objective, old[-1].members if old[-1].shared else ())
    return [
        replace(empty, model=carry(part, objective) or empty.model)
        for part, empty in zip(old, fresh, strict=True)
    ]


class _Members(Oracle):
    """The terms of a shared model as the one oracle that extends its subgradients."""

    def __init__(self, objective: Objective, members: Sequence[int]) -> None:
        self._terms = [objective.terms[i] for i in members]

    def extend_subgradient(self, primal: Any, first: int) -> Floats | None:
        total = np.zeros(self._terms[0].argument.length - first)
        for term, own in zip(self._terms, primal or [None] * len(self._terms), strict=True):
            if term.argument.ignores_from(first):
                continue
            if own is None or not term.argument.is_identity:
                return None
            if (tail := term.oracle.extend_subgradient(own, first)) is None:
                return None
            total += term.weight * np.asarray(tail)
        return total
