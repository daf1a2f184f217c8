"""Solving a semidefinite program by the method that suits it."""

import math
from typing import TypedDict

from conicbundle.barrier.memory import available_memory, too_large
from conicbundle.barrier.plan import BarrierOptions
from conicbundle.runtime.arrays import largest_magnitude, random_generator
from conicbundle.runtime.choices import DEFAULT_REDUCTION, SDP_METHODS, check_choice
from conicbundle.runtime.errors import InputError
from conicbundle.runtime.keywords import checks_keywords
from conicbundle.runtime.limits import Limits, check_tolerance
from conicbundle.runtime.threads import limit_threads
from conicbundle.sdp.problem import SemidefiniteProgram
from conicbundle.sdp.result import SDPResult, make_result
from conicbundle.sdp.routing import Job
from conicbundle.sdp.warm_start import as_warm_start

# Sorting the entries into blocks takes about so many bytes for each row and each entry.
_SETUP_BYTES = 200
_LARGEST_NUMBER = 1e50


class SDPOptions(TypedDict, total=False):
    """The keywords of `solve_sdp`, for functions that pass them on."""

    method: str
    tol: float
    start: SDPResult | None
    trace_bound: float | None
    schur: str
    steps: str
    columns: int | None
    reduction: float
    memory_limit: float | None
    max_iter: int | None
    time_limit: float | None
    threads: int | None
    seed: int
    verbose: bool


@checks_keywords
def solve_sdp(
    problem: SemidefiniteProgram,
    *,
    method: str = "auto",
    tol: float = 1e-6,
    start: SDPResult | None = None,
    trace_bound: float | None = None,
    schur: str = "auto",
    steps: str = "auto",
    columns: int | None = None,
    reduction: float = DEFAULT_REDUCTION,
    memory_limit: float | None = None,
    max_iter: int | None = None,
    time_limit: float | None = None,
    threads: int | None = None,
    seed: int = 0,
    verbose: bool = False,
) -> SDPResult:
    """Minimise bᵀy subject to Σ yᵢA[i] − C ⪰ 0, and find the X of the problem dual to it.

    Parameters
    ----------
    problem
        From `read_sdpa`, or a `SemidefiniteProgram` of one's own.
    method
        "barrier" is the interior point method. "bundle" is the bundle route: the low-rank augmented
        Lagrangian, or the spectral bundle method if the constraints are dense. "auto" takes the one
        that is predicted to be faster, and the other if that makes too little progress.
    tol
        What the six DIMACS errors must not exceed for the status `optimal`.
    start
        An earlier result, of this problem or of one with other data or fewer constraints.
    trace_bound
        A bound on tr X at the optimum. It implies the bundle route, which otherwise finds one.
    schur, steps, columns, reduction
        Variants of the barrier method, which they imply. The Schur complement is "stored", or
        "matrix-free" with a preconditioner of so many `columns`. The steps are "primal-dual",
        or the dual ones "adaptive", "long", "monotone" or "short"; long and monotone ones multiply
        μ by the `reduction`.
    memory_limit
        The bytes that the solve may take; by default, what the system has available.
    max_iter, time_limit
        Limits on the steps and the seconds, at which the best point so far is returned.
    threads, seed, verbose
        The most threads, the seed of all random choices, and whether to print the progress.
    """
    limits, memory = Limits(max_iter, time_limit), available_memory(memory_limit)
    check_tolerance(tol)
    random_generator(seed)  # A bad seed is refused now, whichever route may come to use it.
    options = BarrierOptions(schur=schur, steps=steps, columns=columns, reduction=reduction)
    method = implied_method(method, trace_bound, options)
    _check_problem(problem, memory)
    if method == "bundle" and not len(problem.b):
        raise InputError("the bundle method needs a constraint")
    with limit_threads(threads):
        warm = None if start is None else as_warm_start(start, problem)
        job = Job(problem, tol, limits, memory, options, trace_bound, warm, seed, verbose)
        answer = job.solve(method)
    return make_result(problem, answer, limits)


def implied_method(method: str, trace_bound: float | None, options: BarrierOptions) -> str:
    check_choice("method", method, SDP_METHODS)
    if trace_bound is not None and not 0 < trace_bound < math.inf:
        raise InputError(f"the trace bound must be a positive number, but is {trace_bound}")
    bundle = method == "bundle" or trace_bound is not None
    barrier = method == "barrier" or options != BarrierOptions()
    if bundle and barrier:
        raise InputError(
            "a trace bound belongs to the bundle method, and schur, steps, columns and reduction "
            "belong to the barrier method"
        )
    return "bundle" if bundle else "barrier" if barrier else "auto"


def _check_problem(problem: SemidefiniteProgram, memory: float) -> None:
    if not isinstance(problem, SemidefiniteProgram):
        kind = type(problem).__name__
        raise InputError(f"expected a SemidefiniteProgram, as from read_sdpa, but got {kind}")
    if (needed := _SETUP_BYTES * (problem.order + len(problem.entries.values))) > memory:
        raise too_large("setting the problem up", needed, memory, "no method takes less")
    for numbers in problem.b, problem.entries.values:
        largest = largest_magnitude(numbers)
        if largest and not 1 / _LARGEST_NUMBER <= largest <= _LARGEST_NUMBER:
            raise InputError(f"data of size {largest:g} are beyond 1e-50 to 1e50: scale them")
