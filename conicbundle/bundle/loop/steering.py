"""How long the next step is to be, and in which norm, from what the last one has shown."""

import math
from typing import NamedTuple

from conicbundle.bundle.loop.modelled import ModelledFunction
from conicbundle.bundle.loop.proposal import Proposal
from conicbundle.bundle.loop.proximal import ProximalTerm
from conicbundle.bundle.loop.trail import Trail
from conicbundle.bundle.loop.weight import Weight
from conicbundle.runtime.arrays import Floats

# A cutting plane is worth more near the centre than at the end of the step, where the model is at
# its worst. By convexity, one that denies the shorter step its decrease denies the whole one too.
# So the step is shortened until new planes pass below the centre by this share of its prediction.
CUT_ERROR, FIRST_SHARE, AGILITY = 0.33, 0.4, 0.1
# Many models reach further than one, since their planes combine, so they share this cut in length.
MOST_SHORTENING = 0.75
# A step that achieves this share of the prediction has found the model exact.
EXACT, FALL_IF_EXACT = 0.8, 0.25


class Outcome(NamedTuple):
    proposal: Proposal
    predicted: float
    achieved: float
    descent: bool


class Steering:
    """`share` is how much of the next step to take."""

    def __init__(self, proximal: ProximalTerm, centre: Floats, steps: int) -> None:
        self.proximal, self.trail, self.share = proximal, Trail(((0, centre),)), 1.0
        self._first_step, self._near_share = steps, FIRST_SHARE

    def adapt(self, function: ModelledFunction, step: Outcome, steps: int, limit: float) -> None:
        """A trial of optimality holds the weight below its `limit`, and the shape as it is."""
        proximal, old, on_cuts = self.proximal, self.proximal.weight.value, function.rests_on_cuts
        weight = self._balanced(function, step) if on_cuts else self._by_kiwiel(function, step)
        if weight.value > max(limit, old):
            weight = weight._replace(value=max(limit, old))
        proximal = proximal.with_weight(weight)
        if proximal.curvature and (on_cuts or proximal.curvature.kind != "auto"):
            proximal.curvature.spread.observe(function.newest_gradient(), proximal.shape.diagonal)
            if step.descent and limit == math.inf:
                proximal = proximal.reshaped(step.proposal)
        if step.descent and on_cuts:
            since = steps - self._first_step
            self.trail = self.trail.after_descent(since, function.centre.y, proximal.shape)
        self.proximal = proximal

    def _balanced(self, function: ModelledFunction, step: Outcome) -> Weight:
        weight, error, slope = self.proximal.weight, step.proposal.error, step.proposal.slope
        if step.achieved >= EXACT * step.predicted:
            self.share = 1.0
            return weight.scaled(FALL_IF_EXACT)
        share, least = self._near_share, 1 - MOST_SHORTENING / function.cutting_plane_models
        if not step.descent and (share == 1 or step.predicted < step.proposal.decrease):
            excess = _cut_error(function, step) / (CUT_ERROR * step.proposal.decrease)
            share /= min(max(excess, 1 / 4), 4) ** AGILITY
        self.share = self._near_share = min(max(share, least), 1)
        return weight.balanced(error, slope, self.trail.length, descent=step.descent)

    def _by_kiwiel(self, function: ModelledFunction, step: Outcome) -> Weight:
        weight, proposal = self.proximal.weight, step.proposal
        if step.descent:
            return weight.after_descent(step.predicted, step.achieved)
        cut_error = _cut_error(function, step)
        return weight.after_null_step(step.predicted, step.achieved, proposal.potential, cut_error)


def _cut_error(function: ModelledFunction, step: Outcome) -> float:
    """How far the minorant of a null step lies below the function at the centre."""
    return step.proposal.assembly.centre_value - function.newest_minorant_at_centre()
