"""All that the oracles have told so far: the cutting model, the centre and the best point."""

from collections.abc import Mapping, Sequence
from functools import partial
from itertools import repeat
from typing import Any, NamedTuple

import numpy as np

from conicbundle._kernels.subproblem.vectors import Vector, combination
from conicbundle.bundle.evaluation import SKIPPED, Answer, Evaluation, Request
from conicbundle.bundle.loop.domain import OutsideError, cuts_of
from conicbundle.bundle.loop.proposal import Proposal
from conicbundle.bundle.models.model import Weights
from conicbundle.bundle.models.polyhedral import PolyhedralModel
from conicbundle.bundle.models.spectral import SpectralModel
from conicbundle.bundle.problem.objective import Objective, Point
from conicbundle.bundle.sums.assembly import Assembly, ConicAssembly, CutAssembly
from conicbundle.bundle.sums.columns import ColumnPool
from conicbundle.bundle.sums.evaluator import Evaluator
from conicbundle.bundle.sums.incremental import CallOrder, NullStepTest
from conicbundle.bundle.sums.layout import Layout
from conicbundle.bundle.sums.memory import within_memory
from conicbundle.bundle.sums.sharing import Sharing
from conicbundle.bundle.sums.sum_model import Part, empty_parts, questions_for
from conicbundle.runtime.arrays import Floats
from conicbundle.runtime.threads import blas_threads_for


class Valued(NamedTuple):
    """A point with the objective's value and error there."""

    point: Point
    value: float
    error: float


def rests_on_cuts(parts: Sequence[Part]) -> bool:
    """Whether what the model lacks is learnt one cutting plane at a time."""
    kinds = {type(part.model) for part in parts}
    return PolyhedralModel in kinds and SpectralModel not in kinds


class ModelledFunction:
    """Made by evaluating the first centre. `parts` are models that are known to be valid."""

    centre: Point
    value: float
    error: float
    best: Valued
    idle_descents: int
    """Descent steps since the centre's value was last at a new low."""
    _lowest: float

    def __init__(
        self,
        objective: Objective,
        parts: Sequence[Part] | None,
        y: Floats,
        request: Request,
        *,
        rng: np.random.Generator,
        evaluator: Evaluator,
        individual: int | None,
        columns: Mapping[int, ColumnPool] | None,
        memory_limit: float | None,
    ) -> None:
        self.objective, self._rng, self._sharing = objective, rng, Sharing(individual, objective)
        self._evaluator, self.calls, self.columns = evaluator, 0, columns
        self._order = CallOrder(len(objective.terms))
        self.parts = list(parts or empty_parts(objective))
        evaluations = self._evaluate_inside(y, request)
        if parts is None:
            self.parts = self._sharing.first_parts(objective, evaluations)
        self._take_centre(Point.of(y, evaluations), evaluations, request)
        self._memory_limit, self._next_measurement = memory_limit, 0
        self._keep_within_memory()
        self._layout = Layout(objective, self.parts)
        self.is_spectral = any(type(part.model) is SpectralModel for part in self.parts)
        self.rests_on_cuts = rests_on_cuts(self.parts)

    @property
    def cutting_plane_models(self) -> int:
        return len(self._layout.polyhedral)

    @property
    def oracle_seconds(self) -> float:
        return self._evaluator.seconds

    def assembly(self) -> Assembly:
        kind = CutAssembly if self._layout.has_only_cuts else ConicAssembly
        return kind(self._layout, self.parts, self.centre, self.value)

    def evaluate(
        self,
        y: Floats,
        request: Request,
        levels: Floats | None = None,
        test: NullStepTest | None = None,
    ) -> list[Any]:
        """Each oracle's `Evaluation` or `OutsideDomain`. If y fails the test, some may be left."""
        self.calls += 1
        questions = questions_for(self.objective, self.parts, y, request, self._rng, levels)
        if test is None:
            answers = list(self._evaluator(questions).values())
        else:
            ask = partial(self._evaluator, questions)
            answers = self._order.answers(ask, self.objective, self.parts, y, test)
        for term, pool in self.columns.items() if self.columns else ():
            answers[term] = pool.tagged(answers[term])
        return answers

    def valued(self, point: Point) -> Valued:
        return Valued(point, self.objective.value(point), self.objective.error(point))

    def can_be_sharpened_to(self, precision: float) -> bool:
        """Whether the centre's error is larger, and the oracles were not yet asked for this."""
        return min(self._request.precision, self.error) > precision

    @property
    def is_verified(self) -> bool:
        return self._request.from_scratch or not any(self.centre.errors)

    def sharpen(self, request: Request) -> None:
        """Evaluate the centre again."""
        evaluations = self._evaluate_inside(self.centre.y, request)
        point = self.centre.sharpened(Point.of(self.centre.y, evaluations))
        self._take_centre(point, evaluations, request)

    def absorb(
        self,
        proposal: Proposal,
        candidate: Valued,
        evaluations: Sequence[Evaluation],
        request: Request,
        *,
        descent: bool,
    ) -> None:
        """Add the candidate's evaluations to the model, and move there in a descent step."""
        objective, y = self.objective, candidate.point.y
        update = self._updated_on_one_thread if self.is_spectral else self._updated
        parts = update(y, evaluations, proposal.weights, descent=descent)
        self._sharing.observe(parts, objective, y, evaluations)
        # An inexact value is too low, and is only trusted as far as the centre's is.
        if descent if candidate.error else candidate.value < self.best.value:
            self.best = candidate
        layout = self._layout
        if descent:
            if revised := self._sharing.revised(parts, objective, y, evaluations):
                parts, layout, self._next_measurement = revised, Layout(objective, revised), 0
            (self.centre, self.value, self.error), self._request = candidate, request
            self.idle_descents = 0 if self.value < self._lowest else self.idle_descents + 1
            self._lowest = min(self._lowest, self.value)
        self.parts, self._layout = parts, layout
        self._keep_within_memory()

    def absorb_outside(self, proposal: Proposal, y: Floats, answers: Sequence[Answer]) -> None:
        """Add the evaluations of those oracles whose domain contains y."""
        given: Sequence[Any] = answers
        self.parts = [
            part.updated(self.objective, y, given, weights, descent=False)
            if all(
                isinstance(answers[i], Evaluation) and given[i] is not SKIPPED for i in part.members
            )
            else part
            for part, weights in zip(self.parts, proposal.weights, strict=True)
        ]

    def take_models(self, parts: Sequence[Part]) -> None:
        """Go on with other valid models of the same terms."""
        self.parts = list(parts)

    def newest_minorant_at_centre(self) -> float:
        y = self.centre.y
        heights = map(Part.newest_minorant, self.parts, self._layout.terms, repeat(y))
        return self.objective.linear_part(y) + sum(heights)

    def newest_gradient(self) -> Vector:
        """Of the sum of the terms that have polyhedral models, up to a factor."""
        layout = self._layout
        vectors: list[Vector] = []
        parts: Sequence[Any] = self.parts
        for k in layout.polyhedral:
            vectors.append(layout.terms[k].argument.image(parts[k].model.bundle.gradients[-1]))
        if len(vectors) == 1:
            return vectors[0]
        return Vector(combination(vectors, layout.polyhedral_weights, len(self.centre.y)))

    def reweigh(self, objective: Objective) -> None:
        """Take the same terms with other weights."""
        self.objective, self._layout = objective, Layout(objective, self.parts)
        self._value_afresh(self.centre)

    def _updated(
        self,
        y: Floats,
        evaluations: Sequence[Evaluation],
        weights: Sequence[Weights | None],
        *,
        descent: bool,
    ) -> list[Part]:
        return [
            part.updated(self.objective, y, evaluations, own, descent=descent)
            for part, own in zip(self.parts, weights, strict=True)
        ]

    _updated_on_one_thread = blas_threads_for(0)(_updated)

    def _keep_within_memory(self) -> None:
        """The first minorants may be sparser than later ones, so they are measured now and then."""
        if self.calls >= self._next_measurement:
            self.parts = within_memory(self.parts, len(self.centre.y), self._memory_limit)
            self._next_measurement = 4 * self.calls

    def _evaluate_inside(self, y: Floats, request: Request) -> list[Evaluation]:
        answers = self.evaluate(y, request)
        if cuts := cuts_of(self.objective, y, answers):
            raise OutsideError(cuts)
        return answers

    def _take_centre(
        self, point: Point, evaluations: Sequence[Evaluation], request: Request
    ) -> None:
        self.parts = self._updated_on_one_thread(
            point.y, evaluations, [None] * len(self.parts), descent=True
        )
        self._value_afresh(point)
        self._request = request

    def _value_afresh(self, centre: Point) -> None:
        """Earlier values are not comparable with this one."""
        self.centre, self.value, self.error = self.best = self.valued(centre)
        self._lowest, self.idle_descents = self.value, 0
