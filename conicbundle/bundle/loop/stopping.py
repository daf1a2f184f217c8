"""When a small predicted decrease may be believed.

The aggregate proves that nothing within a distance R is lower than its error plus R times its
gradient. It is a certificate if that is within the tolerance for an R of many steps, and for more
than the centre's trail. A weight that is too large predicts little anywhere, so a small prediction
starts a trial, in which the weight is lowered until there is a certificate. After that, a few calls
probe the longest steps for which the model still promises anything. Real progress ends the trial.

A promise that null steps do not wear down may be real, but such long steps may never collect it.
The method then goes back to its own weight, and takes steps too small to count by themselves.
"""

import math
from enum import Enum, auto
from typing import NamedTuple

from conicbundle.bundle.loop.proposal import Proposal

TRAILS = 1.6
# A probe counts in full if the function rises by so many times the decrease that was promised.
STEEP, LEAST_COUNT = 20.0, 0.1
# Below this share of the weight at which the trial began, rounding swamps the subproblem.
LEAST_WEIGHT = 1e-11
# A promise lasts, or is stuck, if it keeps this share over so many calls.
LASTING, LASTING_CALLS = 0.9, 3
STUCK, STUCK_CALLS = 0.999, 10
# After each return, the next trial waits a while for a prediction that is smaller by this factor.
RETREAT, MOST_RETREATS = 3.0, 4


class Scrutiny(NamedTuple):
    steps: float
    """The least R of a certificate, in steps at the weight before the trial."""
    probes: int
    probe_share: float
    """Of the steps so far: a function that took many may hide more from a short look."""
    negligible: float
    """The share of the tolerance below which a prediction is not worth a call."""
    begins_early: bool
    """Whether a trial begins at any small prediction, and not only when a certificate is due."""
    weighs_probes: bool
    """Whether a probe counts by what it shows. That makes up for having few."""
    trusts_certificate: bool
    """Whether a promise that lasts is put up with, once there is a certificate."""
    paying: float
    """Returns do not count if the small steps then gain this share of the tolerance."""


# A balanced weight leads to a certificate by itself, and its long trail vouches for the distance.
BALANCED = Scrutiny(
    steps=10,
    probes=3,
    probe_share=0.02,
    negligible=0.02,
    begins_early=False,
    weighs_probes=True,
    trusts_certificate=True,
    paying=0.02,
)
UNBALANCED = Scrutiny(
    steps=100,
    probes=5,
    probe_share=0.2,
    negligible=1,
    begins_early=True,
    weighs_probes=False,
    trusts_certificate=False,
    paying=math.inf,
)


class Verdict(Enum):
    EVALUATE = auto()
    LOWER_THE_WEIGHT = auto()
    RESTORE_THE_WEIGHT = auto()
    END = auto()
    """The centre is optimal if there is a certificate."""


class Trial:
    def __init__(self, scrutiny: Scrutiny, gradient_tol: float | None = None) -> None:
        self._scrutiny, self._gradient_tol = scrutiny, gradient_tol
        self.restart()

    def restart(self) -> None:
        self._retreats, self._retreating_until, self._retreated_at = 0, 0.0, -math.inf
        self._reset()

    def _reset(self) -> None:
        self.certificate: Proposal | None = None
        """The latest one."""
        self.first_weight, self._first_value, self._probes = 0.0, -math.inf, 0.0
        self.weight_limit = math.inf
        """Null steps may not raise the weight above this."""
        self._promises: list[float] = []
        self._waiting_at = math.nan

    def judge(self, proposal: Proposal, tolerance: float, steps: int, trail: float) -> Verdict:
        value = proposal.assembly.centre_value
        if value < self._first_value - tolerance or self._has_outgrown(tolerance, trail):
            self._reset()
        if self.first_weight == 0:
            if value < self._retreated_at - self._scrutiny.paying * tolerance:
                self._retreats = 0
            if not self._begins(proposal, tolerance, steps, trail):
                return Verdict.EVALUATE
            self.first_weight, self._first_value = proposal.weight, value
        if proposal.potential > tolerance:
            return self._judge_promise(proposal, steps)

        share = proposal.weight / self.first_weight
        is_sure = self._doubt(proposal, share, trail) <= tolerance * (1 + 1e-9)
        if share <= LEAST_WEIGHT and not is_sure:
            # Over a long trail, even the gradient's rounding error can exceed the tolerance.
            is_sure = proposal.is_flat_up_to_rounding
        if is_sure and self._is_flat(proposal):
            self.certificate = proposal
            most_at_least_weight = proposal.error + proposal.slope * share / LEAST_WEIGHT
            if most_at_least_weight <= tolerance or not proposal.solution.converged:
                return Verdict.END
        if share <= LEAST_WEIGHT:
            return Verdict.END
        return Verdict.LOWER_THE_WEIGHT

    def heed(self, predicted: float, achieved: float) -> None:
        """At a minimum the function rises steeply along a probe, and in a valley it hardly does.

        So the less it has risen, the less that probe counts.
        """
        if self.certificate is not None and self._scrutiny.weighs_probes:
            self._probes -= 1 - min(max(-achieved / (STEEP * predicted), LEAST_COUNT), 1)

    def threshold(self, tolerance: float) -> float:
        """The least prediction for which a step may be taken."""
        negligible = 1 if self.first_weight else self._scrutiny.negligible
        return negligible * tolerance / RETREAT**self._retreats

    def lowered(self, proposal: Proposal, tolerance: float) -> float:
        """The factor for the weight that brings the prediction to a few times the tolerance."""
        factor = max(proposal.slope / (3 * tolerance), 1e-4)
        if self.certificate is None:
            factor = max(factor, self.first_weight / self._scrutiny.steps / proposal.weight)
        factor = min(factor, 0.25)
        self.weight_limit, self._promises = factor * proposal.weight, []
        if self._scrutiny.weighs_probes:  # Longer steps get some back.
            self._probes /= 2
        return factor

    def restored(self, proposal: Proposal) -> float:
        """End the trial, and return the factor that leads back to the weight before it."""
        factor = self.first_weight / proposal.weight
        self._retreats, self._retreated_at = self._retreats + 1, proposal.assembly.centre_value
        self._reset()
        return factor

    def _begins(self, proposal: Proposal, tolerance: float, steps: int, trail: float) -> bool:
        if proposal.potential > tolerance:
            return False
        if proposal.potential <= self.threshold(tolerance) or not proposal.solution.converged:
            return True
        if steps < self._retreating_until:
            return False
        is_sure = self._doubt(proposal, 1, trail) <= tolerance
        return is_sure or self._scrutiny.begins_early or self._is_stuck(proposal)

    def _is_stuck(self, proposal: Proposal) -> bool:
        """Near the rounding of the values, null steps may teach the model nothing."""
        if proposal.assembly.centre_value != self._waiting_at:
            self._waiting_at, self._promises = proposal.assembly.centre_value, []
        promises = self._promises = [*self._promises[-STUCK_CALLS:], proposal.potential]
        return len(promises) > STUCK_CALLS and promises[-1] >= STUCK * promises[0]

    def _doubt(self, proposal: Proposal, share: float, trail: float) -> float:
        """The aggregate's error plus R times its gradient, at this share of the first weight."""
        slope = proposal.slope
        far = TRAILS * trail * math.sqrt(slope * proposal.weight)
        return proposal.error + max(slope, self._scrutiny.steps * share * slope, far)

    def _has_outgrown(self, tolerance: float, trail: float) -> bool:
        """Whether probes have taken the centre much further than the certificate reaches."""
        certificate = self.certificate
        return certificate is not None and self._doubt(certificate, 0, trail) > 2 * tolerance

    def _is_flat(self, proposal: Proposal) -> bool:
        return self._gradient_tol is None or abs(proposal.gradient).max() <= self._gradient_tol

    def _judge_promise(self, proposal: Proposal, steps: int) -> Verdict:
        scrutiny = self._scrutiny
        probes = scrutiny.probes + scrutiny.probe_share * steps
        promises = self._promises = [*self._promises[-LASTING_CALLS:], proposal.potential]
        lasts = len(promises) > LASTING_CALLS and promises[-1] >= LASTING * promises[0]
        is_vouched_for = self.certificate is not None and scrutiny.trusts_certificate
        may_retreat = proposal.solution.converged and self._retreats < MOST_RETREATS
        if lasts and may_retreat and not is_vouched_for:
            self._retreating_until = steps + probes
            return Verdict.RESTORE_THE_WEIGHT
        if self.certificate is None:
            return Verdict.EVALUATE
        self._probes += 1
        usable = proposal.solution.converged and self._probes <= probes
        return Verdict.EVALUATE if usable else Verdict.END
