"""A step that ends as soon as it is known to be a null step.

The values of the terms that were called, with the models of the others, bound f(y) from below. Once
that bound denies the descent, the models have gained at y all that convergence asks of a null step.
So the terms are called in the order in which their models have fallen short of late.

A null step is then cheap, and only a descent step needs every call. So the first half of the calls
has a stricter descent test, as with a larger κ, which leaves fewer and better descent steps.
"""

import math
from collections.abc import Callable, Collection, Sequence
from typing import Any, NamedTuple

import numpy as np

from conicbundle.bundle.evaluation import SKIPPED, Answer, Evaluation, OutsideDomain
from conicbundle.bundle.models.polyhedral import PolyhedralModel
from conicbundle.bundle.problem.batch import BatchMember
from conicbundle.bundle.problem.objective import Objective
from conicbundle.bundle.problem.oracle import StructuredOracle
from conicbundle.bundle.sums.sum_model import Part
from conicbundle.runtime.arrays import Floats

# The calls come in so many rounds, whatever the executor, so that every run takes the same steps.
ROUNDS = 16
# The stricter test fails if the models are short by this share of the predicted decrease.
EARLY_SHORTFALL = 0.25
# The running mean of a model's shortfall forgets at this rate, and counts as at least this share of
# the average. It is multiplied by the steps since the last call, so that every term gets its turn.
MEMORY, LEAST_SHORTFALL = 0.5, 0.1


class NullStepTest(NamedTuple):
    """A candidate is refused if its value is above `level`.

    If a `predicted` decrease is given, the stricter test applies too.
    """

    level: float
    predicted: float = math.inf


class CallOrder:
    def __init__(self, terms: int) -> None:
        self._shortfall, self._idle = np.zeros(terms), np.ones(terms)

    def answers(
        self,
        ask: Callable[[Collection[int]], dict[int, Answer]],
        objective: Objective,
        parts: Sequence[Part],
        y: Floats,
        test: NullStepTest,
    ) -> list[Answer]:
        """Until y is refused. A term that is left has its model's value, and no minorant."""
        values = _model_values(objective, parts, y)
        modelled, is_optional = np.array(objective.contributions(values)), np.isfinite(values)
        found: dict[int, Any] = {}
        for terms in self._rounds(is_optional):
            found |= (new := ask(set(terms)))
            if OutsideDomain in map(type, new.values()):
                return [found.get(k, SKIPPED) for k in range(len(values))]
            for k in new:
                values[k] = found[k].value
            known, called = objective.contributions(values), [k for k in found if is_optional[k]]
            shortfall = np.take(known, called) - modelled[called]
            is_early = 2 * len(called) <= is_optional.sum()
            if objective.linear_part(y) + math.fsum(known) > test.level or (
                is_early and shortfall.sum() > EARLY_SHORTFALL * test.predicted
            ):
                break
        self._observe(called, shortfall.clip(0))
        return [found.get(k) or Evaluation(value, (), math.inf) for k, value in enumerate(values)]

    def _rounds(self, is_optional: Any) -> list[list[int]]:
        expected = (self._shortfall + LEAST_SHORTFALL * self._shortfall.mean()) * self._idle
        order = [k for k in np.argsort(-expected, kind="stable").tolist() if is_optional[k]]
        length = math.ceil(len(order) / ROUNDS) or 1
        rounds = [order[k : k + length] for k in range(0, len(order), length)] or [[]]
        rounds[0] += np.flatnonzero(~is_optional).tolist()
        return rounds

    def _observe(self, called: list[int], shortfall: Floats) -> None:
        relative = shortfall / shortfall.mean() if shortfall.any() else shortfall
        self._shortfall[called] = MEMORY * self._shortfall[called] + (1 - MEMORY) * relative
        self._idle += 1
        self._idle[called] = 1


def _model_values(objective: Objective, parts: Sequence[Part], y: Floats) -> list[float]:
    """−∞ for a term that is always called: a built-in one, or one of a batch or a shared model."""
    values = [-math.inf] * len(objective.terms)
    for part in parts:
        term, model = part.term(objective), part.model
        is_alone = not (part.shared or isinstance(term.oracle, StructuredOracle | BatchMember))
        if is_alone and type(model) is PolyhedralModel:
            values[part.members[0]] = model.height_at(term.argument(y))
    return values
