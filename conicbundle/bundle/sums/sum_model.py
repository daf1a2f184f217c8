"""The cutting model of the whole objective: a model for each term, or one for many terms."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from conicbundle._kernels.bundle.minorants import absolute_combination
from conicbundle._kernels.subproblem.vectors import Vector, combination
from conicbundle.bundle.evaluation import (
    Evaluation,
    Minorant,
    OracleError,
    Request,
    SummedEvaluation,
)
from conicbundle.bundle.models.model import Model, Weights
from conicbundle.bundle.models.planes import rounding_share
from conicbundle.bundle.models.polyhedral import PolyhedralModel
from conicbundle.bundle.models.tangent import TangentModel
from conicbundle.bundle.problem.compose import Term
from conicbundle.bundle.problem.objective import Objective
from conicbundle.bundle.problem.oracle import StructuredOracle
from conicbundle.runtime.arrays import Floats

FEWEST_MINORANTS = 8


@dataclass(eq=False, slots=True)
class Part:
    """The model of one term, in its own variables, or the `shared` one of several, in y."""

    members: tuple[int, ...]
    model: Model
    shared: bool = False

    def term(self, objective: Objective) -> Term:
        return objective.shared_term if self.shared else objective.terms[self.members[0]]

    def updated(
        self,
        objective: Objective,
        y: Floats,
        evaluations: Sequence[Evaluation],
        weights: Weights | None,
        *,
        descent: bool,
    ) -> "Part":
        first = self.members[0]
        if type(evaluations[first]) is Evaluation and not evaluations[first].minorants:
            return self  # Its oracle was not called.
        point = self.term(objective).argument(y)
        evaluation = (
            _summed(objective, self.members, y, evaluations) if self.shared else evaluations[first]
        )
        try:
            model = self.model.updated(point, evaluation, weights, descent=descent)
        except OracleError as error:
            raise error.blaming(
                "one of the oracles" if self.shared else f"oracle {first}"
            ) from None
        return Part(self.members, model, self.shared)

    def newest_minorant(self, term: Term, centre: Floats) -> float:
        height = self.model.newest_minorant(term.argument(centre))
        return term.weight * (max(height, 0) if term.penalised else height)

    def members_with_primal_data(self) -> list[int]:
        newest = self.model.bundle.primals[-1] if type(self.model) is PolyhedralModel else None
        own = (newest or ()) if self.shared else [newest]
        return [i for i, primal in zip(self.members, own, strict=False) if primal is not None]

    def primals(self, weights: Weights) -> Sequence[Any]:
        primal = self.model.primal(weights)
        return (primal or [None] * len(self.members)) if self.shared else [primal]


def empty_parts(
    objective: Objective, shared: Sequence[int] = (), minorants: int = 30_000
) -> list[Part]:
    """Individual models for all terms but the shared ones, with so many minorants between them."""
    alone = sorted(set(range(len(objective.terms))) - set(shared))
    most = max(FEWEST_MINORANTS, minorants // max(1, len(alone)))
    parts = [Part((i,), _empty_model(objective.terms[i], most)) for i in alone]
    if len(shared):
        parts.append(Part(tuple(shared), PolyhedralModel.empty(len(objective.linear)), shared=True))
    return parts


def questions_for(
    objective: Objective,
    parts: Sequence[Part],
    y: Floats,
    request: Request,
    rng: np.random.Generator,
    levels: Floats | None = None,
) -> list[tuple[Floats, Request]]:
    """Each oracle's point and share of the request. A part above its level proves a null step."""
    if not objective.may_be_inexact:
        return [(term.argument(y), request) for term in objective.terms]
    questions = {}
    for k, part in enumerate(parts):
        level = math.inf if levels is None or part.shared else levels[k]
        for i in part.members:
            term = objective.terms[i]
            precision = request.precision / (len(objective.terms) * term.weight)
            own = Request(precision, level / term.weight, request.deadline, request.from_scratch)
            questions[i] = term.argument(y), part.model.request(own, rng)
    return [questions[i] for i in range(len(questions))]


def _empty_model(term: Term, most: int) -> Model:
    if isinstance(term.oracle, StructuredOracle):
        model = term.oracle.new_model()
        # The penalty's zero minorant can compete for one trace only, and not with a Hessian.
        if not term.penalised or (len(model.traces) == 1 and not isinstance(model, TangentModel)):
            return model
    return PolyhedralModel.empty(term.argument.size, most)


def _summed(
    objective: Objective, members: Sequence[int], y: Floats, evaluations: Sequence[Evaluation]
) -> Evaluation:
    """The members' best minorants as one, whose primal data is the tuple of theirs."""
    weights, own = objective.weights[list(members)], [evaluations[i] for i in members]
    best = [evaluation.minorants[0] for evaluation in own]
    arguments = [objective.terms[i].argument for i in members]
    images = [argument.image(m.gradient) for argument, m in zip(arguments, best, strict=True)]
    gradient = Vector(combination(images, weights, len(y)))
    primals = tuple(minorant.primal for minorant in best)
    has_primals = any(primal is not None for primal in primals)
    heights = np.array([minorant.value for minorant in best])
    value, error = (float(weights @ [getattr(e, name) for e in own]) for name in ("value", "error"))
    summed = Minorant(float(weights @ heights), gradient, primals if has_primals else None)

    sizes, longest = abs(heights), 0
    for k, argument in enumerate(arguments):
        if argument.longest_sum:  # Its image may have cancelled, and its point was rounded.
            size = Vector(abs(best[k].gradient.values), best[k].gradient.indices)
            images[k], longest = argument.absolute.image(size), max(longest, argument.longest_sum)
            sizes[k] += 0 if argument.offset is None else size.times(abs(argument.offset))
    shares = rounding_share(len(members) + longest) * weights
    slope_error = absolute_combination(images, shares, len(y))
    rounding = float(shares @ sizes + 2 * slope_error @ abs(y))
    return SummedEvaluation(value, [summed], error, rounding=rounding, slope_error=slope_error)
