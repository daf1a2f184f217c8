"""The proximal bundle method (Kiwiel), with the conic models of Helmberg and Rendl.

It minimises a convex f over the ground set C from a centre of stability ŷ and a model W ≤ f. In the
notation of Helmberg, "A preconditioned iterative interior point approach to the conic bundle
subproblem", a step is this.

1. The subproblem gives the candidate y = argmin {W(y) + (u/2)·‖y − ŷ‖²: y in C}, and the aggregate
   minorant ω(y) = f(ŷ) − ε + gᵀ(y − ŷ), a convex combination of the model's.
2. The termination test (termination.py) is ε + ‖g‖·R ≤ tolerance. Once it holds, the next steps
   are probes: longer ones that try to refute the estimate R. If none does, or if ω proves a lower
   bound (bound.py) within the tolerance, the run ends.
3. The oracles evaluate f(y); for cutting planes, y may first be drawn towards ŷ. The descent test
   is f(ŷ) − f(y) ≥ κ·(f(ŷ) − ω(y)). If it holds, y becomes the centre in a descent step. If not,
   the centre stays in a null step.
4. The next model holds ω and the minorant at y, which is all that convergence needs.
5. The proximity control (proximity.py) sets the next weight u: by Kiwiel's rule for models with
   cones, and for cutting planes so that ε and ‖g‖·R stay alike.

The norm is that of a variable metric (proximal.py).
"""

import math
from collections.abc import Mapping, Sequence
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from conicbundle.bundle.evaluation import ContradictionError, Evaluation, NotFiniteError, Request
from conicbundle.bundle.loop.bound import LowerBound
from conicbundle.bundle.loop.distance import RecentCentres
from conicbundle.bundle.loop.divergence import Divergence
from conicbundle.bundle.loop.domain import (
    Anchor,
    cuts_of,
    enter_domain,
    with_new_cuts,
    without_idle_cuts,
)
from conicbundle.bundle.loop.lookahead import Lookahead
from conicbundle.bundle.loop.modelled import ModelledFunction
from conicbundle.bundle.loop.penalties import penalties_exhausted, with_stronger_penalties
from conicbundle.bundle.loop.proposal import Proposal, Step
from conicbundle.bundle.loop.proximal import ProximalTerm
from conicbundle.bundle.loop.proximity import ProximityControl, Weight
from conicbundle.bundle.loop.termination import TerminationTest
from conicbundle.bundle.problem.ground_set import GroundSet
from conicbundle.bundle.problem.objective import Objective, Point
from conicbundle.bundle.sums.columns import ColumnPool
from conicbundle.bundle.sums.evaluator import Evaluator
from conicbundle.bundle.sums.incremental import NullStepTest
from conicbundle.bundle.sums.sum_model import Part
from conicbundle.bundle.sums.workers import Workers
from conicbundle.runtime.arrays import Floats
from conicbundle.runtime.limits import Limits
from conicbundle.runtime.status import Status
from conicbundle.subproblem.iterate import steepest_gradient
from conicbundle.subproblem.projection import Projection
from conicbundle.subproblem.solution import Accuracy
from conicbundle.subproblem.solver import SubproblemSolver

# The error of an inexact oracle, as a share of the predicted decrease. It stays well below κ, or a
# far too long step could pass the descent test and spoil the centre.
PRECISION = 0.02
FIRST_PRECISION = 1e3  # times the tolerance, while nothing is known about the function's scale
# A subproblem is solved to this share of its decrease. After a look-ahead it is nearly solved.
SUBPROBLEM_GAP, GAP_AFTER_LOOKING_AHEAD = 0.3, 0.02
MOST_FAILURES = 8
# With exact values and minorants, every descent step reaches a new low. Rounding can lift the model
# above the function, and any step then seems to descend from the model's value.
MOST_NULL_STEPS, MOST_IDLE_DESCENTS = 2000, 50


class Problem(NamedTuple):
    """The start y lies in the ground set. `parts` are models that are known to be valid, if any."""

    objective: Objective
    ground_set: GroundSet
    y: Floats
    proximal: ProximalTerm
    parts: Sequence[Part] | None = None
    columns: Mapping[int, ColumnPool] | None = None
    """By the terms' numbers, if they are to be kept."""


class Settings(NamedTuple):
    """How the oracles are called and modelled. `individual` terms of a sum have their own model."""

    rng: np.random.Generator
    may_drop_subspace: bool
    workers: Workers | None = None
    individual: int | None = None
    incremental: bool = False
    memory_limit: float | None = None


class Counts(NamedTuple):
    """What a run hands on to one that continues it, with the unit that its tolerance refers to."""

    steps: int = 0
    descents: int = 0
    calls: int = 0
    unit: float = 0.0


class Engine:
    """A run on one problem, which begins by evaluating the start. A modified one gets a new engine.

    `decrease` is what the first step may be expected to predict, if that is known.
    """

    def __init__(
        self,
        problem: Problem,
        settings: Settings,
        limits: Limits,
        *,
        control: ProximityControl,
        termination: TerminationTest,
        solver: SubproblemSolver,
        earlier: Counts,
        decrease: float | None = None,
    ) -> None:
        self._control, self._termination, self._solver = control, termination, solver
        self._first, self._settings, self._projection = problem, settings, Projection()
        function, self.ground_set, calls = self._evaluate_start(limits, decrease)
        self.function, self._earlier_calls, y = function, earlier.calls + calls, function.centre.y
        self.steps, self.descents, self.null_steps = earlier.steps, earlier.descents, 0
        self.proposal: Proposal | None = None
        """That of the last step, or the one that shows the centre to be optimal."""

        self._view = self.ground_set.seen_from(y)
        model = function.assembly().subproblem(problem.proximal.shape, self._view.steps)
        gradient = steepest_gradient(model)
        self.proximal = self._next_proximal = problem.proximal.started(function, gradient)
        """With the proximity control's weight. The termination test may ask for a lower one."""
        # A function that is small throughout is measured by its own size instead of 1.
        variation = float(np.linalg.norm(gradient)) * max(1.0, float(np.linalg.norm(y)))
        self._unit = earlier.unit or min(1.0, max(abs(function.value), variation)) or 1.0
        expected = self.proximal.metric.dual_norm_squared(gradient)
        expected = expected if decrease is None else min(expected, 10 * decrease)
        self._expected = max(expected, self.tolerance)
        self._recent, self._anchor = RecentCentres(y, self.steps), Anchor(y, function.value)
        self._divergence, self._overflows, self._last_overflow = Divergence(y), 0, 0

    def step(self, limits: Limits) -> Status | None:
        """Take a descent step or a null step, or return the reason why there is none to take."""
        try:
            return self._step(limits)
        except ContradictionError:
            if self.may_be_unbounded:
                return Status.STALLED
            raise

    def _step(self, limits: Limits) -> Status | None:
        function, test, failures = self.function, self._termination, 0
        gap = self._look_ahead(limits)
        while failures < MOST_FAILURES:
            proposal, tolerance = self._solve_subproblem(gap, limits), self.tolerance
            if proposal.rounding > tolerance:  # The run then goes as far as the arithmetic allows.
                tolerance = 4 * proposal.rounding
            if not limits.remaining:
                return Status.TIME_LIMIT
            scale = max(proposal.nominal_decrease, test.least_decrease(tolerance))
            if function.can_be_sharpened_to(scale):
                function.sharpen(Request(PRECISION * scale, deadline=limits.deadline))
                continue
            if test.is_closing:  # The oracles' error is part of the gap.
                tolerance = max(tolerance - function.error, tolerance / 10)
            weight, distance = self.proximal.weight.value, self._recent.distance
            if test.ends_run(proposal, tolerance, weight, distance, self._is_gap_closed(proposal)):
                if status := self._confirm_optimum(limits):
                    return status
            elif not test.is_worth_a_call(proposal, tolerance):
                self._solve_next_with(test.lower_weight(proposal, tolerance))
            elif proposal.is_usable and self._try_candidate(proposal, limits):
                return self._diagnosis()
            else:
                # A shorter step makes for an easier subproblem, and overflows less.
                self._solve_next_with(10 * proposal.weight)
                failures += 1
        return self._confirm_optimum(limits)

    def reevaluate(self, precision: float, limits: Limits) -> None:
        """Evaluate the centre from scratch, in case an inexact oracle has missed something."""
        self.function.sharpen(Request(precision, deadline=limits.deadline, from_scratch=True))
        self._termination.restart()

    @property
    def value(self) -> float:
        return self.function.value

    @property
    def tolerance(self) -> float:
        return self._termination.tolerance(self.function.value, self._unit)

    @cached_property
    def bound(self) -> LowerBound:
        return LowerBound(self.ground_set)

    @property
    def calls(self) -> int:
        return self._earlier_calls + self.function.calls

    @property
    def may_be_unbounded(self) -> bool:
        return self._divergence.is_suspected(self._recent.distance, self._unit + abs(self.value))

    @property
    def lacks_rays(self) -> bool:
        """Whether for want of them the recovered point misses the `gradient_tol` that has held."""
        return self._termination.lacks_rays

    @property
    def counts(self) -> Counts:
        return Counts(self.steps, self.descents, self.calls, self._unit)

    @property
    def problem(self) -> Problem:
        """As it stands, for another engine to go on from."""
        function = self.function
        known = self.proximal, function.parts, function.columns
        return Problem(function.objective, self.ground_set, function.centre.y, *known)

    def _evaluate_start(
        self, limits: Limits, decrease: float | None
    ) -> tuple[ModelledFunction, GroundSet, int]:
        problem, settings, tolerance = self._first, self._settings, self._termination.tolerance
        precision = FIRST_PRECISION * tolerance(0, 1) if decrease is None else PRECISION * decrease
        evaluate = partial(
            ModelledFunction,
            problem.objective,
            problem.parts,
            request=Request(precision, deadline=limits.deadline),
            rng=settings.rng,
            evaluator=Evaluator(problem.objective.terms, settings.workers),
            individual=settings.individual,
            columns=problem.columns,
            memory_limit=settings.memory_limit,
        )
        return enter_domain(evaluate, problem.y, problem.ground_set, limits)

    def _look_ahead(self, limits: Limits) -> float:
        """Prepare the spectral models, and return the relative gap for their subproblem."""
        function, last = self.function, self.proposal
        if not function.is_spectral:
            return SUBPROBLEM_GAP
        lookahead = Lookahead(
            function, self._next_proximal.metric, self._settings.may_drop_subspace
        )
        if not lookahead:
            return SUBPROBLEM_GAP
        if last is None or lookahead.needs_a_solution:
            last = self._solve_subproblem(GAP_AFTER_LOOKING_AHEAD, limits)
        function.take_models(lookahead.turned_models(last, self._projection, limits))
        return GAP_AFTER_LOOKING_AHEAD

    def _solve_subproblem(self, gap: float, limits: Limits) -> Proposal:
        assembly, last = self.function.assembly(), self.proposal
        least = self._termination.least_decrease(max(self.tolerance, last.rounding if last else 0))
        proximal, ground_set, view = self._next_proximal, self.ground_set, self._view
        if view.point is not assembly.centre.y or view.ground_set is not ground_set:
            view = self._view = ground_set.seen_from(assembly.centre.y)
        problem = assembly.subproblem(proximal.metric, view.steps)
        test = self._termination
        is_optional = test.is_probing and not test.is_closing and self.function.rests_on_cuts
        accuracy = Accuracy(gap, least / 20, view.tolerances, is_optional)
        solution = self._solver.solve(problem, self._expected, accuracy, limits)
        proposal = Proposal(
            assembly, ground_set, solution, proximal.metric, proximal.weight.value, self._unit
        )
        self._expected = max(proposal.nominal_decrease, least / 10)
        return proposal

    def _is_gap_closed(self, proposal: Proposal) -> bool | None:
        """None where it is not the goal: on an unbounded set, or if f's values are not proved."""
        function = self.function
        if function.is_spectral or not self.bound.is_on_a_bounded_set:
            return None
        level = function.value + function.error - self.tolerance
        return proposal.nominal_decrease <= self.tolerance and self.bound.reaches(level, proposal)

    def _solve_next_with(self, weight: float) -> None:
        last = self._next_proximal.weight
        self._next_proximal = self.proximal.with_weight(Weight(weight, 0, last.variation))
        self._expected *= max(1, last.value / weight)

    def _try_candidate(self, proposal: Proposal, limits: Limits) -> bool:
        """Evaluate it, and take the step that this calls for. False if the function overflows."""
        function, is_probe = self.function, self._termination.is_probing
        share = 1.0 if is_probe else self._control.step_share(function.cutting_plane_models)
        y, predicted = proposal.candidate(share), share * proposal.decrease
        # An oracle that does its best anyway counts as asked for no error, and is not asked again.
        precision, levels = PRECISION * predicted * function.objective.may_be_inexact, None
        request = Request(precision, deadline=limits.deadline)
        if self.ground_set.cuts is not None:
            y = self.ground_set.clipped(
                self._anchor.deflected(y, self.value - predicted, predicted)
            )
        elif precision:
            levels = proposal.null_step_levels(share, self._control.descent_share * predicted)
        early_end = self._early_end(proposal, predicted) if self._settings.incremental else None
        try:
            answers = function.evaluate(y, request, levels, early_end)
        except NotFiniteError as error:
            if is_probe or (error.overflow and self._may_overflow_again()):
                return False
            raise
        if cuts := cuts_of(function.objective, y, answers):
            ground_set = with_new_cuts(self.ground_set, cuts, y, function.centre.y, limits)
            if ground_set is None:
                return False
            function.absorb_outside(proposal, y, answers)
            self.ground_set, descent = ground_set, False
        else:
            descent = self._take_step(proposal, y, answers, request, predicted)
        self.steps, self.descents = self.steps + 1, self.descents + descent
        self.proposal, self.null_steps = proposal, 0 if descent else self.null_steps + 1
        return True

    def _early_end(self, proposal: Proposal, predicted: float) -> NullStepTest:
        """For an incremental step. A probe is given up only if it is certain to be no descent."""
        level = proposal.assembly.centre_value - self._control.descent_share * predicted
        return NullStepTest(level, math.inf if self._termination.is_probing else predicted)

    def _take_step(
        self,
        proposal: Proposal,
        y: Floats,
        evaluations: Sequence[Evaluation],
        request: Request,
        predicted: float,
    ) -> bool:
        """The descent test, whose result is returned, and the updates of model and weight."""
        function, centre_value = self.function, proposal.assembly.centre_value
        candidate = function.valued(Point.of(y, evaluations))
        achieved = centre_value - candidate.value
        descent = achieved >= self._control.descent_share * predicted and candidate.error < math.inf
        function.absorb(proposal, candidate, evaluations, request, descent=descent)

        cut_error = 0.0 if descent else centre_value - function.newest_minorant_at_centre()
        step = Step(proposal, predicted, achieved, descent, cut_error)
        self._termination.observe(step)
        self._divergence.observe(step)
        if not self._termination.is_probing:
            weight, distance = self._next_proximal.weight, self._recent.distance
            weight = self._control.next_weight(weight, step, distance)
            self.proximal = self._next_proximal = self.proximal.after(step, weight, function)
            self._expected *= max(1, proposal.weight / self.proximal.weight.value)
        if descent:
            self._recent.add(y, self.steps + 1, self.proximal.shape)
            self._strengthen_penalties(proposal)
            if self.ground_set.cuts is not None:
                self._anchor = self._anchor.joined(y, candidate.value)
                self.ground_set = without_idle_cuts(self.ground_set, proposal.solution.s)
        return descent

    def _may_overflow_again(self) -> bool:
        """Overflows that keep coming are not from long steps, but from the edge of a domain."""
        is_recent = self.steps - self._last_overflow <= MOST_FAILURES
        self._overflows, self._last_overflow = is_recent * self._overflows + 1, self.steps
        return self._overflows < MOST_FAILURES

    def _diagnosis(self) -> Status | None:
        function = self.function
        if penalties_exhausted(self._first.objective, function.objective):
            return Status.INFEASIBLE
        # A function may fall without end only because a penalty is still too weak.
        is_settled = self.proposal is None or self.proposal.assembly.objective is function.objective
        if is_settled and not self.null_steps and self._divergence.is_evident(function.centre.y):
            return Status.UNBOUNDED
        null_steps = self.null_steps - self._termination.closing_steps
        is_stuck = null_steps > MOST_NULL_STEPS or function.idle_descents > MOST_IDLE_DESCENTS
        return Status.STALLED if is_stuck else None

    def _confirm_optimum(self, limits: Limits) -> Status | None:
        """The termination test holds if no penalty is too weak and the centre's value is right."""
        function, passed = self.function, self._termination.passed
        if passed is None:
            return Status.STALLED
        if self._strengthen_penalties(passed):
            self._solve_next_with(10 * self.proximal.weight.value)
            return self._diagnosis()
        if not function.is_verified:
            function.sharpen(
                Request(self.tolerance / 20, deadline=limits.deadline, from_scratch=True)
            )
            if not limits.remaining:
                return Status.TIME_LIMIT
            if self.value > passed.assembly.centre_value + self.tolerance / 2:
                self._termination.restart()
                return None
        self.proposal = passed
        # An aggregate above the function shows noise in the oracle's answers.
        noise = passed.assembly.centre_value - passed.error - function.value
        is_accurate = max(function.error, passed.rounding, noise) <= self.tolerance
        return Status.OPTIMAL if is_accurate and not self.lacks_rays else Status.STALLED

    def _strengthen_penalties(self, proposal: Proposal) -> bool:
        first, centre = self._first.objective, self.function.centre
        stronger = with_stronger_penalties(first, centre, proposal, self.tolerance)
        if stronger is not None:
            self.function.reweigh(stronger)
            self._termination.restart()
        return stronger is not None
