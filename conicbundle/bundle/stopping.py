"""When a small predicted decrease may be believed.

A weight that is too large predicts little anywhere. So the first small prediction starts a trial:
the same tolerance has to hold for a weight `MARGIN` times smaller, that is, for much longer steps.
After that, a few calls probe the longest steps for which the model still promises anything. Real
progress at any time ends the trial.
"""

import math
from enum import Enum, auto

from conicbundle.bundle.proposal import Proposal

MARGIN = 100.0
# A function that took many steps is ill-conditioned, and may hide more from a short look.
PROBES, PROBE_SHARE = 5, 0.2
# Below this share of the weight at which the trial began, rounding swamps the subproblem.
LEAST_WEIGHT = 1e-11


class Verdict(Enum):
    EVALUATE = auto()
    LOWER_THE_WEIGHT = auto()
    OPTIMAL = auto()


class Trial:
    def __init__(self) -> None:
        self.reset()

    def reset(self) -> None:
        self.certificate: Proposal | None = None
        """The latest proposal that met the tolerance with the margin."""
        self.first_weight, self._first_value, self._probes = 0.0, -math.inf, 0
        self.weight_limit = math.inf
        """Null steps may not raise the weight above this."""

    def judge(self, proposal: Proposal, tolerance: float, steps: int) -> Verdict:
        value = proposal.assembly.centre_value
        if value < self._first_value - tolerance:
            self.reset()
        if proposal.potential > tolerance:
            if self.certificate is None:
                return Verdict.EVALUATE
            self._probes += 1
            usable = proposal.solution.converged and self._probes <= PROBES + PROBE_SHARE * steps
            return Verdict.EVALUATE if usable else Verdict.OPTIMAL

        if self.first_weight == 0:
            self.first_weight, self._first_value = proposal.weight, value
        share = proposal.weight / self.first_weight
        if proposal.error + max(1, MARGIN * share) * proposal.slope <= tolerance * (1 + 1e-9):
            self.certificate = proposal
            if share <= LEAST_WEIGHT or not proposal.solution.converged:
                return Verdict.OPTIMAL
        return Verdict.LOWER_THE_WEIGHT

    def lowered(self, proposal: Proposal, tolerance: float) -> float:
        """The factor for the weight that brings the prediction to a few times the tolerance."""
        factor = min(0.25, max(proposal.slope / (3 * tolerance), 1e-4))
        if self.certificate is None:
            factor = max(factor, self.first_weight / MARGIN / proposal.weight)
        self.weight_limit = factor * proposal.weight
        return factor
