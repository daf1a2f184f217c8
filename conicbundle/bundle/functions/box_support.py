"""The support function of a box."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from conicbundle.bundle.models.box import BoxModel
from conicbundle.bundle.problem.oracle import StructuredOracle
from conicbundle.runtime.arrays import Floats, as_vector
from conicbundle.runtime.errors import InputError


class BoxSupport(StructuredOracle):
    """max {xᵀy: lower ≤ x ≤ upper} for finite limits, with an exact model and x as primal data.

    A `lower` of −1 and an `upper` of 1 give the 1-norm, and 0 and 1 the sum of the positive parts.
    """

    def __init__(self, lower: ArrayLike, upper: ArrayLike) -> None:
        self.size = max(np.size(lower), np.size(upper))
        self._lower = as_vector(lower, "lower", self.size)
        self._upper = as_vector(upper, "upper", self.size)
        if np.any(self._lower > self._upper):
            raise InputError("the box is empty: a lower limit is above its upper limit")

    def evaluate(self, y: Floats) -> tuple[float, Floats, Floats]:
        corner = np.where(y > 0, self._upper, self._lower)
        return float(corner @ y), corner, corner

    def new_model(self) -> BoxModel:
        return BoxModel(self._lower, self._upper)

    def defining_arrays(self) -> list[Any]:
        return [self._lower, self._upper]
