"""Stepping until a caller's goal is met and confirmed, or until the steps lead nowhere."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import NamedTuple

from conicbundle.limits import Limits, OutOfTimeError
from conicbundle.linalg.eigen import LARGEST_DENSE_ORDER
from conicbundle.progress import Progress
from conicbundle.sdp.spectral.proof import EigenvalueProof
from conicbundle.sdp.spectral.steps import Iterate, SpectralSteps, Start
from conicbundle.status import Status

# The search has stalled if half of its steps, and at least so many, have not halved the error.
PATIENCE = 150
# The share of the allowed error that a proof adds to the eigenvalue at least.
MARGIN = 0.04
# The last proof may run past the time limit by so many seconds and this share of the limit.
GRACE_SECONDS, GRACE_SHARE = 0.5, 0.05


class Verdict(NamedTuple):
    shortfall: float
    """The largest ratio of an error to what is allowed."""
    gap: float
    """The one that is allowed."""
    eigenvalue_error: float
    """The error of λmax that would use up all that is allowed."""
    row: dict[str, float]
    """For the progress table."""
    if_feasible: float = math.inf
    """The shortfall that would be left without the primal residual."""


class Goal(ABC):
    @abstractmethod
    def judge(self, at: Iterate) -> Verdict: ...

    def ending(self, at: Iterate) -> Status | None:
        """A reason to stop other than success."""
        return None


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
        proof: EigenvalueProof,
        goal: Goal,
        start: Start | None,
        progress: Progress,
    ) -> None:
        self._steps, self._proof, self._goal, self._progress = steps, proof, goal, progress
        self._start, self.count = start, 0
        self._best: Iterate | None = None
        self._least, self._next_proof, self._next_projection = math.inf, 0.9, math.inf
        self._halved_to, self._halved_at = math.inf, 0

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
        steps = self._steps
        steps.begin(self._start, limits)
        self._best = steps.iterate()
        if self._start is not None:
            steps.allow(self._goal.judge(self._best).gap)
        while not (status := limits.reached(self.count)):
            status, self.count = steps.step(limits), self.count + 1
            at = steps.iterate()
            verdict = self._goal.judge(at)
            at, verdict = self._projected(at, verdict, limits)
            self._progress.record(step=self.count, **verdict.row, rank=at.factor.shape[1])
            if verdict.shortfall <= self._next_proof:
                if found := self._confirm(at, verdict, limits):
                    return found
                verdict = self._goal.judge(at := steps.iterate())
            self._note(at, verdict.shortfall)
            if ending := self._goal.ending(at):
                return Found(ending, at)
            is_stuck = self.count - self._halved_at > max(PATIENCE, self._halved_at)
            if status or is_stuck or (status := steps.steer(at, verdict.gap, limits)):
                break
            if gives_way and gives_way(at.factor.shape[1], self._least):
                break
        return Found(Status.STALLED if status in (None, Status.OPTIMAL) else status, self._best)

    def _note(self, at: Iterate, shortfall: float) -> None:
        if shortfall <= self._least:
            self._best, self._least = at, shortfall
        if shortfall <= self._halved_to / 2:
            self._halved_to, self._halved_at = shortfall, self.count

    def _projected(self, at: Iterate, verdict: Verdict, limits: Limits) -> tuple[Iterate, Verdict]:
        """With X made feasible, if only that is lacking and it meets the goal. Else as they are."""
        rest = verdict.if_feasible + self._steps.likely_decrease / verdict.gap
        if not rest <= self._next_proof < verdict.shortfall <= self._next_projection:
            return at, verdict
        if (feasible := self._steps.projected(verdict.shortfall, limits)) is None:
            return at, verdict
        if (new := self._goal.judge(feasible)).shortfall <= self._next_proof:
            return feasible, new
        self._next_projection = verdict.shortfall * max(0.1, min(0.7, 2 / new.shortfall))
        return at, verdict

    def _confirm(self, at: Iterate, verdict: Verdict, limits: Limits) -> Found | None:
        # An estimate gets most of the room that is left, so that one factorisation will do.
        is_exact = len(at.factor) <= LARGEST_DENSE_ORDER
        margin = verdict.eigenvalue_error * (MARGIN if is_exact else 0.8)
        while self._goal.judge(at._replace(top=at.top + margin)).shortfall > 0.98:
            margin *= 0.7
            if margin < MARGIN / 2 * verdict.eigenvalue_error:
                return None
        with self._progress.working("confirming the bound"):
            top = self._proof.confirmed(at.y, at.top + margin, margin, limits.deadline)
        if top is not None and self._goal.judge(proved := at._replace(top=top)).shortfall <= 1:
            return Found(Status.OPTIMAL, proved, True, self._proof.is_proving)
        self._steps.look_again(margin / 10, limits)
        self._next_proof *= 0.8
        return None

    def bounded(self, found: Found, limits: Limits) -> Found:
        """With the least eigenvalue that can be confirmed in the time that is left."""
        if (at := found.best) is None:
            return found
        verdict, grace = self._goal.judge(at), GRACE_SECONDS + GRACE_SHARE * limits.time_limit
        margin = MARGIN * verdict.eigenvalue_error * max(1, min(verdict.shortfall, 1e12))
        try:
            with limits.enforced(grace), self._progress.working("confirming the bound"):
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
