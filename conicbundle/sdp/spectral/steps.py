"""The bundle method's steps on a spectral form, with a trace bound that follows X."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from conicbundle.barrier.rays import CONCLUSIVE
from conicbundle.bundle.balance import (
    LARGEST_RISE,
    LENIENT_DESCENT,
    balancing_factor,
    residual_cost,
)
from conicbundle.bundle.evaluation import Request
from conicbundle.bundle.functions.max_eigenvalue import SpectralOracle
from conicbundle.bundle.loop.engine import DESCENT, Engine, Problem, Settings
from conicbundle.bundle.loop.proximal import ProximalTerm
from conicbundle.bundle.models.spectral import Aggregate, SpectralModel
from conicbundle.bundle.problem.compose import terms_of
from conicbundle.bundle.problem.ground_set import GroundSet
from conicbundle.bundle.problem.objective import Objective
from conicbundle.bundle.sums.sum_model import Part, empty_parts
from conicbundle.lowrank.rank import LINE
from conicbundle.runtime.arrays import Floats
from conicbundle.runtime.limits import Limits
from conicbundle.runtime.status import Status
from conicbundle.sdp.spectral.form import SpectralForm, likely_trace
from conicbundle.sdp.spectral.iterate import Iterate, Start
from conicbundle.sdp.spectral.lean import LeanPoint
from conicbundle.subproblem.kkt.auto import AutomaticSolver
from conicbundle.subproblem.kkt.system import KKTSolver

# The engine's own test looks at the objective only, so it is kept as a backstop.
BACKSTOP = 1e-4
FIRST_WEIGHT = 5.0
FARTHEST_START = 1e3  # times ‖C‖
# A bound that is not given is this multiple of tr X, until tr X comes near it or falls far below.
ROOM, NEAR, FAR = 4.0, 0.9, 0.02
LARGEST_GROWTH = 1e12
FLATTEST = 1e-3  # share of its usual curvature, for a low-rank Aᵢ that X is orthogonal to
LIGHTEST = 0.1  # share of the mean, which each diagonal entry of X counts for at least


class SpectralSteps:
    def __init__(
        self,
        form: SpectralForm,
        tol: float,
        trace_bound: float | None,
        kkt: KKTSolver,
        rng: np.random.Generator,
    ) -> None:
        self._form, self._rng = form, rng
        self._given = form.trace or trace_bound
        self.bound = self._given or likely_trace(form)
        self._shape = self._squared_norms = np.where(form.norms[1:] > 0, form.norms[1:], 1) ** 2
        self._allowed_gap = self._primal_error = 0.0
        self._is_lean = not form.function.is_crowded and isinstance(kkt, AutomaticSolver)
        least = self.bound * (form.norms[0] or 1) / form.order / 100
        settings = Settings(lambda value, _: BACKSTOP * tol * max(least, abs(value)), kkt, rng)
        self._engine = Engine(
            replace(settings, descent=LENIENT_DESCENT) if self._is_lean else settings
        )

    def begin(self, start: Start | None, limits: Limits) -> None:
        form, size = self._form, self._form.norms[0] or 1.0
        weight = FIRST_WEIGHT * self.bound / (size * math.sqrt(form.order))
        if start is not None and start.weight is None:
            # The barrier method begins far out, and stays there wherever the objective is flat.
            is_far = np.linalg.norm(start.y * form.norms[1:]) > FARTHEST_START * form.norms[0]
            start = None if is_far else start
        if start is None:
            # A constraint on scalars alone has its multiplier at a bound.
            favoured = np.where(form.b > 0, form.lower, form.upper)
            y = np.where((form.norms[1:] == 0) & np.isfinite(favoured), favoured, 0)
            factor = self._rng.standard_normal((form.order, LINE))
            trace = form.trace or self.bound / ROOM
            start = Start(y, factor * math.sqrt(trace / np.vdot(factor, factor)))
        else:
            self.bound = self._bound_for(start.factor)
            self._primal_error = math.inf  # the first one shows the change, not the pace
            self._shape = self._shape_at(start.factor)
            weight = start.weight or weight
        self._restart(start._replace(weight=weight), limits)

    def step(self, limits: Limits) -> Status | None:
        status = self._engine.step(limits)
        if status == Status.OPTIMAL and self._is_held_back(self.iterate()):
            return None  # for this bound only, which `steer` will raise
        # The engine only sees that y is large. Whether it is a ray is for the caller to judge.
        return None if status == Status.UNBOUNDED else status

    def iterate(self) -> Iterate:
        engine, model = self._engine, self._model(self._engine.function.parts)
        whole = model.solution
        if not model.is_lean or whole is None:
            factor = model.basis[:, :1] * math.sqrt(self.bound)
            if (proposal := engine.proposal) is not None:
                factor = self._model(proposal.assembly.parts).leading_factor(proposal.weights[0])
            whole = model.aggregate_of(factor)
        centre, weight = engine.function.centre, engine.proximal.weight.value
        value, error = float(centre.values[0]) / self.bound, float(centre.errors[0]) / self.bound
        point = LeanPoint(self._form, centre.y, whole, self.bound, self._shape, weight)
        at = Iterate.of(point, value + error, error)
        return at if whole is model.solution else at._replace(point=None)

    def lean_point(self, start: Start) -> LeanPoint | None:
        """The start as such a point, if it has a weight and the steps are ascents."""
        if not self._is_lean or start.weight is None:
            return None
        form, bound, factor = self._form, self._bound_for(start.factor), start.factor
        factor = self._with_slack(np.pad(factor, ((0, 0), (0, -factor.shape[1] % LINE))), bound)
        y, whole = np.clip(start.y, form.lower, form.upper), Aggregate.of(form.function, factor)
        return LeanPoint(form, y, whole, bound, self._shape_at(start.factor), start.weight)

    def allow(self, gap: float) -> None:
        """Tell the ascent and the eigensolver which error is small enough."""
        if self._is_lean:
            function, self._allowed_gap = self._engine.function, gap
            model = replace(self._model(function.parts), allowed_error=gap)
            function.parts = [replace(function.parts[0], model=model)]

    def steer(
        self, at: Iterate, allowed_gap: float, limits: Limits, *, is_feasible: bool
    ) -> Status | None:
        """Set the next step's weight, and its bound on the trace.

        While X `is_feasible` enough for the caller, only the dual error is left to care about.
        """
        engine, proposal = self._engine, self._engine.proposal
        self.allow(allowed_gap)
        if self._is_lean and self._is_on_a_ray(at):
            # A ray on the cone's boundary has to be more exact than the ascent gets.
            self._is_lean, engine.settings = False, replace(engine.settings, descent=DESCENT)
            self._restart(Start(at.y, at.factor), limits)
            return None
        if self._is_lean and proposal is not None:
            level = at.cost - float(at.y @ (self._form.b - at.residual))
            dual_error = at.trace * at.top - level if engine.descended else math.inf
            primal_error = residual_cost(proposal.gradient, at.y, self._shape)
            factor = balancing_factor(primal_error, dual_error, allowed_gap, self._primal_error)
            factor, self._primal_error = LARGEST_RISE if is_feasible else factor, primal_error
            self._shape = self._shape_at(at.factor)
            engine.proximal = ProximalTerm.of(len(at.y), self._shape, factor * proposal.weight)
        if self._is_held_back(at) or self._is_too_wide(at):
            if self.is_runaway:
                return Status.STALLED
            self.bound = max(ROOM * at.trace, FAR * self.bound)
            self._restart(Start(at.y, at.factor, engine.proximal.weight.value), limits)
        return None

    def look_again(self, precision: float, limits: Limits) -> None:
        """Evaluate the centre from scratch, since an eigenvalue has been missed."""
        request = Request(precision * self.bound, deadline=limits.deadline, from_scratch=True)
        self._engine.function.sharpen(request)

    @property
    def is_runaway(self) -> bool:
        return not self._given and self.bound > LARGEST_GROWTH * likely_trace(self._form)

    def _is_on_a_ray(self, at: Iterate) -> bool:
        """Whether bᵀy is far below the value of any X within the bound."""
        form = self._form
        return bool(-(form.b @ at.y) > CONCLUSIVE * self.bound * (form.norms[0] or 1))

    def _is_held_back(self, at: Iterate) -> bool:
        """Whether our own bound has a price. Any has while y is far off, and X further than 0."""
        presses = not self._given and at.trace >= NEAR * self.bound and at.top > 0
        return presses and self._violates_within(at, 1.1)

    def _is_too_wide(self, at: Iterate) -> bool:
        """Whether X is far below our own bound, and not just because y has yet to draw it off 0."""
        is_far = not self._given and at.trace <= FAR * self.bound
        return is_far and self._violates_within(at, 0.5)

    def _violates_within(self, at: Iterate, share: float) -> bool:
        """Whether X violates the constraints by at most this share of what 0 does, or hardly."""
        form = self._form
        return form.violation(at.residual) <= share * form.violation(form.b) + 1e-3 * at.trace

    def _shape_at(self, factor: Floats) -> Floats:
        """The dual's curvature along yᵢ is about ⟨AᵢX, S⁻¹Aᵢ⟩, here for S = I.

        A sparse Aᵢ sees X's diagonal. A low-rank one may hardly see X at all, as in ⟨𝟙𝟙ᵀ, X⟩ = 0.
        """
        form, diagonal = self._form, np.vecdot(factor, factor)
        shape = form.row_squares @ (diagonal / (diagonal.mean() or 1) + LIGHTEST) / (1 + LIGHTEST)
        excess = form.function.low_rank_excess(factor) / self._squared_norms
        shape *= np.maximum(1 + excess, FLATTEST)
        return np.where(shape > 0, shape, 1)

    def _bound_for(self, factor: Floats) -> float:
        return self._given or ROOM * float(np.vdot(factor, factor))

    def _with_slack(self, factor: Floats, bound: float) -> Floats:
        """With the row that takes up the rest of a bound, in the weakest column."""
        if self._form.trace:
            return factor
        squares = np.einsum("ij,ij->j", factor, factor)
        rest = max(bound - squares.sum(), (1 - NEAR) * bound)
        return np.vstack([factor, math.sqrt(rest) * np.eye(1, len(squares), squares.argmin())])

    def _restart(self, start: Start, limits: Limits) -> None:
        form, count = self._form, len(self._form.b)
        objective = Objective(
            terms_of(SpectralOracle(form.function, self.bound, None), count), form.b
        )
        ground_set = GroundSet.of(count, (form.lower, form.upper), None)
        parts = None
        if self._is_lean:
            parts = empty_parts(objective)
            model = self._model(parts).with_factor(self._with_slack(start.factor, self.bound))
            parts = [replace(parts[0], model=replace(model, allowed_error=self._allowed_gap))]
        proximal = ProximalTerm.of(count, self._shape, start.weight if self._is_lean else None)
        problem = Problem(objective, ground_set, ground_set.clipped(start.y), proximal, parts)
        # A lean model needs no more than the scale of the first value.
        scale = self.bound * form.norms[0] / math.sqrt(form.order)
        self._engine.start(problem, limits, scale if self._is_lean and scale else None)

    @staticmethod
    def _model(parts: Sequence[Part]) -> SpectralModel:
        model = parts[0].model
        assert isinstance(model, SpectralModel)
        return model
