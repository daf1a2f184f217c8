"""Stepping until a caller's goal is met and confirmed, or until the steps lead nowhere."""

import math
from collections.abc import Callable
from typing import NamedTuple

from conicbundle.linalg.eigen.block_lanczos import LARGEST_DENSE_ORDER
from conicbundle.proof.eigenvalue import EigenvalueProof
from conicbundle.runtime.limits import Limits, OutOfTimeError
from conicbundle.runtime.progress import Progress
from conicbundle.runtime.status import Status
from conicbundle.sdp.spectral.goal import Verdict
from conicbundle.sdp.spectral.iterate import Iterate, Start
from conicbundle.sdp.spectral.lean import LeanPoint
from conicbundle.sdp.spectral.polish import Polish
from conicbundle.sdp.spectral.steps import SpectralSteps

# The search has stalled if half of its steps, and at least so many, have not halved the error.
PATIENCE = 150
# The share of the allowed error that a proof adds to the eigenvalue at least.
MARGIN = 0.04
CONFIRMED = 0.98  # the share that a bound may use, so that the rounding of its proof has room
# X is left as it is below this share of the shortfall that a proof waits for. It drifts a little
# while the dual error falls, and must not end up above that shortfall.
FEASIBLE = 0.9
# The last proof may run past the time limit by so many seconds and this share of the limit.
GRACE_SECONDS, GRACE_SHARE = 0.5, 0.05


class Found(NamedTuple):
    status: Status
    best: Iterate | None
    is_checked: bool = False
    """Whether `best.top` has been confirmed as a bound."""
    is_proved: bool = False
    """Whether that was by a factorisation."""


class Search:
    def __init__(
        self,
        steps: SpectralSteps,
        polish: Polish,
        proof: EigenvalueProof,
        start: Start | None,
        progress: Progress,
    ) -> None:
        self._steps, self._polish, self._proof, self._progress = steps, polish, proof, progress
        self._goal, self._start, self.count = polish.goal, start, 0
        self._best: Iterate | None = None
        self._least, self._next_proof = math.inf, 0.9
        self._halved_to, self._halved_at = math.inf, 0
        self._is_refuted = False
        """Whether a proof has shown that the eigensolver misses an eigenvalue."""

    def run(self, limits: Limits, gives_way: Callable[[int, float], bool] | None = None) -> Found:
        """`gives_way(rank, shortfall)` is asked after each step, and ends the run as stalled."""
        try:
            for_steps = self._without_last_proof(limits)
            with for_steps.enforced():
                found = self._run(for_steps, gives_way)
        except OutOfTimeError:
            found = Found(Status.TIME_LIMIT, self._best)
        except KeyboardInterrupt:
            found, limits = Found(Status.INTERRUPTED, self._best), Limits(time_limit=GRACE_SECONDS)
        return found if found.status == Status.OPTIMAL else self.bounded(found, limits)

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

    def _run(self, limits: Limits, gives_way: Callable[[int, float], bool] | None) -> Found:
        if found := self._short_cut(limits):
            return found
        steps = self._steps
        steps.begin(self._start, limits)
        self._best = steps.iterate()
        if self._start is not None:
            self._best, verdict = self._corrected(self._best, self._goal.judge(self._best), limits)
            steps.allow(verdict.gap)
        while not (status := limits.reached(self.count)):
            status, self.count = steps.step(limits), self.count + 1
            verdict, found = self._examined(at := steps.iterate(), limits)
            if found:
                return found
            at, verdict = self._corrected(at, verdict, limits)
            self._note(at, verdict.shortfall)
            if ending := self._goal.ending(at):
                return Found(ending, at)
            is_stuck = self.count - self._halved_at > max(PATIENCE, self._halved_at)
            if status or is_stuck or (status := self._steer(at, verdict, limits)):
                break
            if gives_way and gives_way(at.factor.shape[1], self._least):
                break
        return Found(Status.STALLED if status in (None, Status.OPTIMAL) else status, self._best)

    def _steer(self, at: Iterate, verdict: Verdict, limits: Limits) -> Status | None:
        is_feasible = False
        if (point := at.point) is not None:
            best_top = point.level if point.form.trace else min(point.level, 0)
            primal_shortfall = self._goal.judge(at._replace(top=best_top)).shortfall
            is_feasible = primal_shortfall < FEASIBLE * self._next_proof
        return self._steps.steer(at, verdict.gap, limits, is_feasible=is_feasible)

    def _note(self, at: Iterate, shortfall: float) -> None:
        if shortfall <= self._least:
            self._best, self._least = at, shortfall
        if shortfall <= self._halved_to / 2:
            self._halved_to, self._halved_at = shortfall, self.count

    def _short_cut(self, limits: Limits) -> Found | None:
        """No step or one from an earlier solution. If that is not enough, it is the new start."""
        if self._start is None or (point := self._steps.lean_point(self._start)) is None:
            return None
        self._best = Iterate.of(point, point.level)
        verdict = self._goal.judge(self._best)
        if (found := self._as_it_stands(point, verdict, limits)) or limits.reached(0):
            return found
        if (at := self._polish.step_from(point, verdict, limits)) is None:
            return None
        self._best, self.count, self._start = at, 1, Start(at.y, at.factor, at.weight)
        return self._examined(at, limits)[1]

    def _as_it_stands(self, start: LeanPoint, verdict: Verdict, limits: Limits) -> Found | None:
        """An earlier solution, if the change has left it one."""
        # With a constant trace, its y has the eigenvalue's bound in it.
        top = 0 if start.form.trace else CONFIRMED * verdict.eigenvalue_error
        if verdict.shortfall > 1 or start.level > top:
            return None
        verdict = self._goal.judge(at := Iterate.of(start, top))
        if verdict.shortfall > 1 or start.level + start.cluster.values[-1] > top:
            return None
        if found := self._proved(at, MARGIN * verdict.eigenvalue_error, limits):
            self._progress.record(step=0, **verdict.row, rank=at.factor.shape[1])
        return found

    def _corrected(self, at: Iterate, verdict: Verdict, limits: Limits) -> tuple[Iterate, Verdict]:
        """With a new search for the eigenvalue, if a proof has shown that one was missed."""
        if not self._is_refuted:
            return at, verdict
        self._steps.look_again(MARGIN / 2 * verdict.eigenvalue_error, limits)
        at, self._is_refuted = self._steps.iterate(), False
        return at, self._goal.judge(at)

    def _examined(self, at: Iterate, limits: Limits) -> tuple[Verdict, Found | None]:
        """Record a step, and confirm its iterate if that meets the goal, with a polish or not."""
        shown = own = self._goal.judge(at)
        if own.shortfall > self._next_proof:
            at, shown = self._polish.finished(at, own, self._next_proof, limits) or (at, own)
        self._progress.record(step=self.count, **shown.row, rank=at.factor.shape[1])
        is_close = shown.shortfall <= self._next_proof
        return own, self._confirm(at, shown, limits) if is_close else None

    def _confirm(self, at: Iterate, verdict: Verdict, limits: Limits) -> Found | None:
        # An estimate gets most of the room that is left, so that one factorisation will do.
        is_exact = len(at.factor) <= LARGEST_DENSE_ORDER
        margin = verdict.eigenvalue_error * (MARGIN if is_exact else 0.8)
        while self._goal.judge(at._replace(top=at.top + margin)).shortfall > CONFIRMED:
            margin *= 0.7
            if margin < MARGIN / 2 * verdict.eigenvalue_error:
                return None
        if not (found := self._proved(at._replace(top=at.top + margin), margin, limits)):
            self._is_refuted, self._next_proof = True, 0.8 * self._next_proof
        return found

    def _proved(self, at: Iterate, precision: float, limits: Limits) -> Found | None:
        """If its `top` is a bound, and it still meets the goal with the proof's rounding errors."""
        with self._progress.working("confirming the bound"):
            top = self._proof.confirmed(at.y, at.top, precision, limits.deadline)
        if top is None or self._goal.judge(at := at._replace(top=top)).shortfall > 1:
            return None
        return Found(Status.OPTIMAL, at, True, self._proof.is_proving)

    def bounded(self, found: Found, limits: Limits) -> Found:
        """With the least eigenvalue that can be confirmed in the time that is left."""
        if (at := found.best) is None:
            return found
        verdict, grace = self._goal.judge(at), GRACE_SECONDS + GRACE_SHARE * limits.time_limit
        margin = MARGIN * verdict.eigenvalue_error * max(1, min(verdict.shortfall, 1e12))
        try:
            with limits.overriding(grace), self._progress.working("confirming the bound"):
                while 0 < margin < math.inf:
                    bound, deadline = at.top + margin, limits.deadline + grace
                    if (top := self._proof.confirmed(at.y, bound, margin, deadline)) is not None:
                        return Found(
                            found.status, at._replace(top=top), True, self._proof.is_proving
                        )
                    margin *= 8
        except OutOfTimeError:
            pass
        except KeyboardInterrupt:
            return Found(Status.INTERRUPTED, at)
        return found
