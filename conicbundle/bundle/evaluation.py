"""What an oracle is asked and what it answers."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from conicbundle.arrays import Floats, Indices, as_floats
from conicbundle.errors import InputError

# A long subgradient with fewer non-zeros than this share is stored as a sparse one.
SPARSE_SHARE = 0.05
SHORTEST_SPARSE = 500
OVERFLOW = "is infinite; state a domain by bounds and constraints"


class OracleError(InputError):
    """An oracle's answer is malformed, not finite, or contradicts convexity."""

    def blaming(self, culprit: str) -> "OracleError":
        return type(self)(f"{culprit}: {self}")


class NotFiniteError(OracleError):
    @property
    def overflow(self) -> bool:
        """Whether the value was +∞, which a shorter step may avoid."""
        return OVERFLOW in str(self)


@dataclass(frozen=True)
class Minorant:
    """The affine function x ↦ value + gradientᵀ(x − y), below f everywhere; y is where f was asked.

    `gradient` is dense or sparse. `primal` is whatever generated the minorant, such as a solution
    of the relaxed problem: anything that can be multiplied by a number and added.
    """

    value: float
    gradient: Any
    primal: Any = None


@dataclass(frozen=True)
class Evaluation:
    """value ≤ f(y) ≤ value + error, with at least one minorant; the highest should reach `value`.

    An oracle that stops early, without knowing how large f(y) is, says `error=math.inf`.
    """

    value: float
    minorants: Sequence[Minorant]
    error: float = 0.0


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


class Gradient(NamedTuple):
    """A subgradient as the solver holds it: all its entries, or those at the sorted `indices`."""

    values: Floats
    indices: Indices | None

    def times(self, u: Floats) -> float:
        return float(self.values @ (u if self.indices is None else u[self.indices]))


def checked_evaluation(answer: Any, size: int) -> Evaluation:
    """An oracle's answer with the best minorant first, and each gradient as a `Gradient`."""
    if isinstance(answer, tuple | list) and len(answer) in (2, 3):
        answer = Evaluation(answer[0], [Minorant(*answer)])
    if not isinstance(answer, Evaluation):
        raise OracleError(
            f"it must return (value, subgradient) or an Evaluation, not {type(answer).__name__}"
        )
    value = _number(answer.value, "the value")
    minorants = list(answer.minorants)
    if not minorants or not all(isinstance(minorant, Minorant) for minorant in minorants):
        raise OracleError("an Evaluation needs a list of at least one Minorant")
    if not answer.error >= 0:
        raise OracleError(f"the error must not be negative, but is {answer.error}")
    checked = [
        Minorant(
            _number(m.value, "a minorant's value"), _gradient(m.gradient, size), _own(m.primal)
        )
        for m in minorants
    ]
    return Evaluation(value, sorted(checked, key=lambda m: -m.value), float(answer.error))


def _number(value: Any, name: str) -> float:
    if not isinstance(value, float):
        array = np.asarray(value)
        if array.size != 1 or array.dtype.kind not in "biuf":
            raise OracleError(f"{name} must be one real number, but is {value!r}")
        value = array.item()
    if value == math.inf:
        raise NotFiniteError(f"{name} {OVERFLOW}")
    if not math.isfinite(value):
        raise NotFiniteError(f"{name} is {'NaN' if math.isnan(value) else value}")
    return float(value)


def _gradient(gradient: Any, size: int) -> Gradient:
    try:
        if not sp.issparse(gradient):
            gradient = as_floats(gradient, "the subgradient")
        if gradient.shape not in ((size,), (1, size), (size, 1), () if size == 1 else None):
            raise InputError(f"the subgradient has shape {gradient.shape}, but y has ({size},)")
        if sp.issparse(gradient):
            return _sparse_gradient(gradient)
    except InputError as error:
        raise OracleError(str(error)) from None
    dense = gradient.reshape(size)
    if size >= SHORTEST_SPARSE and np.count_nonzero(dense) < SPARSE_SHARE * size:
        indices = np.flatnonzero(dense)
        return Gradient(dense[indices], indices)
    return Gradient(dense, None)


def _sparse_gradient(vector: Any) -> Gradient:
    if vector.format == "csr" and vector.shape[-1] > 1:
        places, values = vector.indices, vector.data
    else:
        entries = vector.tocoo()
        places, values = sum(entries.coords), entries.data
    indices, slots = np.unique(places, return_inverse=True)
    summed = np.bincount(slots, as_floats(values, "the subgradient"), len(indices))
    return Gradient(summed.astype(np.float64), indices.astype(np.intp))


def _own(primal: Any) -> Any:
    """A copy in floating point, since oracles tend to reuse their arrays."""
    if isinstance(primal, np.ndarray) or sp.issparse(primal):
        return 1.0 * primal
    return np.array(primal, dtype=np.float64) if isinstance(primal, list) else primal
