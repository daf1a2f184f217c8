"""The bundle method in one call."""

from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from conicbundle.bundle.evaluation import ContradictionError
from conicbundle.bundle.loop.proximal import MetricLike
from conicbundle.bundle.problem.compose import Sum
from conicbundle.bundle.problem.ground_set import BoundsLike, Constraints, EmptyGroundSetError
from conicbundle.bundle.result import BundleResult
from conicbundle.bundle.solver import BundleSolver, Callback
from conicbundle.bundle.sums.workers import Submitter
from conicbundle.runtime.atomic import FilePath
from conicbundle.runtime.keywords import checks_keywords
from conicbundle.runtime.limits import EarlyStop, Limits
from conicbundle.runtime.status import Status
from conicbundle.subproblem.kkt.system import KKTSolver


@checks_keywords
def minimize(
    f: Sum,
    y0: ArrayLike | BundleResult,
    *,
    linear: ArrayLike | None = None,
    bounds: BoundsLike = None,
    constraints: Constraints = None,
    tol: float = 1e-6,
    kkt: str | KKTSolver = "auto",
    max_iter: int | None = None,
    time_limit: float | None = None,
    callback: Callback | None = None,
    seed: int | np.random.Generator | None = 0,
    verbose: bool = False,
    executor: Submitter | None = None,
    metric: MetricLike = "auto",
    weight: float | None = None,
    individual: int | None = None,
    checkpoint: FilePath | None = None,
    checkpoint_interval: float = 60.0,
    resume: FilePath | bool = False,
    target: float | None = None,
    gradient_tol: float | None = None,
    columns: bool = False,
    incremental: bool = False,
    memory_limit: float | None = None,
) -> BundleResult:
    """Minimise the convex function f(y) + linearᵀy over a polyhedron.

    Parameters
    ----------
    f
        An `Oracle`, a function that returns (value, subgradient), or a list of these: their sum.
    y0
        The start, which is moved into the polyhedron, or an earlier result for a warm start.
    linear
        A vector of linear costs.
    bounds
        A pair (lower, upper) of numbers, vectors or None, or a `scipy.optimize.Bounds`.
    constraints
        A `scipy.optimize.LinearConstraint`, or a list of them.
    tol
        The accuracy of the value, relative to 1 + |value|.
    kkt
        The back end for the subproblem's Newton systems: a name, or a `KKTSolver`.
    max_iter, time_limit
        Limits on the steps and the seconds, at which the best point so far is returned.
    callback
        Gets an `OptimizeResult` with x, fun, nit and nfev after each step. It ends the run by
        returning True or by raising StopIteration.
    seed
        Of all random choices. The same seed gives the same result.
    verbose
        Print a progress table to standard error.
    executor
        A `concurrent.futures.Executor` or a Dask `Client`, on which the oracles are evaluated.
    metric, weight
        The proximal term's matrix and its first weight. The matrix is "identity"; a dynamic "auto",
        "diagonal" or "low-rank"; a vector d for Diag(d), or a pair (d, V) for Diag(d) + VVᵀ.
    individual
        How many terms of a sum get a model of their own; the others share one.
    checkpoint, checkpoint_interval, resume
        The file to which the state is saved, the seconds between two saves, and the file to go on
        from. `resume=True` goes on from `checkpoint` if it exists.
    target
        A value that is good enough, at which the run ends as `target_reached`.
    gradient_tol
        `optimal` also needs the aggregate's projected gradient this small in every entry. For a
        Lagrangian dual, that is the violation of the recovered primal point.
    columns
        Keep each oracle's distinct primal answers, for `result.columns`.
    incremental
        Stop calling a sum's oracles at a point once the step is known to be a null step.
    memory_limit
        Bytes for the models of cutting planes, with their primal data.

    Returns
    -------
    An `OptimizeResult` with x, fun, success, status, message, nit and nfev, and also the history,
    the multipliers, and each oracle's aggregated primal data.
    """
    return _solve(1.0, **locals())


@checks_keywords
def maximize(
    f: Sum,
    y0: ArrayLike | BundleResult,
    *,
    linear: ArrayLike | None = None,
    bounds: BoundsLike = None,
    constraints: Constraints = None,
    tol: float = 1e-6,
    kkt: str | KKTSolver = "auto",
    max_iter: int | None = None,
    time_limit: float | None = None,
    callback: Callback | None = None,
    seed: int | np.random.Generator | None = 0,
    verbose: bool = False,
    executor: Submitter | None = None,
    metric: MetricLike = "auto",
    weight: float | None = None,
    individual: int | None = None,
    checkpoint: FilePath | None = None,
    checkpoint_interval: float = 60.0,
    resume: FilePath | bool = False,
    target: float | None = None,
    gradient_tol: float | None = None,
    columns: bool = False,
    incremental: bool = False,
    memory_limit: float | None = None,
) -> BundleResult:
    """Maximise the concave function f(y) + linearᵀy, whose oracles return supergradients.

    The arguments are those of `minimize`. Values, gradients and multipliers have f's own sign.
    """
    try:
        return _solve(-1.0, **locals())
    except ContradictionError as error:
        error.mirror()
        raise


def _solve(
    sign: float,
    *,
    max_iter: int | None,
    time_limit: float | None,
    callback: Callback | None,
    **problem: Any,
) -> BundleResult:
    limits = Limits(max_iter, time_limit)
    solver = None
    with EarlyStop() as stop, suppress(EmptyGroundSetError):
        solver = _SingleRun(sign, limits, problem)
    if solver is not None:
        return solver.solve(max_iter=max_iter, time_limit=limits.remaining, callback=callback)
    y = np.array(getattr(problem["y0"], "x", problem["y0"]), dtype=np.float64, ndmin=1)
    result = BundleResult.without_steps(stop.status or Status.INFEASIBLE, y, sign)
    result.message = limits.message(result.status, result.message)
    return result


class _SingleRun(BundleSolver):
    def __init__(self, sign: float, limits: Limits, problem: dict[str, Any]) -> None:
        self._sign, self._start_limits = sign, limits
        super().__init__(**problem)
