"""The bundle method step by step, for problems that change on the way."""

import math
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import OptimizeResult

from conicbundle.bundle.evaluation import Request
from conicbundle.bundle.identity import problem_fingerprint, released_fingerprints
from conicbundle.bundle.loop.engine import Counts, Engine, Problem, Settings
from conicbundle.bundle.loop.modification import with_appended_variables, with_kept_variables
from conicbundle.bundle.loop.proposal import Proposal
from conicbundle.bundle.loop.proximal import MetricLike, ProximalTerm
from conicbundle.bundle.loop.proximity import control_for
from conicbundle.bundle.loop.snapshot import (
    engine_state,
    restored_counts,
    restored_problem,
    restored_proximal,
)
from conicbundle.bundle.loop.termination import TerminationTest
from conicbundle.bundle.problem.compose import Sum, indices_in, terms_of
from conicbundle.bundle.problem.ground_set import (
    BoundsLike,
    Constraints,
    EmptyGroundSetError,
    GroundSet,
    as_bounds,
)
from conicbundle.bundle.problem.objective import Objective, Point
from conicbundle.bundle.result import BundleResult, has_oracles, saved_state
from conicbundle.bundle.sums.columns import pools_for
from conicbundle.bundle.sums.workers import Submitter, Workers
from conicbundle.runtime.arrays import Floats, as_vector, random_generator
from conicbundle.runtime.atomic import FilePath
from conicbundle.runtime.checkpoint import Checkpoint
from conicbundle.runtime.errors import InputError
from conicbundle.runtime.keywords import checks_keywords
from conicbundle.runtime.limits import Limits, OutOfTimeError, as_number, check_tolerance
from conicbundle.runtime.progress import Progress
from conicbundle.runtime.status import Status
from conicbundle.subproblem.kkt.by_name import KKTOption
from conicbundle.subproblem.kkt.system import KKTSolver
from conicbundle.subproblem.solver import SubproblemSolver

Callback: TypeAlias = Callable[[OptimizeResult], object]

# An inexact value is made sure of before it is reported, even past the time limit.
GRACE_SECONDS = 1.0
COLUMNS = {
    "step": "5d",
    "kind": ">7s",
    "value": "15.8e",
    "decrease": "8.1e",
    "gap": "7.1e",
    "violation": "7.1e",
    "bundle_size": "d",
    "oracles": "4.0%",
    "seconds": "7.2f",
}
# The log of `maximize` shows these in their place. Its history has both.
MIRRORED_COLUMNS = {"kind": "move", "decrease": "increase"}


class BundleSolver:
    """Takes the arguments of `minimize` that define the problem and the method, and evaluates y0.

    Between calls of `step` or `solve`, the problem may be changed without losing the model.
    """

    _sign = 1.0
    """The engine minimises the user's function times this."""
    _start_limits = Limits()
    """Those on the search for a point of the ground set and the domain."""

    @checks_keywords
    def __init__(
        self,
        f: Sum,
        y0: ArrayLike | BundleResult,
        *,
        linear: ArrayLike | None = None,
        bounds: BoundsLike = None,
        constraints: Constraints = None,
        tol: float = 1e-6,
        kkt: str | KKTSolver = "auto",
        metric: MetricLike = "auto",
        weight: float | None = None,
        individual: int | None = None,
        seed: int | np.random.Generator | None = 0,
        verbose: bool = False,
        executor: Submitter | None = None,
        checkpoint: FilePath | None = None,
        checkpoint_interval: float = 60.0,
        resume: FilePath | bool = False,
        target: float | None = None,
        gradient_tol: float | None = None,
        columns: bool = False,
        incremental: bool = False,
        memory_limit: float | None = None,
    ) -> None:
        check_tolerance(tol)
        if gradient_tol is not None and not 0 < as_number("gradient_tol", gradient_tol) < math.inf:
            raise InputError(f"gradient_tol must be a positive number, but is {gradient_tol}")
        self._target = -math.inf if target is None else self._sign * as_number("target", target)
        if math.isnan(self._target):
            raise InputError("target must be a number, but is NaN")
        if individual is not None and individual < 0:
            raise InputError(f"individual must not be negative, but is {individual}")
        if memory_limit is not None and not as_number("memory_limit", memory_limit) > 0:
            raise InputError(f"memory_limit must be a positive number, but is {memory_limit}")
        earlier = y0 if isinstance(y0, OptimizeResult) else None
        y = as_vector(y0 if earlier is None else earlier.x, "y0")
        if not len(y):
            raise InputError("y0 must have at least one entry")
        terms = [term if self._sign > 0 else term.negated() for term in terms_of(f, len(y))]
        problem = Problem(
            Objective(
                terms, self._sign * as_vector(0 if linear is None else linear, "linear", len(y))
            ),
            GroundSet.of(len(y), bounds, constraints),
            y,
            ProximalTerm.of(len(y), metric, weight),
            columns=pools_for(terms) if columns else None,
        )
        rng = random_generator(seed)
        self._tol, self._gradient_tol, self._kkt = tol, gradient_tol, KKTOption.of(kkt, rng)
        if incremental and individual is None:  # A shared model would need all its oracles.
            individual = len(terms)
        workers = None if executor is None else Workers(executor)
        self._settings = Settings(
            rng, self._kkt.may_drop_subspace, workers, individual, incremental, memory_limit
        )
        names = MIRRORED_COLUMNS if self._sign < 0 else {}
        table = {names.get(name, name): form for name, form in COLUMNS.items()}
        self._progress, self._clock = Progress(table, verbose), Limits()
        self._verbose, self._earlier_oracle_seconds = verbose, 0.0
        self._checkpoint = Checkpoint(checkpoint, checkpoint_interval, resume)
        self._status: Status | None = None
        data = problem.objective, problem.ground_set
        released = released_fingerprints(*data)
        if state := self._checkpoint.load(lambda: problem_fingerprint(*data), released):
            self._resume(problem, state)
        elif state := saved_state(earlier):
            self._start_warm(problem, earlier, state)
        else:
            self._start(problem, Counts())

    @property
    def x(self) -> Floats:
        """The centre of stability."""
        return self._engine.function.centre.y.copy()

    @property
    def fun(self) -> float:
        """The value at the centre."""
        return self._sign * self._engine.value

    def step(self) -> Status | None:
        """Take one descent step or null step. Returns None, or the status if the run has ended."""
        limits = Limits()
        return self._ending(limits, 0) or self._step(limits) or self._ending(limits, 0)

    @checks_keywords
    def solve(
        self,
        *,
        max_iter: int | None = None,
        time_limit: float | None = None,
        callback: Callback | None = None,
    ) -> BundleResult:
        """Step until the run ends. The arguments of `minimize` here count from this call."""
        if not (callback is None or callable(callback)):
            raise InputError(f"callback must be a function, but is {callback!r}")
        limits, engine, first = Limits(max_iter, time_limit), self._engine, self._engine.steps
        try:
            while not (status := self._ending(limits, engine.steps - first) or self._step(limits)):
                if callback is not None and self._wants_to_stop(callback):
                    status = Status.INTERRUPTED
                    break
            is_final = status in (Status.INTERRUPTED, Status.TARGET_REACHED)
            if not is_final and engine.function.can_be_sharpened_to(engine.tolerance):
                grace = Limits(time_limit=max(limits.remaining, GRACE_SECONDS))
                with suppress(OutOfTimeError):
                    engine.function.sharpen(Request(engine.tolerance, deadline=grace.deadline))
        except KeyboardInterrupt:
            status = Status.INTERRUPTED
        except Exception as error:
            self._attach_progress(error)
            raise
        self._save(now=True)
        result = BundleResult.of(engine, status, self._progress.history, self._sign)
        result.message = limits.message(status, result.message)
        return result

    def result(self) -> BundleResult:
        """The result so far, whose status is `interrupted` while the run has not ended."""
        status = self._status or Status.INTERRUPTED
        return BundleResult.of(self._engine, status, self._progress.history, self._sign)

    def append_variables(
        self,
        values: ArrayLike,
        f: Sum | None = None,
        *,
        linear: ArrayLike = 0.0,
        bounds: BoundsLike = None,
    ) -> None:
        """Append variables with these starting `values`, `linear` costs and `bounds`.

        `f` is the function of all variables, and equals the old one where the new ones are zero.
        Its oracles extend the old minorants. Without `f`, the oracles ignore the new variables.
        """
        values, old = as_vector(values, "values"), self._engine.problem
        problem = with_appended_variables(
            old,
            None if f is None else terms_of(f, len(old.y) + len(values)),
            values=values,
            linear=as_vector(linear, "linear", len(values)),
            bounds=as_bounds(bounds, len(values)),
            metric=np.full(len(values), old.proximal.shape.typical_entry),
        )
        self._take_up(problem)

    def delete_variables(self, variables: ArrayLike | slice, f: Sum | None = None) -> None:
        """Fix these `variables` at zero and remove them; the others keep their order.

        `f` is the function of the remaining variables. Without it, the oracles see zeros.
        """
        old = self._engine.problem
        kept = np.setdiff1d(np.arange(len(old.y)), indices_in(variables, len(old.y)))
        if not len(kept):
            raise InputError("at least one variable must remain")
        self._take_up(with_kept_variables(old, None if f is None else terms_of(f, len(kept)), kept))

    def set_bounds(self, bounds: BoundsLike) -> None:
        """Replace the `bounds`, which have any form that `minimize` takes."""
        old = self._engine.problem
        self._take_up(
            old._replace(ground_set=old.ground_set.with_bounds(*as_bounds(bounds, len(old.y))))
        )

    def add_constraints(self, constraints: Constraints) -> None:
        """Add linear `constraints`, in any form that `minimize` takes."""
        old = self._engine.problem
        self._take_up(old._replace(ground_set=old.ground_set.with_constraints(constraints)))

    def _take_up(self, problem: Problem) -> None:
        self._start(problem, self._engine.counts)

    def _start(self, problem: Problem, counts: Counts) -> None:
        """An error or an interrupt leaves the old engine, and so the old problem."""
        y = problem.ground_set.nearest(problem.y, self._start_limits)
        if y is None:
            raise EmptyGroundSetError("no point satisfies the bounds and constraints")
        with self._start_limits.enforced(grace=GRACE_SECONDS / 2):
            _ = problem.objective.hessian  # A large one is factorised here, before any oracle runs.
        tol, kkt, seconds = self._tol, self._kkt, self._oracle_seconds()
        self._engine = Engine(
            problem._replace(y=y),
            self._settings,
            self._start_limits,
            control=control_for(problem.objective),
            termination=TerminationTest(
                lambda value, unit: tol * (unit + abs(value)), self._gradient_tol
            ),
            solver=SubproblemSolver(kkt),
            earlier=counts,
        )
        self._status, self._earlier_oracle_seconds = None, seconds

    def _resume(self, problem: Problem, state: Mapping[str, Any]) -> None:
        restored = self._restored_if_unchanged(problem, state)
        if restored is None:
            raise self._checkpoint.foreign()
        self._start(restored, restored_counts(state))

    def _start_warm(self, problem: Problem, earlier: Any, state: Mapping[str, Any]) -> None:
        """Take the earlier weight, and the models too if the oracles are the same."""
        same = has_oracles(earlier, [term.oracle for term in problem.objective.terms])
        warm = problem._replace(proximal=restored_proximal(problem.proximal, state))
        if same and not state["shared"].size and state["centre"]["y"].shape == problem.y.shape:
            self._take_up(self._restored_if_unchanged(problem, state) or warm)
        else:
            self._start(warm, Counts())

    def _restored_if_unchanged(self, problem: Problem, state: Mapping[str, Any]) -> Problem | None:
        """The problem with the state's models, unless the oracles' values at its centre differ."""
        centre = state["centre"]
        if centre["y"].shape != problem.y.shape:
            return None
        restored = restored_problem(problem, state)
        self._start(restored._replace(parts=None), Counts())
        if not self._engine.function.centre.agrees_with(Point(**centre), float(state["unit"])):
            return None
        return restored

    def _ending(self, limits: Limits, steps: int) -> Status | None:
        best, objective = self._engine.function.best, self._engine.function.objective
        # An adaptive penalty states a constraint, and a point that violates it reaches nothing.
        if best.value + best.error <= self._target and np.all(
            np.take(objective.contributions(best.point.values), objective.adaptive)
            <= self._engine.tolerance
        ):
            self._status = Status.TARGET_REACHED
            return self._status
        return limits.reached(steps)

    def _step(self, limits: Limits) -> Status | None:
        engine, steps = self._engine, self._engine.steps
        try:
            self._status = engine.step(limits)
        except OutOfTimeError:
            self._status = Status.TIME_LIMIT
        if (proposal := engine.proposal) is not None and engine.steps > steps:
            move = "null" if engine.null_steps else "ascent"
            mirrored = {"move": move, "increase": proposal.decrease} if self._sign < 0 else {}
            self._progress.record(
                step=engine.steps,
                kind="null" if engine.null_steps else "descent",
                value=self.fun,
                decrease=proposal.decrease,
                weight=proposal.weight,
                bundle_size=len(proposal.solution.x),
                seconds=self._clock.elapsed,
                calls=engine.calls,
                **mirrored,
                **(self._for_the_log(proposal) if self._verbose else {}),
            )
        self._save()
        return self._status

    def _for_the_log(self, proposal: Proposal) -> dict[str, float]:
        """What costs too much to be computed unless it is shown."""
        function = self._engine.function
        bound, best = self._engine.bound.with_aggregate(proposal), function.best
        return {
            "gap": max(0.0, best.value + best.error - bound) / (1 + abs(best.value)),
            "violation": proposal.violation,
            "oracles": self._oracle_seconds() / self._clock.elapsed,
        }

    def _oracle_seconds(self) -> float:
        engine: Engine | None = getattr(self, "_engine", None)
        return self._earlier_oracle_seconds + engine.function.oracle_seconds if engine else 0.0

    def _wants_to_stop(self, callback: Callback) -> bool:
        engine = self._engine
        try:
            answer = callback(
                OptimizeResult(x=self.x, fun=self.fun, nit=engine.steps, nfev=engine.calls)
            )
        except StopIteration:
            return True
        return answer is True or answer is np.True_

    def _attach_progress(self, error: Any) -> None:
        error.add_note(
            f"conicbundle had reached the value {self.fun:.9g} in {self._engine.steps} steps; "
            "this exception's attribute `result` holds that progress"
        )
        # The error at hand matters more than one in reporting the progress.
        with suppress(Exception):
            self._save(now=True)
        with suppress(Exception):
            error.result = self.result()

    def _save(self, *, now: bool = False) -> None:
        engine = self._engine
        self._checkpoint.save(
            lambda: problem_fingerprint(engine.function.objective, engine.ground_set),
            lambda: engine_state(engine),
            now=now,
        )
