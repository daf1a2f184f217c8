"""What `minimize` returns."""

import math
import weakref
from collections.abc import Mapping, Sequence
from typing import Any

from scipy.optimize import OptimizeResult

from conicbundle.bundle.evaluation import Minorant
from conicbundle.bundle.loop.engine import Engine
from conicbundle.bundle.loop.snapshot import engine_state
from conicbundle.bundle.models.primal_data import untagged
from conicbundle.bundle.problem.oracle import Oracle, origin_of
from conicbundle.bundle.sums.columns import Column
from conicbundle.runtime.arrays import Floats
from conicbundle.runtime.atomic import FilePath
from conicbundle.runtime.plotting import convergence_figure
from conicbundle.runtime.progress import History
from conicbundle.runtime.status import LIMIT_MESSAGES, Status

MESSAGES = LIMIT_MESSAGES | {
    Status.OPTIMAL: "the model predicts less than the tolerance, even for much longer steps",
    Status.TARGET_REACHED: "the value is as good as the target",
    Status.STALLED: "no more progress: the oracle or the arithmetic is not accurate enough",
    Status.INFEASIBLE: "no point satisfies the constraints",
    Status.UNBOUNDED: "the function seems unbounded: it still improves 1e14 away from the start",
}
AGGREGATE_FIELDS = (
    "primal",
    "oracle_multipliers",
    "bound_multipliers",
    "constraint_multipliers",
    "aggregate",
)


class BundleResult(OptimizeResult):  # type: ignore[misc]
    """An `OptimizeResult`, which `minimize` returns.

    Attributes
    ----------
    x, fun
        The best point and its value.
    error
        What the oracles have declared for `fun`: the true value at x is up to so much worse.
    bound
        The minorants prove that no point of the ground set is better. It may be infinite.
    status, message, success
        How the run ended. `success` means `optimal` or `target_reached`.
    nit, descent_steps, nfev, history
        The steps, those that moved the centre, the calls of each oracle, and a dict for each step.
    primal, oracle_multipliers
        Each oracle's aggregate of primal data and its weight, which is a `Penalty`'s multiplier.
    columns
        With `columns=True`, a list for each oracle of its distinct primal answers, which have the
        fields `primal`, `weight` and `is_ray`.
    bound_multipliers, constraint_multipliers
        r, and a vector s for each constraint, with 0 ≈ subgradient + r + Σ Aᵀs.
    aggregate
        A `Minorant` of the objective at x, which holds on the whole ground set.
    """

    x: Floats
    fun: float
    error: float
    bound: float
    status: Status
    success: bool
    message: str
    nit: int
    nfev: int
    descent_steps: int
    history: History
    columns: list[list[Column]] | None
    # These are None as long as no step was taken.
    primal: list[Any]
    oracle_multipliers: Floats
    bound_multipliers: Floats
    constraint_multipliers: list[Floats]
    aggregate: Minorant

    @classmethod
    def without_steps(cls, status: Status, x: Floats, sign: float) -> "BundleResult":
        result = cls(x=x, fun=sign * math.inf, nit=0, nfev=0, descent_steps=0, history=[])
        result.update(error=0.0, bound=-sign * math.inf, columns=None)
        success = status in (Status.OPTIMAL, Status.TARGET_REACHED)
        result.update(success=success, status=status, message=MESSAGES[status])
        result.update(dict.fromkeys(AGGREGATE_FIELDS))
        return result

    @classmethod
    def of(cls, engine: Engine, status: Status, history: History, sign: float) -> "BundleResult":
        """The engine has minimised the user's function times the sign."""
        best, objective = engine.function.best, engine.function.objective
        result = cls.without_steps(status, best.point.y.copy(), sign)
        result.update(
            fun=sign * best.value, history=list(history), **_aggregate_fields(engine, sign)
        )
        if (pools := engine.function.columns) is not None:
            primals = enumerate(result.primal or [None] * len(objective.terms))
            result["columns"] = [pools[k].weighted(own) if k in pools else [] for k, own in primals]
        result["primal"] = result.primal and list(map(untagged, result.primal))
        level = best.value + best.error - engine.tolerance
        bound = engine.bound.final(level, engine.function, engine.ground_set, engine.proposal)
        # Noise in an oracle can lift its minorants above its values.
        result.update(error=best.error, bound=sign * min(bound, best.value))
        if status == Status.OPTIMAL:
            result["message"] = _why_optimal(
                engine, best.value + best.error - bound, bound >= level
            )
        if status == Status.STALLED:
            result["message"] = _why_stalled(engine)
        result.update(nit=engine.steps, nfev=engine.calls, descent_steps=engine.descents)
        result.__dict__["_state"] = engine_state(engine)
        result.__dict__["_oracles"] = [_reference(term.oracle) for term in objective.terms]
        return result

    def plot(self, path: FilePath | None = None) -> Any:
        """A Matplotlib figure of the convergence, which is also saved if a `path` is given."""
        gain = "increase" if self.history and "increase" in self.history[0] else "decrease"
        return convergence_figure(self.history, ["value"], [gain], path=path)

    def __repr__(self) -> str:
        shown = ("message", "success", "status", "fun", "bound", "x", "nit", "nfev")
        return repr(OptimizeResult({name: self[name] for name in shown if name in self}))

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in self.__dict__.items() if name != "_oracles"}


def saved_state(result: Any) -> Mapping[str, Any] | None:
    state: Mapping[str, Any] | None = getattr(result, "__dict__", {}).get("_state")
    return state


def has_oracles(result: Any, oracles: Sequence[Oracle]) -> bool:
    """Whether the result came from these very objects."""
    references = result.__dict__.get("_oracles", [])
    pairs = zip(references, oracles, strict=False)
    return len(references) == len(oracles) and all(old() is origin_of(new) for old, new in pairs)


def _reference(oracle: Oracle) -> Any:
    try:
        return weakref.ref(origin_of(oracle))
    except TypeError:
        return lambda: None


def _why_optimal(engine: Engine, gap: float, is_closed: bool) -> str:
    if is_closed:
        return "the gap to the proved bound is within the tolerance"
    if not engine.bound.is_on_a_bounded_set:
        return MESSAGES[Status.OPTIMAL]
    return (
        f"{MESSAGES[Status.OPTIMAL]}; the gap to the bound is still {gap:.1e}, since closing it "
        "would take far more steps or more digits"
    )


def _why_stalled(engine: Engine) -> str:
    if engine.lacks_rays:
        return (
            "the value has converged, but the recovered point misses gradient_tol, since it lacks "
            "the rays of the active cuts: return OutsideDomain(a, b, primal=ray)"
        )
    proposal, function = engine.proposal, engine.function
    rounding = proposal.rounding if proposal else 0.0
    if proposal and function.idle_descents and not engine.may_be_unbounded:
        # Only noise lets a descent step end above an earlier value.
        best = function.best
        rounding = max(rounding, proposal.assembly.centre_value - best.value - best.error)
    if rounding > engine.tolerance:
        return (
            f"rounding errors of about {rounding:.0e} in the function's values "
            f"exceed the tolerance of {engine.tolerance:.0e}; raise tol, or lower any very large "
            "bounds or penalties in the oracle"
        )
    if engine.may_be_unbounded:
        return (
            f"the function may be unbounded: x has entries of {abs(engine.problem.y).max():.0e}, "
            "where the oracle's answers are lost in rounding"
        )
    return MESSAGES[Status.STALLED]


def _aggregate_fields(engine: Engine, sign: float) -> dict[str, Any]:
    proposal = engine.proposal
    if not proposal:
        return {}
    y, assembly = engine.function.best.point.y, proposal.assembly
    height = assembly.centre_value - proposal.error + proposal.gradient @ (y - assembly.centre.y)
    values = (
        proposal.primals(),
        proposal.term_multipliers(),
        sign * proposal.bound_multipliers(),
        proposal.ground_set.row_multipliers(sign * proposal.solution.s),
        Minorant(sign * float(height), sign * proposal.gradient),
    )
    return dict(zip(AGGREGATE_FIELDS, values, strict=True))
