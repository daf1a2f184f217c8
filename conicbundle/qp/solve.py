"""`solve_qp`: linear and convex quadratic programs, by a regularised interior point method."""

from collections.abc import Callable, Iterator
from copy import copy
from dataclasses import dataclass
from functools import partial
from numbers import Integral
from typing import TypeVar

import numpy as np

from conicbundle.qp.accuracy import Candidate
from conicbundle.qp.convexity import convexifying_shift, warn_of_shift
from conicbundle.qp.diagnosis import feasibility_problem, ray_problem
from conicbundle.qp.linear.choice import Choice
from conicbundle.qp.linear.names import LINEAR_SOLVERS
from conicbundle.qp.linear.selection import Sparsification
from conicbundle.qp.matrices import is_operator, plus_diagonal
from conicbundle.qp.monitor import COLUMNS, Monitor, QPEnding
from conicbundle.qp.pmm.method import Iteration, iterates
from conicbundle.qp.pmm.start import nearest_to_origin
from conicbundle.qp.problem import QuadraticProgram
from conicbundle.qp.rays import descent_ray
from conicbundle.qp.result import QPResult
from conicbundle.qp.standard_form import StandardForm, standard_form
from conicbundle.runtime.arrays import Floats
from conicbundle.runtime.blocking import interruptible
from conicbundle.runtime.choices import check_choice
from conicbundle.runtime.errors import InputError
from conicbundle.runtime.keywords import checks_keywords
from conicbundle.runtime.limits import EarlyStop, Limits, check_tolerance
from conicbundle.runtime.progress import Progress
from conicbundle.runtime.status import CUT_SHORT, Status
from conicbundle.runtime.threads import limit_threads

_Result = TypeVar("_Result")

_ALWAYS_QUICK = 1000  # rows and columns together, at which any step takes well under a second
_QUICK_SECONDS = 0.05
_RAY_TOLERANCE = 1e-14  # a flat ray is only a proof if it is exact up to rounding


@checks_keywords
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
    """Solve the `problem`, a `QuadraticProgram`, or find that it is infeasible or unbounded.

    `linear_solver` is one of:
    - `auto`, which chooses from the problem's structure;
    - `cholesky`, `ldl`, or `direct` for the cheaper of these two factorisations;
    - `pcg-cholesky`, `pcg-ldl`, `minres-cholesky`, `minres-ldl` or `minres-factor`, which
      precondition with the factors of a sparser system. That lacks the non-basic columns if
      `drop_nonbasic`; the Cholesky kinds also take out up to `dense_columns` and `dense_rows`;
    - `cg`, `partial-cholesky` or `nystrom`, which also take operators. Their `rank` adapts
      unless it is given.

    A problem that is not convex raises `InputError`. If only the rounding of Q's entries keeps it
    from being so, it is solved with a slightly larger diagonal, and with a warning.

    `tol` bounds the relative residuals and the gap. `max_iter`, `time_limit`, `threads`, `seed` and
    `verbose` are as for `solve_sdp`.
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
    with limit_threads(threads), limits.enforced(), np.errstate(all="ignore"):
        ending = _Run(choice, limits, progress).solve(problem, tol)
    return _result(problem, ending, linear_solver, limits, progress)


def _check_counts(**counts: int | None) -> None:
    for name, count in counts.items():
        if count is not None and not (isinstance(count, Integral) and count >= 0):
            raise InputError(f"{name} must be a whole number from 0 up, but is {count!r}")


@dataclass(frozen=True)
class _Run:
    """What a solve shares with its auxiliary problems."""

    choice: Choice
    limits: Limits
    progress: Progress

    def solve(self, problem: QuadraticProgram, tol: float) -> QPEnding:
        if (problem.lower > problem.upper).any() or (problem.row_lower > problem.row_upper).any():
            self.progress.say("a lower bound lies above its upper bound")
            return QPEnding(Status.INFEASIBLE, self._monitor(problem, tol).best)
        free = problem.lower < problem.upper
        with EarlyStop() as stop:
            shift = _interruptibly(
                problem, lambda: convexifying_shift(problem.Q, problem.sense, free)
            )
            if shift is None:
                return self._solve_convex(problem, tol)
            warn_of_shift(problem.Q, shift)
            return self._solve_shifted(problem, problem.sense * shift, tol)
        return QPEnding(stop.cause, Candidate.unmeasured(problem))

    def _solve_convex(self, problem: QuadraticProgram, tol: float) -> QPEnding:
        form, ending = self._iterate(problem, tol)
        if ending.status not in (Status.STALLED, Status.UNBOUNDED) or not problem.has_objective:
            return ending
        with EarlyStop() as stop:
            return self._diagnose(problem, form, tol, ending)
        return QPEnding(stop.cause, ending.best)

    def _solve_shifted(self, problem: QuadraticProgram, shift: Floats, tol: float) -> QPEnding:
        """With Q + Diag(shift), which then is taken out of the values again."""
        shifted = copy(problem)
        shifted.Q = plus_diagonal(problem.Q, shift)
        ending = self._solve_convex(shifted, tol)
        best = ending.best
        added = float(shift @ best.x**2) / 2
        values = best.objective - added, best.dual_objective - added
        return ending._replace(best=best._replace(objective=values[0], dual_objective=values[1]))

    def _monitor(self, problem: QuadraticProgram, tol: float) -> Monitor:
        return Monitor(problem, standard_form(problem), tol, self.limits, self.progress)

    def _iterate(self, problem: QuadraticProgram, tol: float) -> tuple[StandardForm, QPEnding]:
        monitor = _interruptibly(problem, lambda: self._monitor(problem, tol))
        form = monitor.form
        steps = iterates(form, self.choice.solvers(form.Q, form.A, self.limits))
        return form, monitor.follow(self._interruptible_steps(problem, steps))

    def _interruptible_steps(
        self, problem: QuadraticProgram, steps: Iterator[Iteration]
    ) -> Iterator[Iteration]:
        """After a quick step the next one is quick too, and not worth a thread."""
        step, seconds = partial(next, steps, None), np.inf
        while True:
            began = self.limits.elapsed
            iterate = step() if seconds < _QUICK_SECONDS else _interruptibly(problem, step)
            if iterate is None:
                return
            seconds = self.limits.elapsed - began
            yield iterate

    def _diagnose(
        self, problem: QuadraticProgram, form: StandardForm, tol: float, ending: QPEnding
    ) -> QPEnding:
        """A problem is unbounded if it has both a feasible point and a ray."""
        self.progress.say("looking for a feasible point")
        feasible = self._solve_convex(feasibility_problem(problem), tol)
        if feasible.status != Status.OPTIMAL:
            return feasible._replace(best=ending.best)
        ray = ending.ray
        if ray is None and not (is_operator(form.A) or is_operator(form.Q)):
            self.progress.say("looking for a ray")
            _, search = self._iterate(
                _interruptibly(problem, lambda: ray_problem(form)), _RAY_TOLERANCE
            )
            ray = descent_ray(form, nearest_to_origin(form), search.best.x)
            if ray is None and search.status in CUT_SHORT:
                return QPEnding(search.status, ending.best)
        if ray is None:
            return ending
        # The multipliers of an unbounded problem solve nothing, whatever they gave at another x.
        start = feasible.best._replace(
            dual_objective=-problem.sense * np.inf, dual_residual=np.inf, gap=np.inf
        )
        return QPEnding(Status.UNBOUNDED, start, ray)


def _interruptibly(problem: QuadraticProgram, work: Callable[[], _Result]) -> _Result:
    """Do a piece of work such that the time limit and Ctrl-C need not wait for its end.

    The user's operators stay in the user's thread. Each of their products checks the time.
    """
    is_small = sum(problem.A.shape) <= _ALWAYS_QUICK
    has_operators = is_operator(problem.Q) or is_operator(problem.A)
    return work() if is_small or has_operators else interruptible(work)


def _result(
    problem: QuadraticProgram, ending: QPEnding, asked: str, limits: Limits, progress: Progress
) -> QPResult:
    history, point = progress.history, ending.best._asdict()
    if ending.status in (Status.INFEASIBLE, Status.UNBOUNDED):
        infinity = np.inf if ending.status == Status.INFEASIBLE else -np.inf
        point["objective"] = problem.sense * infinity
    return QPResult(
        status=ending.status,
        certificate=ending.ray,
        iterations=max(len(history) - 1, 0),
        seconds=limits.elapsed,
        linear_solver=history[-1]["linear_solver"] if history else asked,
        krylov_iterations=history[-1]["krylov_iterations"] if history else 0,
        factor_entries=max((row["factor_entries"] for row in history), default=0),
        history=history,
        **point,
    )
