"""The bundle method as a `method` of `scipy.optimize.minimize`."""

import inspect
import warnings
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import (
    Bounds,
    LinearConstraint,
    NonlinearConstraint,
    OptimizeResult,
    OptimizeWarning,
)

from conicbundle.bundle.minimize import minimize
from conicbundle.runtime.arrays import Floats, to_dense
from conicbundle.runtime.errors import InputError
from conicbundle.runtime.keywords import keywords_of, suggestion

Constraint: TypeAlias = LinearConstraint | NonlinearConstraint | Mapping[str, Any]

SCIPY_NAMES = {"maxiter": "max_iter", "disp": "verbose"}


def scipy_method(
    fun: Callable[..., Any],
    x0: Floats,
    args: tuple[Any, ...] = (),
    jac: Callable[..., ArrayLike] | None = None,
    hess: object = None,
    hessp: object = None,
    bounds: Bounds | Sequence[Sequence[float | None]] | None = None,
    constraints: Constraint | Sequence[Constraint] | None = (),
    callback: Callable[..., Any] | None = None,
    **options: Any,
) -> OptimizeResult:
    """For `scipy.optimize.minimize(fun, x0, jac=True, method=scipy_method)`.

    `options` are those of `conicbundle.minimize`, and SciPy's `maxiter` and `disp`. Others are left
    out with a warning, as by SciPy's methods. `fun`, `x0`, `args`, `bounds` and `callback` are as
    for SciPy. `jac` gives a subgradient, and `hess` and `hessp` are not used. `constraints` may
    have any of SciPy's forms, but must be linear.
    """
    if not callable(jac):
        raise InputError("the bundle method needs subgradients: pass jac=True or a function")
    if hess is not None or hessp is not None:
        warnings.warn("the bundle method does not use a Hessian", RuntimeWarning, stacklevel=3)
    if bounds is not None and not isinstance(bounds, Bounds):
        bounds = [tuple(pair) for pair in bounds]
        bounds = bounds * len(x0) if len(bounds) == 1 else bounds
    if not isinstance(constraints, list | tuple):
        constraints = [] if constraints is None else [constraints]
    result = minimize(
        lambda x: (fun(x.copy(), *args), jac(x.copy(), *args)),  # each may overwrite its own
        x0,
        bounds=bounds,
        constraints=[_as_linear(constraint, x0) for constraint in constraints],
        callback=callback and _in_scipys_style(callback),
        **_known(options),
    )
    for constraint in constraints:
        # The function might be linear near the start only.
        _as_linear(constraint, x0, also_at=result.x)
    return result


def _known(options: Mapping[str, Any]) -> dict[str, Any]:
    renamed = {SCIPY_NAMES.get(name, name): value for name, value in options.items()}
    known = keywords_of(minimize)
    if unknown := [name for name in renamed if name not in known]:
        hint = suggestion(unknown, known)
        message = f"scipy_method{hint} leaves out unknown options: {', '.join(unknown)}"
        warnings.warn(message, OptimizeWarning, stacklevel=4)
    return {name: value for name, value in renamed.items() if name in known}


def _in_scipys_style(callback: Callable[..., Any]) -> Callable[[OptimizeResult], Any]:
    with suppress(ValueError):  # some built-in functions have no signature
        if set(inspect.signature(callback).parameters) == {"intermediate_result"}:
            return lambda result: callback(intermediate_result=result)
    return lambda result: callback(result.x.copy())


def _as_linear(constraint: Any, x0: Floats, also_at: Floats | None = None) -> LinearConstraint:
    if isinstance(constraint, LinearConstraint):
        return constraint
    if isinstance(constraint, NonlinearConstraint):
        fun, jac, args, limits = constraint.fun, constraint.jac, (), (constraint.lb, constraint.ub)
    elif isinstance(constraint, Mapping) and constraint.get("type") in ("eq", "ineq"):
        fun, jac, args = constraint["fun"], constraint.get("jac"), constraint.get("args", ())
        limits = 0, 0 if constraint["type"] == "eq" else np.inf
    else:
        raise InputError(f"not a constraint in one of SciPy's forms: {constraint!r}")

    def values(x: Floats) -> Floats:
        return np.atleast_1d(np.asarray(fun(x.copy(), *args), dtype=np.float64))

    level, lengths = values(x0), 1 + abs(x0)
    if callable(jac):
        matrix = np.reshape(to_dense(jac(x0.copy(), *args)), (len(level), len(x0)))
    else:
        matrix = np.array([values(x0 + step) - level for step in np.diag(lengths)]).T / lengths
    probes = x0 + 3 * lengths * np.random.default_rng(0).standard_normal((4, len(x0)))
    for x in probes if also_at is None else [also_at]:
        size = abs(level) + abs(matrix) @ (abs(x) + abs(x0))
        if not np.all(abs(values(x) - level - matrix @ (x - x0)) <= 1e-9 * size):
            raise InputError(
                "a constraint is not linear; for a convex one, use `minimize` with a Penalty"
            )
    offset = level - matrix @ x0
    return LinearConstraint(matrix, limits[0] - offset, limits[1] - offset)
