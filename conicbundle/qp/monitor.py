"""Follows the iterates: keeps the best, records them, and says when and how the solve ends."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from conicbundle.qp.accuracy import Candidate, ErrorMeasure
from conicbundle.qp.pmm.method import Iteration
from conicbundle.qp.pmm.start import nearest_to_origin
from conicbundle.qp.problem import QuadraticProgram
from conicbundle.qp.rays import descent_ray, farkas_vector
from conicbundle.qp.standard_form import Point, StandardForm
from conicbundle.runtime.arrays import Floats
from conicbundle.runtime.limits import EarlyStop, Limits
from conicbundle.runtime.progress import Progress
from conicbundle.runtime.status import Status

COLUMNS = {
    "iteration": "9d",
    "objective": "15.8e",
    "primal_residual": ".1e",
    "dual_residual": ".1e",
    "gap": "8.1e",
    "krylov_iterations": "d",
    "seconds": "8.2f",
}

_PATIENCE = 40  # iterations in which nothing gets better by a tenth
# The gap is measured with this point's multipliers and not the solution's, so a gap that only
# just passes gets one more iteration.
_CLEARLY = 0.1
# A nearly singular problem looks like a singular one at first, so a ray has to recur.
_CONFIRMATIONS = 3
_SLIGHT = 0.01  # of the tolerance


class QPEnding(NamedTuple):
    status: Status
    best: Candidate
    ray: Floats | None = None
    """A Farkas vector if the problem is infeasible, and a direction of descent if unbounded."""


class Monitor:
    """The status `unbounded` only means that there is a ray; nothing may be feasible."""

    def __init__(
        self,
        problem: QuadraticProgram,
        form: StandardForm,
        tol: float,
        limits: Limits,
        progress: Progress,
    ) -> None:
        self.form, self._tol, self._limits, self._progress = form, tol, limits, progress
        self._measure = ErrorMeasure(problem, form)
        self.best = self._measure(nearest_to_origin(form))
        # An auxiliary problem carries on the count of the solve that it belongs to.
        self._earlier_krylov = progress.history[-1]["krylov_iterations"] if progress.history else 0
        self._records = np.full(3, np.inf)
        self._idle = 0
        self._rays: list[tuple[Status, Floats]] = []
        # Those that show an infeasibility below `tol`. They count only if no optimum is found.
        self._slight_rays: list[tuple[Status, Floats]] = []

    def follow(self, iterates: Iterator[Iteration]) -> QPEnding:
        with EarlyStop() as stop:
            status = self._run(iterates)
        status = stop.status or status
        if self.best.error <= self._tol and status != Status.INTERRUPTED:
            return QPEnding(Status.OPTIMAL, self.best)
        if status == Status.STALLED and (rays := self._slight_rays + self._rays):
            status, ray = rays[-1]
            return QPEnding(status, self.best, ray)
        return QPEnding(status, self.best)

    def _run(self, iterates: Iterator[Iteration]) -> Status:
        last: tuple[Point, Candidate] | None = None
        for iterate in iterates:
            candidate, passed = self._measure(iterate.point), self.best.error <= self._tol
            if last is None or candidate.error < self.best.error:
                self.best = candidate if np.isfinite(candidate.error) else self.best
            iteration = self._record(iterate, candidate)
            if (passed and last) or max(candidate.error, candidate.gap / _CLEARLY) <= self._tol:
                return Status.OPTIMAL
            if last is not None:
                self._collect_rays(iterate.point, candidate, *last)
            if len(self._rays) >= _CONFIRMATIONS or self._has_stalled(candidate):
                break
            if status := self._limits.reached(iteration):
                return status
            last = iterate.point, candidate
        return Status.STALLED

    def _record(self, iterate: Iteration, candidate: Candidate) -> int:
        iteration = len(self._progress.history)
        self._progress.record(
            iteration=iteration,
            objective=candidate.objective,
            dual_objective=candidate.dual_objective,
            primal_residual=candidate.primal_residual,
            dual_residual=candidate.dual_residual,
            gap=candidate.gap,
            mu=float(iterate.point.mu) * self.form.units.objective,
            linear_solver=iterate.solver.name,
            krylov_iterations=self._earlier_krylov + iterate.krylov_iterations,
            factor_entries=iterate.solver.factor_entries,
            seconds=self._limits.elapsed,
        )
        return iteration

    def _has_stalled(self, candidate: Candidate) -> bool:
        errors = np.array([candidate.primal_residual, candidate.dual_residual, candidate.gap])
        better = (errors < 0.9 * self._records) & (self._records > self._tol)
        self._records[better] = errors[better]
        self._idle = 0 if better.any() else self._idle + 1
        return self._idle >= _PATIENCE or not np.isfinite(candidate.error)

    def _collect_rays(
        self, point: Point, candidate: Candidate, earlier: Point, before: Candidate
    ) -> None:
        """Look along the last step, and along the point itself, if a residual refuses to fall."""
        searches = []
        if candidate.primal_residual > max(_SLIGHT * self._tol, before.primal_residual / 2):
            searches += [
                (Status.INFEASIBLE, farkas_vector, y) for y in (point.y - earlier.y, point.y)
            ]
        if candidate.error > before.error / 2:
            searches += [(Status.UNBOUNDED, descent_ray, v) for v in (point.v - earlier.v, point.v)]
        for status, search, direction in searches:
            if (ray := search(self.form, point, direction)) is not None:
                is_slight = status == Status.INFEASIBLE and candidate.primal_residual <= self._tol
                (self._slight_rays if is_slight else self._rays).append((status, ray))
                return
