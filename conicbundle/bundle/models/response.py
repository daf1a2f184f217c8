"""How the next step would answer a change in one model's aggregate, all else staying as it is."""

from typing import NamedTuple

import numpy as np

from conicbundle.arrays import Floats
from conicbundle.bundle.argument import Argument


class Response(NamedTuple):
    """The d between `lower` and `upper` that minimises Σ (gradientᵢ + dᵢ/(2 complianceᵢ)) dᵢ.

    That is the next subproblem with fixed aggregates, in units in which the model has weight one.
    """

    argument: Argument
    centre: Floats
    gradient: Floats
    compliance: Floats
    lower: Floats
    upper: Floats
    expected: float
    """The size of the decrease, which tells what is accurate enough."""

    def step(self, change: Floats) -> tuple[Floats, Floats]:
        """d after a change of the gradient, and the compliance of the entries that are not held."""
        free = -self.compliance * (self.gradient + change)
        step = np.minimum(np.maximum(free, self.lower), self.upper)
        return step, self.compliance * (step == free)

    def value(self, change: Floats) -> float:
        step, _ = self.step(change)
        return float((self.gradient + change + step / (2 * self.compliance)) @ step)
