"""Where a search begins, and where it stands."""

import math
from typing import NamedTuple, Self

import numpy as np

from conicbundle.runtime.arrays import Floats
from conicbundle.sdp.spectral.lean import LeanPoint


class Start(NamedTuple):
    y: Floats
    factor: Floats
    weight: float | None = None


class Iterate(NamedTuple):
    """A y, an estimate `top` of λmax(C − Aᵀy), and X = factor factorᵀ with ⟨C, X⟩ and b − 𝒜(X)."""

    y: Floats
    top: float
    factor: Floats
    trace: float
    cost: float
    residual: Floats
    weight: float | None
    point: LeanPoint | None = None
    """The same pair, if it comes from an ascent."""
    allowance: float = 0.0
    """The part of `top` that stands for the eigensolver's error."""

    @classmethod
    def of(cls, point: LeanPoint, top: float, allowance: float = 0.0) -> Self:
        factor = math.sqrt(point.bound) * point.factor[: point.form.order]
        trace, cost = float(np.vdot(factor, factor)), point.bound * point.whole.constant
        return cls(
            point.y, top, factor, trace, cost, point.residual, point.weight, point, allowance
        )
