"""What an oracle is asked and what it answers."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
import scipy.sparse as sp

from conicbundle._kernels.subproblem.vectors import Vector, as_stored
from conicbundle.runtime.arrays import Floats, as_floats
from conicbundle.runtime.errors import InputError

# An answer may contradict another by this share of the numbers involved, as noise in the oracle.
NOISE = 1e-6
OVERFLOW = "is infinite; state a domain by bounds and constraints, or return OutsideDomain"
FLOAT = np.dtype(float)


class OracleError(InputError):
    """An oracle's answer is malformed, not finite, or contradicts convexity."""

    def blaming(self, culprit: str) -> "OracleError":
        return type(self)(f"{culprit}: {self}")


class ContradictionError(OracleError):
    """A minorant lies above a value. `mirrored` says so for the function's negative."""

    def __init__(self, message: str, mirrored: str = "") -> None:
        super().__init__(message)
        self.mirrored = mirrored

    def mirror(self) -> None:
        self.args, self.mirrored = (self.mirrored,), str(self)

    def blaming(self, culprit: str) -> "ContradictionError":
        return ContradictionError(f"{culprit}: {self}", f"{culprit}: {self.mirrored}")


class NotFiniteError(OracleError):
    @property
    def overflow(self) -> bool:
        """Whether the value was +∞, which a shorter step may avoid."""
        return OVERFLOW in str(self)


@dataclass(frozen=True)
class Minorant:
    """The affine function x ↦ `value` + gradientᵀ(x − y), below f; y is where f was asked.

    `gradient` is dense or sparse. `primal` is whatever generated the minorant, such as a solution
    of the relaxed problem: anything that can be multiplied by a number and added.
    """

    value: float
    gradient: Any
    primal: Any = None


@dataclass(frozen=True)
class Evaluation:
    """value ≤ f(y) ≤ value + error, with one or more `minorants`; the highest should reach `value`.

    An oracle that stops early, without knowing how large f(y) is, says `error=math.inf`.
    """

    value: float
    minorants: Sequence[Minorant]
    error: float = 0.0


@dataclass(frozen=True)
class OutsideDomain:
    """The answer where f is infinite: aᵀx ≤ b holds wherever f is finite, and y violates it.

    `primal` is the ray along which a relaxed problem is unbounded, in the scale of a and b. It
    enters the recovered point with the cut's multiplier.
    """

    a: Any
    b: float
    primal: Any = None


@dataclass(frozen=True)
class CheckedEvaluation(Evaluation):
    """The best minorant comes first, and each gradient is a `Vector`."""


@dataclass(frozen=True, kw_only=True)
class SummedEvaluation(Evaluation):
    """That of several terms, with bounds on the rounding of the minorant and its slope."""

    rounding: float
    slope_error: Floats


Answer: TypeAlias = Evaluation | OutsideDomain
SKIPPED = Evaluation(-math.inf, (), math.inf)
"""What is known of a term whose oracle was not called."""


@dataclass(frozen=True)
class Request:
    """How little an inexact oracle may do.

    It may stop once its error is at most `precision`, or once it holds a minorant whose value is
    above `null_step_value`: the point is then rejected, whatever the exact value is.

    `deadline` is the `time.time()` of the time limit. `from_scratch` marks the last check of an
    answer, for which a heuristic should not rely on its warm start.
    """

    precision: float
    null_step_value: float = math.inf
    deadline: float = math.inf
    from_scratch: bool = False


def checked_answer(answer: object, size: int, sign: float = 1.0) -> Answer:
    """An oracle's answer in the solver's own form, for the function times the sign."""
    if isinstance(answer, (tuple, list)) and len(answer) in (2, 3):
        minorant = _minorant(size, sign, "the value", *answer)
        return CheckedEvaluation(minorant.value, [minorant])
    if isinstance(answer, CheckedEvaluation):
        return answer
    if isinstance(answer, OutsideDomain):
        normal = _gradient(answer.a, size, "a")
        if not math.isfinite(limit := _number(answer.b, "b")):
            raise OracleError(f"b of OutsideDomain(a, b) must be finite, but is {limit}")
        return OutsideDomain(normal, limit, _own(answer.primal))
    if not isinstance(answer, Evaluation):
        raise OracleError(
            f"it must return (value, subgradient) or an Evaluation, not {type(answer).__name__}"
        )
    value = _value(answer.value, "the value", sign)
    minorants = list(answer.minorants)
    if not minorants or not all(isinstance(minorant, Minorant) for minorant in minorants):
        raise OracleError("an Evaluation needs a list of at least one Minorant")
    if not answer.error >= 0:
        raise OracleError(f"the error must not be negative, but is {answer.error}")
    name = "a minorant's value"
    checked = [_minorant(size, sign, name, m.value, m.gradient, m.primal) for m in minorants]
    return CheckedEvaluation(value, sorted(checked, key=lambda m: -m.value), float(answer.error))


def _minorant(
    size: int, sign: float, name: str, value: Any, gradient: Any, primal: Any = None
) -> Minorant:
    value = _value(value, name, sign)
    stored = _gradient(gradient, size, "the subgradient", sign)
    return Minorant(value, stored, None if primal is None else _own(primal))


def _value(given: Any, name: str, sign: float) -> float:
    value = float(given) if isinstance(given, float) else _number(given, name)
    if math.isfinite(value):
        return sign * value
    if sign * value == math.inf:
        raise NotFiniteError(f"{name} {OVERFLOW}")
    raise NotFiniteError(f"{name} is {'NaN' if math.isnan(value) else value}")


def _number(value: Any, name: str) -> float:
    array = np.asarray(value)
    if array.size != 1 or array.dtype.kind not in "biuf":
        raise OracleError(f"{name} must be one real number, but is {value!r}")
    return float(array.item())


def _gradient(gradient: Any, size: int, name: str, sign: float = 1.0) -> Vector:
    is_plain = (
        type(gradient) is np.ndarray and gradient.dtype == FLOAT and gradient.shape == (size,)
    )
    if is_plain and gradient.flags.c_contiguous and (stored := as_stored(gradient, sign)):
        return stored
    if isinstance(gradient, Vector):
        return gradient
    try:
        if not sp.issparse(gradient):
            gradient = as_floats(gradient, name)
        if gradient.shape not in ((size,), (1, size), (size, 1), () if size == 1 else None):
            raise InputError(f"{name} has shape {gradient.shape}, but y has ({size},)")
        if sp.issparse(gradient):
            return _sparse_gradient(gradient, name, sign)
    except InputError as error:
        raise OracleError(str(error)) from None
    return _gradient(gradient.reshape(size), size, name, sign)


def _sparse_gradient(vector: Any, name: str, sign: float) -> Vector:
    if vector.format == "csr" and vector.shape[-1] > 1:
        places, values = vector.indices, vector.data
    else:
        entries = vector.tocoo()
        places, values = sum(entries.coords), entries.data
    indices, slots = np.unique(places, return_inverse=True)
    summed = np.bincount(slots, as_floats(values, name), len(indices))
    return Vector(sign * summed.astype(np.float64), indices.astype(np.intp))


def _own(primal: Any) -> Any:
    """A copy in floating point, since oracles tend to reuse their arrays."""
    if isinstance(primal, np.ndarray) or sp.issparse(primal):
        return 1.0 * primal
    if type(primal) is tuple:
        return tuple(map(_own, primal))
    if type(primal) is dict:
        return {key: _own(entry) for key, entry in primal.items()}
    return np.array(primal, dtype=np.float64) if isinstance(primal, list) else primal
