"""Solving a conic form, or its dual, as a semidefinite program."""

from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sp

from conicbundle.barrier.accuracy import DimacsErrors
from conicbundle.barrier.memory import available_memory
from conicbundle.barrier.plan import BarrierOptions, make_plan
from conicbundle.runtime.arrays import Floats
from conicbundle.runtime.errors import InputError
from conicbundle.runtime.limits import Limits
from conicbundle.runtime.status import CUT_SHORT, Status
from conicbundle.sdp.conic.cones import Cones
from conicbundle.sdp.conic.elimination import Contradiction, clean_product, eliminate
from conicbundle.sdp.conic.form import ConicForm, ConicSolution
from conicbundle.sdp.factored import Factored
from conicbundle.sdp.result import Answer
from conicbundle.sdp.routing import Job
from conicbundle.sdp.warm_start import WarmStart

# Unknowns from which the barrier method takes so long that the bundle route is tried first, and
# up to which it takes over if that stalls.
MANY_UNKNOWNS, MOST_UNKNOWNS = 2500, 8000
CHEAP_CHECK = 1e8  # flops


@dataclass
class ConicRun:
    """It counts the steps of all its solves, and notes the last one's method and solution."""

    tol: float
    limits: Limits
    options: BarrierOptions
    method: str
    trace_bound: float | None
    seed: int
    verbose: bool
    warm_start: WarmStart | None = None
    steps: int = 0
    ran: str = "presolve"

    def solve(self, form: ConicForm) -> ConicSolution:
        """The barrier method takes the problem or its dual, whichever has fewer unknowns.

        A model with a matrix variable has many in its own form, and one per constraint in the
        dual. The bundle route needs the form in which that variable is X.
        """
        if form.layout.second_order and self.method == "bundle":
            raise InputError("second-order cones and squares need the barrier method")
        free = len(form.c) - len(form.f)
        if form.basis.shape[1] - free < free <= form.basis.shape[1]:
            return self._measured(form, self._through_dual(form, self.method))
        is_large = self.method == "auto" and free > MANY_UNKNOWNS and not form.layout.second_order
        if (is_large or self.method == "bundle") and form.has_matrix_variables:
            found = self._through_dual(form, "bundle")
            if found.status != Status.STALLED or self.method == "bundle" or free > MOST_UNKNOWNS:
                return self._measured(form, found)
        return self._as_stated(form, self.method)

    def _through_dual(self, form: ConicForm, method: str) -> ConicSolution:
        # The dual shows a contradiction only as a flat ray, which a large fᵢ elsewhere can hide.
        if len(form.f) ** 2 * len(form.c) <= CHEAP_CHECK:
            solutions = eliminate(form, np.zeros(len(form.c), dtype=bool))
            if isinstance(solutions, Contradiction):
                return _contradicted(form, solutions)
            # The dual would take a disagreement that rounding explains for such a ray too.
            residual = form.E @ solutions.particular - form.f
            is_rounding = abs(residual) <= 1e-14 * (abs(form.E) @ abs(solutions.particular))
            form = replace(form, f=form.f + residual * ~is_rounding)
        dual = self._as_stated(form.dual(), method)
        is_open = dual.status == Status.STALLED and method != "bundle"
        if (is_open or dual.status == Status.INFEASIBLE) and dual.errors.largest > 1e-4:
            # That leaves open whether the problem is unbounded or infeasible as well.
            check = self._as_stated(replace(form, c=0 * form.c).dual(), method)
            if check.status == Status.UNBOUNDED:
                return ConicSolution(
                    Status.INFEASIBLE, dual.errors, None, form.multipliers_from(check.x)
                )
            if check.status in CUT_SHORT:
                return ConicSolution(check.status, dual.errors)
        swapped = {Status.INFEASIBLE: Status.UNBOUNDED, Status.UNBOUNDED: Status.INFEASIBLE}
        x = None if dual.multipliers is None else -dual.multipliers[len(form.h) :]
        return ConicSolution(
            swapped.get(dual.status, dual.status), dual.errors, x, form.multipliers_from(dual.x)
        )

    def _as_stated(self, form: ConicForm, method: str) -> ConicSolution:
        # Defining the matrices' entries leaves the inequalities' multipliers, with bounds.
        is_entry = np.zeros(len(form.c), dtype=bool)
        is_entry[form.G[form.layout.first_matrix_row :].indices] = True
        solutions = eliminate(form, is_entry)
        if isinstance(solutions, Contradiction):
            return _contradicted(form, solutions)
        start, basis, multipliers = solutions
        b = clean_product(sp.csr_array(form.c[None]), basis).toarray()[0]
        # As S = Aᵀy − C, the columns are those of C and of each Aᵢ.
        cost, noise = form.G @ start - form.h, 1e-12 * (abs(form.G) @ abs(start) + abs(form.h))
        cost = sp.csr_array(np.where(abs(cost) > noise, cost, 0)[:, None])
        cones = Cones(form.layout, b, sp.hstack([cost, -clean_product(form.G, basis)], "csr"))
        constant, second_order = float(form.c @ start), np.zeros(0)
        if form.layout.second_order:
            answer, second_order = self._with_second_order(cones, constant)
        else:
            answer = self._by_routes(cones, constant, method)
        self.steps += answer.iterations
        found = ConicSolution(answer.status, answer.accuracy.errors, start + basis @ answer.y)
        if (X := answer.whole(cones.problem)) is None:
            return found
        z, cost = cones.rows_of(X, second_order), form.c * (answer.status != Status.INFEASIBLE)
        nu = multipliers(-cost - z @ form.G)
        return self._measured(form, found._replace(multipliers=np.append(z, nu)))

    def _measured(self, form: ConicForm, found: ConicSolution) -> ConicSolution:
        """With the residuals of what is returned, which eliminating the equations has hidden."""
        status, errors, x, multipliers = found
        if x is None or multipliers is None or status in (Status.INFEASIBLE, Status.UNBOUNDED):
            return found
        residual = max(errors.dual_residual, form.residual(x, multipliers))
        if status == Status.OPTIMAL and not residual <= self.tol:
            status = Status.STALLED
        return ConicSolution(status, errors._replace(dual_residual=residual), x, multipliers)

    def _job(self, cones: Cones, constant: float, start: WarmStart | None = None) -> Job:
        return Job(
            cones.problem,
            self.tol,
            self.limits.after(self.steps),
            available_memory(),
            self.options,
            self.trace_bound,
            start,
            self.seed,
            self.verbose,
            constant,
        )

    def _by_routes(self, cones: Cones, constant: float, method: str) -> Answer:
        problem, start = cones.problem, self.warm_start
        shapes = start and start.factor is not None and (len(start.y), len(start.factor))
        fits = shapes == (len(problem.b), problem.order)
        job = self._job(cones, constant, start if fits else None)
        answer = job.solve(method if len(problem.b) else "barrier")
        self.ran, self.warm_start = answer.method, None
        if isinstance(answer.X, Factored) and answer.status == Status.OPTIMAL:
            self.warm_start = WarmStart(
                answer.y, answer.X.V, answer.weight, setup=answer.setup, orderings=answer.orderings
            )
        return answer

    def _with_second_order(self, cones: Cones, constant: float) -> tuple[Answer, Floats]:
        job, program, self.ran = self._job(cones, constant), cones.program(constant), "barrier"
        plan = make_plan(program, job.options, job.memory)
        answer, primal = job.follow_path(program, plan, job.limits)
        return answer, primal.parts[-1].entries if primal else np.zeros(0)


def _contradicted(form: ConicForm, contradiction: Contradiction) -> ConicSolution:
    ray = np.append(0 * form.h, contradiction.multipliers)
    return ConicSolution(Status.INFEASIBLE, DimacsErrors(), None, ray)
