"""The solver for CVXPY: `problem.solve(solver=ConicBundleSolver())`."""

from typing import Any, ClassVar

import numpy as np
import scipy.sparse as sp

from conicbundle.barrier.accuracy import DimacsErrors
from conicbundle.barrier.ending import SETUP_GRACE
from conicbundle.barrier.plan import BarrierOptions
from conicbundle.runtime.arrays import Sparse, as_sparse, as_vector, random_generator
from conicbundle.runtime.errors import InputError, MissingExtraError, import_extra
from conicbundle.runtime.keywords import suggestion
from conicbundle.runtime.limits import EarlyStop, Limits, check_tolerance
from conicbundle.runtime.progress import Progress
from conicbundle.runtime.status import LIMIT_MESSAGES, Status
from conicbundle.runtime.threads import limit_threads
from conicbundle.sdp.conic.form import ConicForm, ConicSolution, Layout
from conicbundle.sdp.conic.quadratic import solve_as_qp, solve_with_epigraph
from conicbundle.sdp.conic.solve import ConicRun
from conicbundle.sdp.solve import implied_method

if not hasattr(import_extra("cvxpy.constraints", "cvxpy"), "SvecPSD"):
    raise MissingExtraError("this needs CVXPY 1.9 or later: run `pip install --upgrade cvxpy`")

from cvxpy import settings
from cvxpy.constraints import SOC, SvecPSD
from cvxpy.error import SolverError
from cvxpy.reductions.solvers import utilities
from cvxpy.reductions.solvers.conic_solvers.conic_solver import ConicSolver
from cvxpy.utilities.psd_utils import TriangleKind

__all__ = ["ConicBundleSolver"]

_DEFAULTS: dict[str, Any] = {"tol": 1e-7, "max_iter": None, "time_limit": None, "threads": None}
_DEFAULTS |= {"route": "auto", "trace_bound": None, "seed": 0}
_BARRIER_OPTIONS = ("schur", "steps", "columns", "reduction")
# The errors up to which a stalled solve counts as `optimal_inaccurate`.
_INACCURATE = 1e-4


class ConicBundleSolver(ConicSolver):  # type: ignore[misc]
    """Takes equations, inequalities, second-order cone and semidefinite constraints.

    `problem.solve` passes on `tol` (default 1e-7), `trace_bound`, `max_iter`,
    `time_limit`, `threads`, `seed`, `schur`, `steps`, `columns` and `reduction`, which mean the
    same as for `solve_sdp`. Its `method` is `route` here, since CVXPY takes that name for
    itself. A linear or quadratic program goes to `solve_qp`.
    """

    SUPPORTED_CONSTRAINTS: ClassVar[list[Any]] = [*ConicSolver.SUPPORTED_CONSTRAINTS, SOC, SvecPSD]
    PSD_TRIANGLE_KIND = TriangleKind.LOWER  # by columns, which is the upper one by rows
    PSD_SQRT2_SCALING = True

    def name(self) -> str:
        return "CONICBUNDLE"

    def supports_quad_obj(self) -> bool:
        return True

    def import_solver(self) -> None:
        """The solver is loaded with this module."""

    def cite(self, data: Any) -> str:
        return (
            "@article{bellavia2019, author = {Bellavia, S. and Gondzio, J. and Porcelli, M.}, "
            "title = {An inexact dual logarithmic barrier method for solving sparse semidefinite "
            "programs}, journal = {Mathematical Programming}, volume = {178}, year = {2019}}"
        )

    def solve_via_data(
        self, data: Any, warm_start: bool, verbose: bool, solver_opts: Any, solver_cache: Any = None
    ) -> dict[str, Any]:
        solver = _solver(solver_opts, verbose)
        if warm_start and solver_cache is not None:
            solver.warm_start = solver_cache.get(self.name())
        form = _conic_form(data)
        P = as_sparse(data[settings.P], "the cost") if settings.P in data else None
        if P is not None:  # CVXPY takes a matrix as symmetric that rounding has kept from it
            P = sp.csr_array((P + P.T) / 2)
        with limit_threads(solver_opts.get("threads")):
            solution = _solve(form, P if P is not None and P.count_nonzero() else None, solver)
        if solver_cache is not None:
            solver_cache[self.name()] = solver.warm_start
        ending = _ending(solution, solver)
        Progress({}, verbose).say(ending)
        extra = {"status": solution.status, "errors": solution.errors, "method": solver.ran}
        statistics = {
            settings.SOLVE_TIME: solver.limits.elapsed,
            settings.NUM_ITERS: solver.steps,
            settings.EXTRA_STATS: extra,
        }
        found = {"status": _status(solution), "statistics": statistics, "ending": ending}
        return found | _values(form, P, solution)

    def invert(self, solution: dict[str, Any], inverse_data: Any) -> Any:
        if solution["status"] == settings.SOLVER_ERROR:
            raise SolverError(f"Solver '{self.name()}' failed: {solution['ending']}")
        inverted = super().invert(solution, inverse_data)
        inverted.attr.update(solution["statistics"])
        if solution["status"] == settings.INFEASIBLE and "eq_dual" in solution:
            for name, kind in ("eq_dual", self.EQ_CONSTR), ("ineq_dual", self.NEQ_CONSTR):
                inverted.dual_vars |= utilities.get_dual_values(
                    solution[name], utilities.extract_dual_value, inverse_data[kind]
                )
        return inverted


def _solver(options: dict[str, Any], verbose: bool) -> ConicRun:
    known = [*_DEFAULTS, *_BARRIER_OPTIONS]
    if unknown := sorted(set(options) - {*known, "use_quad_obj"}):
        hint = suggestion(unknown[:1], known)
        raise InputError(f"unknown option {unknown[0]}{hint}: there are {', '.join(known)}")
    given = _DEFAULTS | options
    check_tolerance(given["tol"])
    random_generator(given["seed"])
    variant = BarrierOptions(**{name: given[name] for name in _BARRIER_OPTIONS if name in given})
    return ConicRun(
        given["tol"],
        Limits(given["max_iter"], given["time_limit"]),
        variant,
        implied_method(given["route"], given["trace_bound"], variant),
        given["trace_bound"],
        given["seed"],
        verbose,
    )


def _solve(form: ConicForm, P: Sparse | None, solver: ConicRun) -> ConicSolution:
    if solver.method == "auto" and form.layout.nonnegative == len(form.h):
        return solve_as_qp(form, P, solver)
    with EarlyStop() as stop, solver.limits.enforced(SETUP_GRACE):
        return solver.solve(form) if P is None else solve_with_epigraph(form, P, solver)
    return ConicSolution(stop.cause, DimacsErrors())


def _ending(solution: ConicSolution, solver: ConicRun) -> str:
    said = f"the solve ended as {solution.status} after {solver.steps} steps ({solver.ran})"
    if solution.status == Status.STALLED:
        return (
            f"{said}: it makes no more progress at an error of {solution.errors.largest:.1e}. The "
            "model may be badly scaled, or infeasible or unbounded without a certificate"
        )
    if solution.x is None and solution.status in LIMIT_MESSAGES:
        why = solver.limits.message(solution.status, LIMIT_MESSAGES[solution.status])
        return f"{said}: {why}, and there is no point to return"
    return said


def _conic_form(data: Any) -> ConicForm:
    cones = data[ConicSolver.DIMS]
    A, c = as_sparse(data[settings.A], "the model's data"), as_vector(data[settings.C], "the cost")
    b, first = as_vector(data[settings.B], "the model's data", infinite=True), cones.zero
    # A bound at infinity always holds, and so does 0 ≤ 1.
    void = np.isposinf(b)
    void[:first] = void[first + cones.nonneg :] = False
    if void.any():
        A = sp.csr_array(sp.diags_array(1.0 * ~void) @ A)
    b = as_vector(np.where(void, 1, b), "the model's data")
    layout = Layout(cones.nonneg, cones.soc, cones.psd)
    return ConicForm(c, A[:first], b[:first], A[first:], b[first:], layout).without_noise()


def _status(solution: ConicSolution) -> Any:
    if solution.status == Status.STALLED:
        close = solution.errors.largest <= _INACCURATE
        return settings.OPTIMAL_INACCURATE if close else settings.SOLVER_ERROR
    endings = {
        Status.OPTIMAL: settings.OPTIMAL,
        Status.INFEASIBLE: settings.INFEASIBLE,
        Status.UNBOUNDED: settings.UNBOUNDED,
    }
    stopped = settings.SOLVER_ERROR if solution.x is None else settings.USER_LIMIT
    return endings.get(solution.status, stopped)


def _values(form: ConicForm, P: Sparse | None, solution: ConicSolution) -> dict[str, Any]:
    rows, x, multipliers = len(form.h), solution.x, solution.multipliers
    if solution.status == Status.INFEASIBLE and multipliers is not None:
        # Farkas' certificate, scaled to hᵀz + fᵀν = −1.
        ray = multipliers / (-float(np.append(form.h, form.f) @ multipliers) or 1)
        return {"ineq_dual": ray[:rows], "eq_dual": ray[rows:]}
    if x is None or solution.status == Status.INFEASIBLE:
        return {}
    if multipliers is None:
        multipliers = np.full(rows + len(form.f), np.nan)
    return {
        "value": float(form.c @ x + (0 if P is None else x @ (P @ x) / 2)),
        "primal": x,
        "ineq_dual": multipliers[:rows],
        "eq_dual": multipliers[rows:],
    }
