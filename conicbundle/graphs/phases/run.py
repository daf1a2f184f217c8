"""Solving the relaxation: one phase after another, until the enclosure closes."""

import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from conicbundle.graphs.options import Options
from conicbundle.graphs.phases.low_rank import LowRankPhase
from conicbundle.graphs.phases.phase import Context, Phase, PhaseRecord, Report
from conicbundle.graphs.phases.schedule import Schedule
from conicbundle.graphs.relaxation.certifier import MOST_ATTEMPTS, Certifier
from conicbundle.graphs.relaxation.enclosure import Enclosure, FlowDual
from conicbundle.graphs.relaxation.flows import Flows
from conicbundle.graphs.relaxation.problem import Relaxation
from conicbundle.graphs.relaxation.scaled_form import Estimate, rigid_solution
from conicbundle.proof.definiteness import Orderings
from conicbundle.runtime.arrays import Floats
from conicbundle.runtime.checkpoint import Checkpoint, fingerprint
from conicbundle.runtime.limits import EarlyStop, Limits, OutOfTimeError
from conicbundle.runtime.progress import Progress
from conicbundle.runtime.status import Status

COLUMNS = {
    "phase": ">9s",
    "iteration": "d",
    "lower": "13.9g",
    "upper": "13.9g",
    "gap": "8.1e",
    "rank": "d",
    "seconds": "7.2f",
    "bounds": "9s",
}
PHASES = {"auto": ["low-rank", "bundle"], "bundle": ["bundle"], "barrier": ["barrier"]}
# Cutting planes change the solution so much that a rough one is all they need to start from.
TOLERANCE_BEFORE_CUTS = 1e-3
STEP_GRACE = 0.2  # seconds in which a step that meets the time limit may still end by itself


class Outcome(NamedTuple):
    status: Status
    enclosure: Enclosure
    phases: list[PhaseRecord]
    reason_against_proof: str | None
    kkt: str
    factor: Floats
    """The last phase's own factor, which rounds better than the best feasible one."""


class Run:
    def __init__(
        self,
        relaxation: Relaxation,
        options: Options,
        schedule: Schedule,
        rng: np.random.Generator,
        progress: Progress,
        start: Floats | None,
        orderings: Orderings,
    ) -> None:
        kkt = "auto" if options.kkt is None else options.kkt
        self._kkt_name = "auto"
        if options.kkt is not None:
            from conicbundle.subproblem.kkt.by_name import as_kkt_solver

            self._kkt_name = as_kkt_solver(kkt, rng).name
        self._schedule, self._must_prove = schedule, options.certify == "always"
        certifier = Certifier(
            relaxation, options.certify, lambda: self._for_bounds, rng, progress, orderings
        )
        enclosure = Enclosure(relaxation, options.relaxation_tol)
        self._final = Context(enclosure, certifier, kkt, schedule.limits, rng)
        self._rough = enclosure
        self._names = PHASES[options.chosen_method]
        if options.cuts is not None:
            self._rough = Enclosure(relaxation, max(enclosure.tol, TOLERANCE_BEFORE_CUTS))
            has_flows = options.cuts == "metric" and relaxation.balance is not None
            self._names = [*self._names, *["flows"] * has_flows, options.cuts]
        self._progress, self._start = progress, start
        self._unreported: list[tuple[int, float, float]] = []  # iteration, seconds and gain
        self._checkpoint = Checkpoint(
            options.checkpoint, options.checkpoint_interval, options.resume
        )
        problem = [relaxation.cost, relaxation.difference, relaxation.units[:2], options.cuts]
        if relaxation.balance is not None and relaxation.balance.is_weighted:
            problem.append(relaxation.sizes)
        self._identity = cache(lambda: fingerprint(problem))
        self._phase: Phase | None = None
        self._records: list[PhaseRecord] = []
        self._resumed_at = 0

    def solve(self) -> Outcome:
        enclosure, state = self._final.enclosure, self._checkpoint.load(self._identity)
        if state is not None and "flows" in state:
            enclosure.offer_flows(
                FlowDual(float(state["flows"]["value"]), Flows.of(state["flows"]))
            )
        with EarlyStop() as stop:
            self._plan()
            with self._final.limits.enforced(STEP_GRACE):
                status = self._run_phases(state)
        if (status := stop.status or status) == Status.INTERRUPTED:
            self._schedule.interrupt()
        self._save(now=True)
        factor = enclosure.primal.factor
        if not enclosure.is_closed and self._phase is not None:
            with EarlyStop() as stop:
                estimate = self._phase.estimate()
                factor = estimate.factor[: enclosure.relaxation.order]
                self._conclude(self._phase, estimate)
            if stop.status == Status.INTERRUPTED:
                status = Status.INTERRUPTED
                self._schedule.interrupt()
                self._progress.say("interrupted: the bounds are those found before")
        enclosure.offer_dual(self._rough.dual)
        if self._phase is not None:
            rank = int(self._records[-1].get("rank") or factor.shape[1])
            report = Report(enclosure.primal.value, enclosure.bound, rank)
            is_proved = enclosure.dual.certified or enclosure.bound < enclosure.dual.value
            bounds = "proved" if is_proved else "unproved"
            self._progress.record(**self._row(self._phase, report, bounds))
        reason = None if enclosure.dual.certified else self._final.certifier.reason_against_proof
        if enclosure.is_closed and status != Status.INTERRUPTED:
            status = Status.OPTIMAL
        return Outcome(status, enclosure, self._records, reason, self._kkt_name, factor)

    @property
    def _for_bounds(self) -> Limits:
        return Limits() if self._must_prove else self._schedule.for_bounds

    def _plan(self) -> None:
        """Learn what the last bound will cost, and leave the methods the rest of the time."""
        if self._final.enclosure.is_closed:
            return
        certifier = self._final.certifier
        limits = Limits() if self._must_prove else self._schedule.for_planning
        with suppress(OutOfTimeError), limits.enforced():
            certifier.plan()
            self._close_if_rigid()
        self._final = replace(
            self._final, limits=self._schedule.for_methods(certifier.last_seconds)
        )

    def _close_if_rigid(self) -> None:
        """A single feasible point leaves the methods nowhere to go, so none of them runs."""
        enclosure = self._final.enclosure
        if (balance := enclosure.relaxation.balance) is None or not balance.is_rigid:
            return
        found = rigid_solution(enclosure.relaxation.balanced)
        # Its multipliers grow with the spread of the sizes, and the proof's rounding with them.
        for attempt in range(MOST_ATTEMPTS):
            highest = found.value + 5**attempt * enclosure.allowed_gap(found.value) / 2
            if dual := self._final.certifier.attempt(found, found.value, highest):
                enclosure.offer_dual(dual)
                self._names = []
                return

    def _context_of(self, name: str) -> Context:
        is_plain = any(name in names for names in PHASES.values())
        return replace(self._final, enclosure=self._rough) if is_plain else self._final

    def _run_phases(self, state: Mapping[str, Any] | None) -> Status:
        names = self._names
        if state is not None:
            saved = str(state["phase"])
            names = names[names.index(saved) :] if saved in names else [saved, *names]
        for name in names:
            context = self._context_of(name)
            if name == "bundle" and self._phase is not None and not context.enclosure.is_closed:
                # One step of the bundle method can outlast the time that the last bound needs.
                self._conclude(self._phase, self._phase.estimate())
            if context.enclosure.is_closed or self._final.enclosure.is_closed:
                continue
            if state is None and not self._may_gain(name):
                continue
            began = context.limits.elapsed
            with self._schedule.for_bounds.overriding():
                self._phase = phase = self._new_phase(name, context, state and state["state"])
            self._resumed_at, state = self._resumed_at + phase.iterations, None
            self._records.append({"name": name, "method": phase.method})
            try:
                if limit := self._run_phase(phase, context, began):
                    return limit
            finally:
                self._record(phase, began)
        return Status.STALLED

    def _may_gain(self, name: str) -> bool:
        if self._phase is None:  # the trivial bound is then nearly attained
            return name != "flows"
        if name != "metric" or (by_flows := self._final.enclosure.by_flows) is None:
            return True
        from conicbundle.graphs.phases.flows import cuts_may_win

        return cuts_may_win(self._rough.relaxation, self._phase.estimate().value, by_flows.value)

    def _new_phase(self, name: str, context: Context, state: Mapping[str, Any] | None) -> Phase:
        if name == "low-rank":
            return LowRankPhase(context, state, self._start)
        # Most runs end with that phase, so each of the others is imported when it begins.
        if name == "barrier":
            from conicbundle.graphs.phases.barrier import BarrierPhase

            return BarrierPhase(context)
        earlier = self._phase
        if earlier is None and self._start is not None:
            earlier = LowRankPhase(context, None, self._start)  # for the factor's multipliers
        start = None if earlier is None else earlier.estimate()
        if name == "bundle":
            from conicbundle.graphs.phases.eigenvalue import EigenvaluePhase

            return EigenvaluePhase(context, start, state)
        if name == "flows":
            from conicbundle.graphs.phases.flows import FlowPhase

            return FlowPhase(context, start, state)
        if name == "metric":
            from conicbundle.graphs.phases.metric import MetricPhase

            return MetricPhase(context, start, state)
        from conicbundle.graphs.phases.cutting_planes import CuttingPlanePhase

        return CuttingPlanePhase(context, start, state)

    def _run_phase(self, phase: Phase, context: Context, began: float) -> Status | None:
        while not context.enclosure.is_closed:
            self._record(phase, began)
            done = self._iterations - self._resumed_at
            if limit := context.limits.reached(done):
                return limit
            if phase.finished:
                break
            report = phase.advance(context.limits.max_iter - done)
            self._record(phase, began)
            if report is None:
                self._unreported.append((self._iterations, context.limits.elapsed, phase.gain))
            else:
                self._show(phase, report)
            self._save()
        return None

    def _conclude(self, phase: Phase, estimate: Estimate) -> None:
        """Make the best of the last point, so that the bounds are valid whatever ended the run."""
        enclosure = self._final.enclosure
        with suppress(OutOfTimeError), self._for_bounds.enforced():
            phase.conclude(self._context_of(phase.name))
        primal = max(enclosure.primal.value, self._rough.primal.value)
        precision = enclosure.allowed_gap(primal)
        if estimate.cuts is None:
            precision /= 4
        is_outdone = enclosure.bound < min(estimate.value, enclosure.dual.value)  # by flows
        if not (enclosure.is_closed or is_outdone):
            with suppress(OutOfTimeError):
                enclosure.offer_dual(self._final.certifier.best_bound(estimate, precision))

    @property
    def _iterations(self) -> int:
        return sum(record["iterations"] for record in self._records)

    def _record(self, phase: Phase, began: float) -> None:
        seconds = self._final.limits.elapsed - began
        self._records[-1].update(
            {"iterations": phase.iterations, "oracle_calls": phase.oracle_calls, "seconds": seconds}
        )

    def _show(self, phase: Phase, report: Report) -> None:
        """The rows since the last report get their primal values, counted back from this one."""
        value, rows = report.primal - phase.gain, []
        for iteration, seconds, gain in reversed(self._unreported):
            if math.isfinite(value):
                row = self._row(phase, Report(value, math.nan, report.rank), "estimated")
                rows.append(row | {"iteration": iteration, "seconds": seconds})
            value -= gain
        for row in reversed(rows):
            self._progress.remember(**row)
        self._unreported.clear()
        row = self._row(phase, report, "estimated")
        self._records[-1].update({"gap": row["gap"], "rank": report.rank})
        self._progress.record(**row)

    def _row(self, phase: Phase, report: Report, bounds: str) -> dict[str, Any]:
        enclosure = self._final.enclosure
        units = enclosure.relaxation.units
        lower, upper = report[:2] if units.factor > 0 else report[1::-1]
        return {
            "phase": phase.name,
            "iteration": self._iterations,
            "lower": units.of(lower),
            "upper": units.of(upper),
            "gap": enclosure.gap_between(report.primal, report.dual),
            "rank": report.rank,
            "seconds": self._final.limits.elapsed,
            "bounds": bounds,
        }

    def _save(self, *, now: bool = False) -> None:
        if (phase := self._phase) is not None:
            self._checkpoint.save(self._identity, lambda: self._state(phase), now=now)

    def _state(self, phase: Phase) -> dict[str, Any]:
        state = {"phase": phase.name, "state": phase.state()}
        if (found := self._final.enclosure.by_flows) is not None:
            state["flows"] = {"value": found.value, **found.flows.arrays()}
        return state
