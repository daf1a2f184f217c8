"""`solve_qp`: linear and convex quadratic programs, by a regularised interior point method."""

from collections.abc import Iterator
from copy import copy
from numbers import Integral

import numpy as np
import scipy.sparse as sp

from conicbundle.choices import check_choice
from conicbundle.errors import InputError
from conicbundle.limits import Limits, check_tolerance
from conicbundle.progress import Progress
from conicbundle.qp.convexity import check_convexity
from conicbundle.qp.linear.choice import Choice
from conicbundle.qp.linear.names import LINEAR_SOLVERS
from conicbundle.qp.linear.selection import Sparsification
from conicbundle.qp.method import Iterate, iterates
from conicbundle.qp.monitor import COLUMNS, Monitor, Outcome
from conicbundle.qp.problem import QuadraticProgram
from conicbundle.qp.result import QPResult
from conicbundle.qp.standard_form import standard_form
from conicbundle.status import Status
from conicbundle.threads import limit_threads


def solve_qp(
    problem: QuadraticProgram,
    *,
    tol: float = 1e-6,
    linear_solver: str = "auto",
    rank: int | None = None,
    dense_columns: int = Sparsification.dense_columns,
    dense_rows: int = Sparsification.dense_rows,
    drop_nonbasic: bool = True,
    max_iter: int | None = None,
    time_limit: float | None = None,
    threads: int | None = None,
    seed: int | None = 0,
    verbose: bool = False,
) -> QPResult:
    """Solve a `QuadraticProgram`, or find that it is infeasible or unbounded.

    `linear_solver` is one of:
    - `auto`, which chooses from the problem's structure;
    - `cholesky`, `ldl`, or `direct` for the cheaper of these two factorisations;
    - `pcg-cholesky`, `pcg-ldl`, `minres-cholesky`, `minres-ldl` or `minres-factor`, which
      precondition with the factors of a sparser system. That lacks the non-basic columns if
      `drop_nonbasic`; the Cholesky kinds also take out up to `dense_columns` and `dense_rows`;
    - `cg`, `partial-cholesky` or `nystrom`, which also take operators. Their `rank` adapts
      unless it is given.

    A problem that is not convex raises `InputError`.
    """
    limits = Limits(max_iter, time_limit)
    check_tolerance(tol)
    if not isinstance(problem, QuadraticProgram):
        raise InputError(f"expected a QuadraticProgram, but got {type(problem).__name__}")
    check_choice("linear_solver", linear_solver, LINEAR_SOLVERS)
    _check_counts(rank=rank, dense_columns=dense_columns, dense_rows=dense_rows, seed=seed)
    sparsification = Sparsification(dense_columns, dense_rows, drop_nonbasic)
    choice = Choice(linear_solver, rank, sparsification, seed)
    progress = Progress(COLUMNS, verbose)

    # Diverging iterates may overflow; the monitor ends the solve when they do.
    with limit_threads(threads), np.errstate(all="ignore"):
        outcome = _solve(problem, choice, tol, limits, progress)
    return _result(problem, outcome, linear_solver, limits, progress)


def _check_counts(**counts: int | None) -> None:
    for name, count in counts.items():
        if count is not None and not (isinstance(count, Integral) and count >= 0):
            raise InputError(f"{name} must be a whole number from 0 up, but is {count!r}")


def _solve(
    problem: QuadraticProgram, choice: Choice, tol: float, limits: Limits, progress: Progress
) -> Outcome:
    form = standard_form(problem)
    monitor = Monitor(problem, form, tol, limits, progress)

    def checked_iterates() -> Iterator[Iterate]:
        # All the costly work starts in here, where the monitor catches an interrupt.
        check_convexity(form.Q, maximize=problem.maximize)
        yield from iterates(form, choice.solvers(form.Q, form.A))

    if (problem.lower > problem.upper).any() or (problem.row_lower > problem.row_upper).any():
        progress.say("a lower bound lies above its upper bound")
        return monitor.follow(iter(()))._replace(status=Status.INFEASIBLE)
    outcome = monitor.follow(checked_iterates())
    undecided = outcome.status == Status.STALLED and outcome.best.primal_residual > tol
    if not (outcome.status == Status.UNBOUNDED or (undecided and _has_objective(problem))):
        return outcome
    progress.say("looking for a feasible point")
    search = _solve(_without_objective(problem), choice, tol, limits, progress)
    if search.status != Status.OPTIMAL:
        return search._replace(best=outcome.best)
    if outcome.status == Status.STALLED:
        return outcome
    feasible = outcome.best._replace(x=search.best.x, primal_residual=search.best.primal_residual)
    return outcome._replace(best=feasible)


def _has_objective(problem: QuadraticProgram) -> bool:
    return bool(problem.c.any() or not sp.issparse(problem.Q) or problem.Q.nnz)


def _without_objective(problem: QuadraticProgram) -> QuadraticProgram:
    bare = copy(problem)
    bare.c, bare.Q, bare.constant = np.zeros_like(problem.c), sp.csr_array(problem.Q.shape), 0.0
    return bare


def _result(
    problem: QuadraticProgram, outcome: Outcome, asked: str, limits: Limits, progress: Progress
) -> QPResult:
    history, point = progress.history, outcome.best._asdict()
    if outcome.status in (Status.INFEASIBLE, Status.UNBOUNDED):
        infinity = np.inf if outcome.status == Status.INFEASIBLE else -np.inf
        point["objective"] = problem.sense * infinity
    # The count starts again with the search for a feasible point.
    counts = np.array([row["krylov_iterations"] for row in history] + [0])
    return QPResult(
        status=outcome.status,
        certificate=outcome.certificate,
        iterations=max(len(history) - 1, 0),
        seconds=limits.elapsed,
        linear_solver=history[-1]["linear_solver"] if history else asked,
        krylov_iterations=int(counts[:-1][np.diff(counts) < 0].sum()),
        factor_entries=max((row["factor_entries"] for row in history), default=0),
        history=history,
        **point,
    )
