"""Stepping until a caller's goal is met and confirmed, or until the steps lead nowhere."""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple, TypeAlias

from conicbundle.linalg.eigen.block_lanczos import LARGEST_DENSE_ORDER
from conicbundle.lowrank.goal import Assessment, Goal
from conicbundle.lowrank.method import Gaps, Method, Start
from conicbundle.lowrank.point import Point
from conicbundle.lowrank.polish import Polish
from conicbundle.proof.eigenvalue import EigenvalueProof
from conicbundle.runtime.limits import EarlyStop, Limits
from conicbundle.runtime.progress import Progress
from conicbundle.runtime.status import Status
from conicbundle.sdp.spectral.steps import SpectralSteps

# The search has stalled if half of its steps, and at least so many, have not halved the error.
PATIENCE = 150
# The share of the allowed error that a proof adds to the eigenvalue at least.
MARGIN = 0.04
CONFIRMED = 0.98  # the share that a bound may use, so that the rounding of its proof has room
# The last proof may run past the time limit by so many seconds and this share of the limit.
GRACE_SECONDS, GRACE_SHARE = 0.5, 0.05

GivesWay: TypeAlias = Callable[[int, float, float | None], bool]
"""Of a step's rank, the least shortfall, and the seconds that the low-rank method counts for it."""


class Found(NamedTuple):
    status: Status
    best: Point | None
    is_checked: bool = False
    """Whether `best.top` has been confirmed as a bound."""
    is_proved: bool = False
    """Whether that was by a factorisation."""


class Search:
    def __init__(
        self,
        steps: SpectralSteps,
        goal: Goal,
        proof: EigenvalueProof,
        start: Start | None,
        progress: Progress,
    ) -> None:
        self._steps, self._goal, self._proof, self._progress = steps, goal, proof, progress
        self._polish = Polish(goal, steps.rng) if steps.is_low_rank else None
        self._start, self.count = start, 0
        self._best: Point | None = None
        self.last: Point | None = None
        self._least, self._next_proof = math.inf, 0.9
        self._next_short_stop = math.inf
        self._halved_to, self._halved_at = math.inf, 0
        self._halving = 0
        """The steps that the last one took."""
        self._is_refuted = False
        """Whether a proof has shown that the eigensolver misses an eigenvalue."""
        self._rounding = 0.0
        """What the last proof added to its bound, if it succeeded."""

    @property
    def methods(self) -> list[str]:
        """The names of those that have run, or of the one that is going to."""
        return self._steps.methods

    def run(self, limits: Limits, gives_way: GivesWay | None = None) -> Found:
        """`gives_way` is asked after each step, and ends the run as stalled."""
        with EarlyStop() as stop:
            for_steps = self._without_last_proof(limits)
            with for_steps.enforced():
                found = self._run(for_steps, gives_way)
        if stop.status:
            found = Found(stop.status, self._best)
        if stop.status == Status.INTERRUPTED:
            limits = Limits(time_limit=GRACE_SECONDS)
        return found if found.is_checked else self.bounded(found, limits)

    def _without_last_proof(self, limits: Limits) -> Limits:
        """Time is kept for two proofs, since one may fail, unless that takes most of it."""
        if limits.time_limit == math.inf:
            return limits
        planning = Limits(time_limit=GRACE_SECONDS + limits.remaining / 3)
        needed = 2 * self._proof.planned_seconds(planning)
        return (
            limits.until(limits.time_limit - needed)
            if needed < 2 * limits.remaining / 3
            else limits
        )

    def _run(self, limits: Limits, gives_way: GivesWay | None) -> Found:
        if found := self._short_cut(limits):
            return found
        method = self._steps.begin(self._start, limits)
        at, assessment = self._corrected(method, self._goal.judge(method.point), limits)
        self._best = at
        while not (status := limits.reached(self.count)):
            before = self._steps.seconds
            status, self.count = method.step(Gaps(assessment.gap), limits), self.count + 1
            assessment, found = self._examined(method.point, limits)
            if found:
                return found
            at, assessment = self._corrected(method, assessment, limits)
            self._note(at, assessment.shortfall)
            if ending := self._goal.ending(at):
                return Found(ending, at)
            if found := self._as_sufficient(at, assessment, limits):
                return found
            if self.count - self._halved_at > max(PATIENCE, self._halved_at):
                break
            if (successor := self._steps.successor(method, status, limits)) is None:
                break
            method, status = successor, None
            work = self._steps.seconds - before if self._steps.is_low_rank else None
            if gives_way and gives_way(at.V.shape[1], self._least, work):
                break
        return Found(Status.STALLED if status in (None, Status.OPTIMAL) else status, self._best)

    def _as_sufficient(self, at: Point, assessment: Assessment, limits: Limits) -> Found | None:
        """If the point suffices for the goal, and still does with a proved eigenvalue."""
        suffices = partial(self._goal.suffices, is_slow=self._steps_to_go() > self.count / 2)
        margin = MARGIN * assessment.eigenvalue_error * max(1, assessment.shortfall)
        if assessment.shortfall > self._next_short_stop or not suffices(
            at.with_top(at.top + margin)
        ):
            return None
        self._next_short_stop = assessment.shortfall / 2
        with self._progress.working("confirming the bound"):
            top = self._proof.confirmed(at.y, at.top + margin, margin, limits.deadline)
        if top is None or not self._proof.is_proving or not suffices(at := at.with_top(top)):
            return None
        return Found(Status.STALLED, at, True, True)

    def _note(self, at: Point, shortfall: float) -> None:
        self.last = at
        if shortfall <= self._least:
            self._best, self._least = at, shortfall
        if shortfall <= self._halved_to / 2:
            self._halving = self.count - self._halved_at
            self._halved_to, self._halved_at = shortfall, self.count

    def _steps_to_go(self) -> float:
        """At the pace of the last halving of the error, or of the one under way."""
        return max(self._halving, self.count - self._halved_at) * math.log2(max(self._least, 1))

    def _short_cut(self, limits: Limits) -> Found | None:
        """No step or one from an earlier solution. If that is not enough, it is the new start."""
        if self._polish is None or self._start is None or self._start.weight is None:
            return None
        start = self._steps.point_of(self._start)
        self._best = start = start.with_top(start.level)
        if (found := self._as_it_stands(start, limits)) or limits.reached(0):
            return found
        if (at := self._polish.step_from(start, limits)) is None:
            return None
        self._best, self.count, self._start = at, 1, Start(at.y, at.factor, at.weight)
        return self._examined(at, limits)[1]

    def _as_it_stands(self, start: Point, limits: Limits) -> Found | None:
        """An earlier solution, if the change has left it one."""
        assessment = self._goal.judge(start)
        # With a constant trace, its y has the eigenvalue's bound in it.
        top = CONFIRMED * assessment.eigenvalue_error if start.problem.has_slack else 0
        if assessment.shortfall > 1 or start.level > top:
            return None
        assessment = self._goal.judge(at := start.with_top(top))
        if assessment.shortfall > 1 or start.level + start.cluster.values[-1] > top:
            return None
        if found := self._proved(at, MARGIN * assessment.eigenvalue_error, limits):
            self._progress.record(step=0, **assessment.row, rank=at.V.shape[1])
        return found

    def _corrected(
        self, method: Method, assessment: Assessment, limits: Limits
    ) -> tuple[Point, Assessment]:
        """With a new search for the eigenvalue, if a proof has shown that one was missed."""
        if not self._is_refuted:
            return method.point, assessment
        trace, self._is_refuted = method.point.problem.trace, False
        method.reevaluate(MARGIN / 2 * assessment.eigenvalue_error * trace, limits)
        return method.point, self._goal.judge(method.point)

    def _examined(self, at: Point, limits: Limits) -> tuple[Assessment, Found | None]:
        """Record a step, and confirm its point if that meets the goal, with a polish or not."""
        shown = own = self._goal.judge(at)
        if self._polish and own.shortfall > self._next_proof:
            polished = self._polish.finished(at, own, self._next_proof, limits)
            at, shown = (polished, self._goal.judge(polished)) if polished else (at, own)
        self._progress.record(step=self.count, **shown.row, rank=at.V.shape[1])
        is_close = shown.shortfall <= self._next_proof
        return own, self._confirm(at, shown, limits) if is_close else None

    def _confirm(self, at: Point, assessment: Assessment, limits: Limits) -> Found | None:
        # An estimate gets most of the room that is left, so that one factorisation will do.
        is_exact = len(at.factor) <= LARGEST_DENSE_ORDER
        margin = assessment.eigenvalue_error * (MARGIN if is_exact else 0.8)
        while self._goal.judge(at.with_top(at.top + margin)).shortfall > CONFIRMED:
            margin *= 0.7
            if margin < MARGIN / 2 * assessment.eigenvalue_error:
                return None
        found = self._proved(at.with_top(at.top + margin), margin, limits)
        if not found and self._rounding > assessment.eigenvalue_error:
            return Found(Status.STALLED, at)  # No step can bring the bound closer than its proof.
        if not found and self._rounding:
            # The bound held, but the proof's own rounding errors took it beyond the goal.
            lower = max(margin - self._rounding, MARGIN / 2 * assessment.eigenvalue_error)
            found = self._proved(at.with_top(at.top + lower), lower, limits)
        if not found:
            self._is_refuted, self._next_proof = True, 0.8 * self._next_proof
        return found

    def _proved(self, at: Point, precision: float, limits: Limits) -> Found | None:
        """If its `top` is a bound, and it still meets the goal with the proof's rounding errors."""
        with self._progress.working("confirming the bound"):
            top = self._proof.confirmed(at.y, at.top, precision, limits.deadline)
        self._rounding = 0.0 if top is None else top - at.top
        if top is None or self._goal.judge(at := at.with_top(top)).shortfall > 1:
            return None
        return Found(Status.OPTIMAL, at, True, self._proof.is_proving)

    def bounded(self, found: Found, limits: Limits) -> Found:
        """With the least eigenvalue that can be confirmed in the time that is left."""
        if (at := found.best) is None:
            return found
        assessment, grace = self._goal.judge(at), GRACE_SECONDS + GRACE_SHARE * limits.time_limit
        margin = MARGIN * assessment.eigenvalue_error * max(1, min(assessment.shortfall, 1e12))
        if found.status == Status.UNBOUNDED:
            while margin > 0 and not self._goal.ending(at.with_top(at.top + margin)):
                margin /= 8  # A bound that loose would spoil the ray's evidence.
        confirming = self._progress.working("confirming the bound")
        with EarlyStop() as stop, limits.overriding(grace), confirming:
            while 0 < margin < math.inf:
                bound, deadline = at.top + margin, limits.deadline + grace
                if (top := self._proof.confirmed(at.y, bound, margin, deadline)) is not None:
                    return Found(found.status, at.with_top(top), True, self._proof.is_proving)
                margin *= 8
        return Found(stop.status, at) if stop.status == Status.INTERRUPTED else found
