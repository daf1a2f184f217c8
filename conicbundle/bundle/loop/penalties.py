"""When the gamma of an adaptive penalty has to grow."""

import numpy as np

from conicbundle.bundle.loop.proposal import Proposal
from conicbundle.bundle.problem.objective import Objective, Point
from conicbundle.runtime.arrays import Floats

# If gamma is twice the multiplier, a violation gains no more than the objective's own error.
USED_UP = 0.5
MOST_GROWTH = 1e12


def with_stronger_penalties(
    objective: Objective, centre: Point, proposal: Proposal, allowed: Floats | float, factor: float
) -> Objective | None:
    """Raise each gamma that its multiplier uses up, if its penalty is more than `allowed`.

    A violation that is mere rounding would stay at any gamma.
    """
    if not len(objective.adaptive):
        return None
    adaptive = np.isin(np.arange(len(objective.terms)), objective.adaptive)
    used_up = proposal.term_multipliers() > USED_UP * objective.weights
    allowed = np.maximum(allowed, 100 * proposal.rounding)
    weak = adaptive & used_up & (objective.weights * centre.values > allowed)
    return (
        objective.with_weights(objective.weights * np.where(weak, factor, 1))
        if weak.any()
        else None
    )


def allowed_at_the_end(first: Objective, now: Objective, tolerance: float) -> Floats:
    """A violation costs its multiplier, which may be far above a gamma that is used up.

    So none is allowed until gamma has grown much. Beyond that, there may be no multiplier at all.
    """
    return np.where(now.weights < MOST_GROWTH**0.5 * first.weights, 0, tolerance / 10)


def penalties_exhausted(first: Objective, now: Objective) -> bool:
    """No constraint that can be satisfied strictly needs so large a multiplier."""
    return now is not first and bool(np.any(now.weights > MOST_GROWTH * first.weights))
