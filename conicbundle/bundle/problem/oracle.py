"""The base class of the functions that the bundle method minimises."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np

from conicbundle.bundle.evaluation import Answer, Request, checked_answer
from conicbundle.bundle.models.model import Model
from conicbundle.runtime.arrays import Floats
from conicbundle.runtime.errors import InputError
from conicbundle.subproblem.metric import Metric


class Oracle:
    """A convex function. A subclass writes `evaluate`."""

    def evaluate(self, y: Floats) -> Any:
        """Return (value, subgradient), (value, subgradient, primal data), or an `Evaluation`.

        Where the function is infinite at y, return `OutsideDomain`.
        """
        raise NotImplementedError(f"{type(self).__name__} has to define evaluate(y)")

    def evaluate_inexactly(self, y: Floats, request: Request) -> Any:
        """Define this instead of `evaluate` if a rough `Evaluation` at y is cheaper.

        The `request` says how rough it may be.
        """
        return self.evaluate(y)

    def extend_subgradient(self, primal: Any, first: int) -> Floats | None:
        """The entries from `first` on of the subgradient that belongs to this primal data.

        Define it to keep the model when variables are appended. It must be affine in `primal`,
        since it is called with convex combinations; `primal` is None if `evaluate` gives none.
        """
        return None


class StructuredOracle(Oracle):
    """A built-in oracle, which knows its number of variables and brings its own kind of model."""

    size: int
    _ignores_requests = False

    def new_model(self) -> Model:
        raise NotImplementedError

    def defining_arrays(self) -> list[Any]:
        """The user's data, by which a checkpoint knows the function. Nothing computed belongs."""
        return []

    def check_size(self, length: int) -> None:
        if self.size != length:
            name = type(self).__name__
            raise InputError(f"{name} has {self.size} variables, but is given {length}")

    def curvature(self, length: int) -> Metric | None:
        """The Hessian of a quadratic function, if the subproblem is to take it as it is."""
        return None

    def negated(self) -> Oracle:
        raise InputError(f"{type(self).__name__} is convex, so it cannot be maximised")


class FunctionOracle(Oracle):
    def __init__(self, function: Callable[[Floats], Any]) -> None:
        self.function = function
        self._origin: object = function

    def evaluate(self, y: Floats) -> Any:
        return self.function(y)


class Negated(Oracle):
    """Minus a concave function, which asks and answers in its own sign."""

    def __init__(self, concave: Oracle) -> None:
        self._concave, self._origin = concave, origin_of(concave)

    def evaluate_inexactly(self, y: Floats, request: Request) -> Answer:
        size, own = len(y), replace(request, null_step_value=-request.null_step_value)
        return checked_answer(self._concave.evaluate_inexactly(y, own), size, sign=-1.0)

    def extend_subgradient(self, primal: Any, first: int) -> Floats | None:
        tail = self._concave.extend_subgradient(primal, first)
        return None if tail is None else -np.asarray(tail)


def reads_requests(oracle: Oracle) -> bool:
    own = oracle._concave if isinstance(oracle, Negated) else oracle
    if isinstance(own, StructuredOracle) and own._ignores_requests:
        return False
    return getattr(own.evaluate_inexactly, "__func__", None) is not Oracle.evaluate_inexactly


def origin_of(oracle: Oracle) -> object:
    """The user's own object, for which the oracle stands."""
    is_ours = isinstance(oracle, FunctionOracle | Negated | StructuredOracle)
    return getattr(oracle, "_origin", oracle) if is_ours else oracle


def as_oracle(f: object) -> Oracle:
    if isinstance(f, Oracle):
        return f
    if isinstance(f, type) or not callable(f):
        raise InputError(f"expected an instance of Oracle or a function, but got {f!r}")
    return FunctionOracle(f)


Function: TypeAlias = Oracle | Callable[[Floats], object]
