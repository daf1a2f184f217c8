"""The loop of the proximal bundle method."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from conicbundle.bundle.evaluation import Evaluation, NotFiniteError, Request
from conicbundle.bundle.loop.domain import (
    Anchor,
    check_contains,
    cuts_of,
    enter_domain,
    without_idle_cuts,
)
from conicbundle.bundle.loop.lookahead import Lookahead
from conicbundle.bundle.loop.modelled import ModelledFunction
from conicbundle.bundle.loop.penalties import penalties_exhausted, with_stronger_penalties
from conicbundle.bundle.loop.proposal import Proposal
from conicbundle.bundle.loop.proximal import ProximalTerm
from conicbundle.bundle.loop.steering import Outcome, Steering
from conicbundle.bundle.loop.stopping import BALANCED, UNBALANCED, Trial, Verdict
from conicbundle.bundle.problem.ground_set import GroundSet
from conicbundle.bundle.problem.objective import Objective, Point
from conicbundle.bundle.sums.evaluator import Evaluator, Submitter
from conicbundle.bundle.sums.sum_model import Part
from conicbundle.runtime.arrays import Floats
from conicbundle.runtime.limits import Limits
from conicbundle.runtime.status import Status
from conicbundle.runtime.threads import blas_threads_for
from conicbundle.subproblem.iterate import steepest_gradient
from conicbundle.subproblem.kkt.system import KKTSolver
from conicbundle.subproblem.solution import Accuracy
from conicbundle.subproblem.solver import SubproblemSolver

# All are shares of the decrease that the model predicts. An oracle's error stays well below what a
# descent step has to achieve, or a far too long step could pass for one and spoil the centre.
DESCENT, PRECISION = 0.1, 0.02
# Cutting planes are gathered one by one, and pay for a move of the centre only if it gains more.
DESCENT_ON_CUTS = 0.2
# A subproblem is solved loosely, unless that would throw away the accuracy of looking ahead.
SUBPROBLEM_GAP, GAP_AFTER_LOOKING_AHEAD = 0.3, 0.02
MOST_FAILURES = 8
MOST_NULL_STEPS = 2000
# Where rounding lifts the model above the function, any step seems to descend from the model's
# value. With exact values and minorants, no descent step is idle.
MOST_IDLE_DESCENTS = 50
FIRST_PRECISION = 1e3  # times the tolerance, while nothing is known about the function's scale
FARTHEST = 1e14  # times the size of the start, beyond which the function counts as unbounded
UNREAD = Request(0.0)  # for oracles that do their best anyway, so that asking again would not help


@dataclass(frozen=True)
class Settings:
    tolerance: Callable[[float, float], float]
    """The absolute accuracy wanted, from the value and the unit in which the function is small."""
    kkt: KKTSolver
    rng: np.random.Generator
    executor: Submitter | None = None
    individual: int | None = None
    descent: float | None = None
    """What moves the centre. A caller who proves the result itself may let the function rise."""
    gradient_tol: float | None = None


class Problem(NamedTuple):
    """What a modification may change: `parts` are models that are known to be valid, if any."""

    objective: Objective
    ground_set: GroundSet
    y: Floats
    proximal: ProximalTerm
    parts: Sequence[Part] | None = None


class Engine:
    """Each `step` improves the centre of stability or the model."""

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.steps = self.descents = self.earlier_calls = 0
        self.unit = 0.0
        self.proposal: Proposal | None = None
        """That of the last step, or the one that shows the centre to be optimal."""
        self._first: Problem | None = None

    def start(self, problem: Problem, limits: Limits, decrease: float | None = None) -> None:
        """Take up a new or modified problem, whose y lies in the ground set.

        `decrease` is what the next step may be expected to promise, if that is known.
        """
        settings = self.settings
        function, ground_set = self._evaluate_first_centre(problem, limits, decrease)
        y = function.centre.y
        view = ground_set.seen_from(y)
        model = function.assembly().subproblem(problem.proximal.shape, view.steps)
        gradient = steepest_gradient(model)
        proximal = problem.proximal.started(y, function.value, gradient)
        expected = proximal.metric.dual_norm_squared(gradient)
        expected = expected if decrease is None else min(expected, 10 * decrease)
        # A function that is small throughout is measured by its own size instead of 1.
        variation = float(np.linalg.norm(gradient)) * max(1.0, float(np.linalg.norm(y)))
        self.unit = self.unit or min(1.0, max(abs(function.value), variation)) or 1.0

        # Nothing is replaced before here, so that an error or an interrupt leaves the old problem.
        self.earlier_calls = self.calls if self._first else 0
        self.function, self.ground_set, self._view = function, ground_set, view
        self._first, self._farthest = problem, FARTHEST * (1 + abs(y).max())
        self._expected = max(expected, self.tolerance)
        self._solver = SubproblemSolver(settings.kkt, gradient)
        self._steering, self._anchor = Steering(proximal, y, self.steps), Anchor(y, function.value)
        self._trial = Trial(
            BALANCED if function.rests_on_cuts else UNBALANCED, settings.gradient_tol
        )
        self.proposal, self.descended, self.null_steps, self._overflows = None, False, 0, 0

    def step(self, limits: Limits) -> Status | None:
        """Take a descent step or a null step, or return the reason why there is none to take."""
        gap = self._look_ahead(limits) if self.function.is_spectral else SUBPROBLEM_GAP
        failures, trial = 0, self._trial
        while failures < MOST_FAILURES:
            proposal, tolerance = self._propose(gap, limits), self.tolerance
            if not limits.remaining:
                return Status.TIME_LIMIT
            scale = max(proposal.potential, trial.threshold(tolerance))
            if self.function.can_be_sharpened_to(scale):
                self.function.sharpen(Request(PRECISION * scale, deadline=limits.deadline))
                continue
            match trial.judge(proposal, tolerance, self.steps, self._steering.trail.reach):
                case Verdict.EVALUATE:
                    if proposal.is_usable and self._try_candidate(proposal, limits):
                        return self._diagnosis()
                    # A shorter step makes for an easier subproblem, and overflows less.
                    self.scale_weight(10)
                    failures += 1
                case Verdict.LOWER_THE_WEIGHT:
                    factor = trial.lowered(proposal, tolerance)
                    self.scale_weight(factor)
                    self._expected /= factor
                case Verdict.RESTORE_THE_WEIGHT:
                    self.scale_weight(trial.restored(proposal))
                case Verdict.END:
                    if ending := self._confirm_optimum(limits):
                        return ending
        return self._confirm_optimum(limits)

    @property
    def value(self) -> float:
        return self.function.value

    @property
    def calls(self) -> int:
        return self.earlier_calls + self.function.calls

    @property
    def tolerance(self) -> float:
        return self.settings.tolerance(self.function.value, self.unit)

    @property
    def proximal(self) -> ProximalTerm:
        return self._steering.proximal

    @proximal.setter
    def proximal(self, term: ProximalTerm) -> None:
        self._steering.proximal = term

    @property
    def problem(self) -> Problem:
        """As it stands, with the weight from before any trial of optimality."""
        function, weight = self.function, self.proximal.weight
        resting = weight._replace(value=self._trial.first_weight or weight.value)
        proximal = self.proximal.with_weight(resting)
        return Problem(
            function.objective, self.ground_set, function.centre.y, proximal, function.parts
        )

    def scale_weight(self, factor: float) -> None:
        self.proximal = self.proximal.scaled(factor)

    @property
    def _descent(self) -> float:
        return self.settings.descent or (
            DESCENT_ON_CUTS if self.function.rests_on_cuts else DESCENT
        )

    def _evaluate_first_centre(
        self, problem: Problem, limits: Limits, decrease: float | None
    ) -> tuple[ModelledFunction, GroundSet]:
        settings, objective = self.settings, problem.objective
        precision = (
            FIRST_PRECISION * settings.tolerance(0, 1) if decrease is None else PRECISION * decrease
        )
        evaluate = partial(
            ModelledFunction,
            objective,
            problem.parts,
            request=Request(precision, deadline=limits.deadline),
            rng=settings.rng,
            evaluator=Evaluator([term.oracle for term in objective.terms], settings.executor),
            individual=settings.individual,
        )
        function, ground_set, calls = enter_domain(evaluate, problem.y, problem.ground_set, limits)
        function.calls += calls
        return function, ground_set

    def _look_ahead(self, limits: Limits) -> float:
        """Prepare the models, and return the relative gap that their subproblem deserves."""
        metric, hessian = self.proximal.metric, self.function.objective.hessian
        metric = metric if hessian is None else metric + hessian
        lookahead, last = Lookahead(self.function, metric, self.settings.kkt), self.proposal
        if not lookahead:
            return SUBPROBLEM_GAP
        if last is None or lookahead.needs_a_solution:
            last = self._propose(GAP_AFTER_LOOKING_AHEAD, limits)
        with blas_threads_for(0):
            lookahead.turn_models(last, limits.deadline)
        return GAP_AFTER_LOOKING_AHEAD

    def _propose(self, gap: float, limits: Limits) -> Proposal:
        assembly, tolerance = self.function.assembly(), self._trial.threshold(self.tolerance)
        proximal, ground_set, view = self._steering.proximal, self.ground_set, self._view
        if view.point is not assembly.centre.y or view.ground_set is not ground_set:
            view = self._view = ground_set.seen_from(assembly.centre.y)
        problem = assembly.subproblem(proximal.metric, view.steps)
        is_optional = self._trial.certificate is not None and self.function.rests_on_cuts
        accuracy = Accuracy(gap, tolerance / 20, view.tolerances, is_optional)
        solution = self._solver.solve(problem, self._expected, accuracy, limits)
        proposal = Proposal(assembly, ground_set, solution, proximal.metric, proximal.weight.value)
        self._expected = max(proposal.potential, tolerance / 10)
        return proposal

    def _try_candidate(self, proposal: Proposal, limits: Limits) -> bool:
        """Evaluate it, and take the step that this calls for. False if the function overflows."""
        function, share = self.function, 1.0 if self._trial.first_weight else self._steering.share
        y, predicted = proposal.candidate(share), share * proposal.decrease
        request, levels, is_inexact = UNREAD, None, function.objective.may_be_inexact
        if is_inexact:
            request = Request(PRECISION * predicted, deadline=limits.deadline)
        if self.ground_set.cuts is not None:
            y = self.ground_set.clipped(
                self._anchor.deflected(y, self.value - predicted, predicted)
            )
        elif is_inexact:
            levels = proposal.null_step_levels(share, self._descent * predicted)
        try:
            answers = function.evaluate(y, request, levels)
        except NotFiniteError as error:
            self._overflows += 1
            may_retry = error.overflow and self._overflows < MOST_FAILURES
            if may_retry or self._trial.certificate is not None:
                return False
            raise
        if cuts := cuts_of(function.objective, y, answers):
            check_contains(cuts, function.centre.y)
            function.absorb_outside(proposal, y, answers)
            self.ground_set, descent = self.ground_set.with_cuts(cuts), False
        else:
            descent = self._take_step(proposal, y, answers, request, predicted)
        self.steps, self.descents = self.steps + 1, self.descents + descent
        self.proposal, self.descended = proposal, descent
        self.null_steps = 0 if descent else self.null_steps + 1
        return True

    def _take_step(
        self,
        proposal: Proposal,
        y: Floats,
        evaluations: Sequence[Evaluation],
        request: Request,
        predicted: float,
    ) -> bool:
        """Returns whether it is a descent step."""
        function = self.function
        candidate = function.valued(Point.of(y, evaluations))
        achieved = proposal.assembly.centre_value - candidate.value
        descent = achieved >= self._descent * predicted and candidate.error < math.inf
        function.absorb(proposal, candidate, evaluations, request, descent=descent)
        self._trial.heed(predicted, achieved)
        outcome = Outcome(proposal, predicted, achieved, descent)
        self._steering.adapt(function, outcome, self.steps + 1, self._trial.weight_limit)
        self._expected *= max(1, proposal.weight / self.proximal.weight.value)
        if descent:
            self._strengthen_penalties(proposal, 2)
            if self.ground_set.cuts is not None:
                self._anchor = self._anchor.joined(y, candidate.value)
                self.ground_set = without_idle_cuts(self.ground_set, proposal.solution.s)
        return descent

    def _diagnosis(self) -> Status | None:
        assert self._first is not None
        if penalties_exhausted(self._first.objective, self.function.objective):
            return Status.INFEASIBLE
        if self.descended and abs(self.function.centre.y).max() > self._farthest:
            return Status.UNBOUNDED
        may_rise = self.settings.descent is not None
        is_circling = self.function.idle_descents > MOST_IDLE_DESCENTS and not may_rise
        return Status.STALLED if is_circling or self.null_steps > MOST_NULL_STEPS else None

    def _confirm_optimum(self, limits: Limits) -> Status | None:
        """The model's verdict holds if no penalty is too weak and the centre's value is right."""
        function = self.function
        certificate = self._trial.certificate
        weight = self._trial.first_weight
        if certificate is None:
            return Status.STALLED
        if self._strengthen_penalties(certificate, 10):
            self.scale_weight(10 * weight / self.proximal.weight.value)
            return self._diagnosis()
        if not function.is_verified:
            function.sharpen(
                Request(self.tolerance / 20, deadline=limits.deadline, from_scratch=True)
            )
            if not limits.remaining:
                return Status.TIME_LIMIT
            if self.value > certificate.assembly.centre_value + self.tolerance / 2:
                self._trial.restart()
                return None
        self.proposal = certificate
        return Status.OPTIMAL if function.error <= self.tolerance else Status.STALLED

    def _strengthen_penalties(self, proposal: Proposal, factor: float) -> bool:
        objective, centre = self.function.objective, self.function.centre
        stronger = with_stronger_penalties(objective, centre, proposal, self.tolerance, factor)
        if stronger is not None:
            self.function.reweigh(stronger)
            self._trial.restart()
        return stronger is not None
