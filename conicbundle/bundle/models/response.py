"""How the next step would answer a change in one model's aggregate, all else staying as it is."""

from typing import NamedTuple

import numpy as np

from conicbundle.bundle.argument import Argument
from conicbundle.runtime.arrays import Floats


class Response(NamedTuple):
    """The d between `lower` and `upper` that minimises Σ (gradientᵢ + dᵢ/(2 complianceᵢ)) dᵢ.

    That is the next subproblem with fixed aggregates, in units in which X has trace one.
    """

    argument: Argument
    centre: Floats
    gradient: Floats
    compliance: Floats
    lower: Floats
    upper: Floats

    def unbounded_step(self, change: Floats) -> Floats:
        """d after a change of the gradient, if it had no limits."""
        return -self.compliance * (self.gradient + change)

    def value(self, change: Floats) -> float:
        step = np.clip(self.unbounded_step(change), self.lower, self.upper)
        return float((self.gradient + change + step / (2 * self.compliance)) @ step)
