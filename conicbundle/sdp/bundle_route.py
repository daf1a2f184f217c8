"""The route that solves a semidefinite program as an eigenvalue problem, to the DIMACS errors."""

import math
from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from conicbundle.barrier import accuracy
from conicbundle.barrier.accuracy import Accuracy
from conicbundle.barrier.problem import BlockProblem
from conicbundle.barrier.rays import SUFFICIENT
from conicbundle.lowrank.goal import Assessment, Goal
from conicbundle.lowrank.method import Start
from conicbundle.lowrank.point import Point
from conicbundle.proof.definiteness import Orderings
from conicbundle.proof.eigenvalue import EigenvalueProof
from conicbundle.runtime.arrays import Floats
from conicbundle.runtime.limits import EarlyStop, Limits
from conicbundle.runtime.progress import Progress
from conicbundle.runtime.status import Status
from conicbundle.sdp.factored import Factored
from conicbundle.sdp.result import UNPROVED, Answer
from conicbundle.sdp.spectral.form import frobenius_norms
from conicbundle.sdp.spectral.ray import primal_ray
from conicbundle.sdp.spectral.search import Found, GivesWay, Search
from conicbundle.sdp.spectral.setup import Setup
from conicbundle.sdp.spectral.steps import SpectralSteps
from conicbundle.sdp.warm_start import WarmStart

COLUMNS = {"step": "5d", "objective": "16.9e", "gap": "8.1e", "residual": "8.1e", "rank": "4d"}
TOLERATED = 100  # times the goal, which is stricter than DIMACS, once the method is stuck
_BINDING = "the trace bound is binding, so this is no solution of the problem itself: raise it"
_RUNAWAY = "X grows without end, so probably no y makes S positive semidefinite"

AsPosed: TypeAlias = Callable[[Floats, Floats, Accuracy], Accuracy]
"""From y, the deficits of S and the accuracy, to that in the problem as the user posed it."""


class DimacsGoal(Goal):
    def __init__(
        self,
        setup: Setup,
        goal: accuracy.Goal,
        as_posed: AsPosed | None,
        largest_cost: float,
        bound: float | None,
    ) -> None:
        self._form, self._goal, self._largest_cost = setup.form, goal, largest_cost
        self._setup, self._as_posed = setup, as_posed
        self._bound = None if setup.form.trace else bound
        self.is_binding = False

    def multipliers(self, at: Point) -> Floats:
        return at.y if self._form.identity is None else at.y + at.top * self._form.identity

    def deficits(self, at: Point) -> Floats:
        """What S lacks of being semidefinite, as a diagonal on the rows of the whole problem."""
        setup, deficits = self._setup, np.zeros(self._setup.order)
        if not self._form.trace:
            deficits[setup.reduced.kept] = max(at.top, 0) / setup.scales**2
        return deficits

    def accuracy(self, at: Point) -> Accuracy:
        form = self._form
        taken, gain = form.absorbed(at.residual)
        found = Accuracy.of(
            form.b, self.multipliers(at), at.cost + gain, form.b - at.residual + taken
        )
        cone = 0 if form.trace else max(at.top, 0) / (1 + self._largest_cost)
        return found.with_errors(dual_cone=cone)

    def judge(self, at: Point) -> Assessment:
        found, tol = self.accuracy(at), self._goal.tol
        gap, violation = self._goal.gap(found.objective), np.asarray(found.residual)
        if self._as_posed:
            found = self._as_posed(self.multipliers(at), self.deficits(at), found)
        # DIMACS measures residuals by the largest bᵢ, which lets one constraint excuse all.
        own_scale = float(np.linalg.norm(violation / self._form.sizes)) / (3 * tol * at.trace or 1)
        primal = max(
            found.errors.primal_residual / tol, own_scale, abs(float(violation @ at.y)) / gap
        )
        of_top = gap / (at.trace or 1)
        dual = 0.0
        if self._form.trace is None:
            of_top = min(of_top, tol * (1 + self._largest_cost))
            dual = max(at.top, 0) / of_top
        row = {
            "objective": found.objective,
            "gap": abs(found.objective - found.primal_objective),
            "residual": found.errors.primal_residual,
        }
        # ⟨X, S⟩ is how far bᵀy is from the optimum, where the gap may hide that behind a residual.
        scale = 1 + abs(found.objective) + abs(found.primal_objective)
        slack = found.errors.complementarity * scale
        shortfall = max(self._goal.shortfall(found), primal, dual, slack / gap)
        return Assessment(shortfall, gap, of_top, row)

    def suffices(self, at: Point, *, is_slow: bool) -> bool:
        """For an objective of about 0, the goal's gap is far below that of the data's own scale.

        One that is 0 even within that gap has no digit to gain, however fast the steps are.
        """
        found, goal = self.accuracy(at), self._goal
        is_zero = abs(found.objective) <= (goal.least_objective if is_slow else goal.gap(0))
        return is_zero and self._goal.tolerates(found) and self.judge(at).shortfall <= TOLERATED

    def ending(self, at: Point) -> Status | None:
        form, found = self._form, self.accuracy(at)
        if self._bound is not None:
            # The problem with the bound is solved, or has no feasible X, and the bound has a price.
            allowed, paid = self._goal.gap(found.objective), self._bound * at.top
            is_solved = found.errors.primal_residual <= self._goal.tol and (
                abs(found.objective + paid - found.primal_objective) <= allowed
            )
            is_empty = -(found.objective + paid) > SUFFICIENT * self._scale(self._bound, 0)
            self.is_binding = is_empty or (is_solved and paid > 3 * allowed)
            return Status.STALLED if self.is_binding else None
        is_ray = -found.objective > SUFFICIENT * self._scale(at.trace, 0 if form.trace else at.top)
        return Status.UNBOUNDED if is_ray else None

    def _scale(self, trace: float, shift: float) -> float:
        """What −bᵀy is at most, if an X of the size that the data suggest is feasible."""
        suggested = max(trace, float(np.max(abs(self._form.b) / self._form.sizes, initial=0)))
        return ((self._form.norms[0] or 1) + max(shift, 0)) * suggested


class BundleRoute:
    def __init__(
        self,
        whole: BlockProblem,
        goal: accuracy.Goal,
        *,
        as_posed: AsPosed | None,
        largest_cost: float,
        trace_bound: float | None,
        start: WarmStart | None,
        orderings: Orderings,
        memory: float,
        seed: int,
        verbose: bool,
    ) -> None:
        setup = Setup.of(whole, start and start.setup, has_trace_bound=trace_bound is not None)
        problem, self._setup, self._scales = setup.reduced, setup, setup.scales[:, None]
        self._problem, self._whole, self._tolerates = problem, whole, goal.tolerates
        form, rng = setup.form, np.random.default_rng(seed)
        self._form, self._goal = form, DimacsGoal(setup, goal, as_posed, largest_cost, trace_bound)
        self._progress = Progress(COLUMNS, verbose)
        self._steps = SpectralSteps(form, goal.tol, trace_bound, "auto", rng, memory)
        first = None
        if start is not None and start.factor is not None:
            factor = start.factor[problem.kept] / self._scales
            if self._steps.can_start_from(factor):
                first = Start(start.y, factor, start.weight)
        self._proof = EigenvalueProof(form.function, memory, rng, orderings=orderings)
        self._search = Search(self._steps, self._goal, self._proof, first, self._progress)
        self.description = "the bound on tr X grows as needed"
        if form.trace or trace_bound:
            relation = "is always" if form.trace else "is at most"
            self.description = f"tr X {relation} {form.trace or trace_bound:.6g}"

    @property
    def method(self) -> str:
        """What has run, or is going to."""
        return "+".join(self._search.methods)

    def solve(self, limits: Limits, gives_way: GivesWay | None) -> Answer:
        answer = self._answer(self._search.run(limits, gives_way))
        if answer.remark != _RUNAWAY:
            return answer
        with EarlyStop() as stop:
            answer = self._as_infeasible(answer, limits)
        return answer._replace(status=stop.status or answer.status)

    def _as_infeasible(self, answer: Answer, limits: Limits) -> Answer:
        """If X's direction gives the evidence that the barrier method would be content with."""
        whole, last = self._whole, self._search.last
        assert last is not None
        X = self._primal(*primal_ray(self._form, last.factor, limits.deadline))
        measured, norms = X.accuracy(whole, answer.y), frobenius_norms(whole.entries, len(whole.b))
        # 𝒜(X) by itself, since b would round it away.
        values = X.measured(whole)[1:] / np.where(norms > 0, norms, 1)[1:]
        if not measured.primal_objective > SUFFICIENT * norms[0] * np.linalg.norm(values):
            return answer
        measured = measured.with_errors(dual_cone=answer.accuracy.errors.dual_cone)
        return answer._replace(status=Status.INFEASIBLE, X=X, accuracy=measured, remark="")

    def _primal(self, kept_rows: Floats, residual: Floats) -> Factored:
        factor = np.zeros((self._whole.order, kept_rows.shape[1]))
        factor[self._problem.kept] = self._scales * kept_rows
        return Factored(factor, self._problem.scalars(residual, self._whole.order))

    def _answer(self, found: Found) -> Answer:
        status, at, _, is_proved = found
        steps, history = self._search.count, self._progress.history
        if at is None:
            return Answer.without_steps(status, self._problem.b)
        X = self._primal(at.factor, at.residual)
        y, measured = self._goal.multipliers(at), self._goal.accuracy(at)
        if not found.is_checked:  # a Ritz value is no bound
            measured = measured.with_errors(dual_cone=math.inf)
        answer = Answer(status, y, X, measured, steps, history, weight=at.weight, setup=self._setup)
        answer = answer._replace(deficits=self._goal.deficits(at))
        if status == Status.STALLED and self._goal.is_binding:
            return answer._replace(remark=_BINDING, trace_bound_binding=True)
        if status == Status.STALLED and self._steps.is_runaway:
            return answer._replace(remark=_RUNAWAY)
        if status == Status.UNBOUNDED and not (found.is_checked and self._goal.ending(at)):
            answer = answer._replace(status=Status.STALLED)
        may_do = status == Status.STALLED and is_proved and self._tolerates(measured)
        if may_do and self._goal.judge(at).shortfall <= TOLERATED:
            answer = answer._replace(status=Status.OPTIMAL)
        return answer._replace(remark="" if is_proved else UNPROVED)
