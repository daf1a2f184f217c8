"""When the gamma of an adaptive penalty has to grow."""

import numpy as np

from conicbundle.bundle.loop.proposal import EPSILON, Proposal
from conicbundle.bundle.problem.objective import Objective, Point

# If gamma is twice the multiplier, a violation gains no more than the objective's own error.
USED_UP = 0.5
MOST_GROWTH = 1e12


def with_stronger_penalties(
    first: Objective, centre: Point, proposal: Proposal, tolerance: float
) -> Objective | None:
    """Raise each gamma that its multiplier uses up, if its constraint is violated at the centre.

    A violation costs its multiplier, which may be far above such a gamma. So none is allowed until
    gamma has grown much; beyond that, there may be no multiplier at all. One that is mere rounding
    would stay at any gamma.
    """
    now, before = proposal.assembly.objective, proposal.assembly.centre
    if not len(now.adaptive):
        return None
    adaptive = np.isin(np.arange(len(now.terms)), now.adaptive)
    multipliers, change = proposal.term_multipliers(), np.subtract(centre.values, before.values)
    # A rough solution of the subproblem may leave out a violated penalty that is too weak to
    # matter. Its violation then grows, by more than the rounding of so long a step.
    is_left_out = (multipliers == 0) & (np.asarray(before.values) > 0)
    grows = now.weights * change > EPSILON**0.5 * proposal.decrease
    used_up = (multipliers > USED_UP * now.weights) | (is_left_out & grows)
    is_strict = (now.weights < MOST_GROWTH**0.5 * first.weights) | (change > 0)
    allowed = np.maximum(np.where(is_strict, 0, tolerance / 10), 100 * proposal.rounding)
    weak = adaptive & used_up & (now.weights * centre.values > allowed)
    # Unless the violation is falling, gamma has to grow faster than the steps can.
    factors = np.where(weak, np.where(change < 0, 2, 10), 1)
    return now.with_weights(now.weights * factors) if weak.any() else None


def penalties_exhausted(first: Objective, now: Objective) -> bool:
    """No constraint that can be satisfied strictly needs so large a multiplier."""
    return now is not first and bool(np.any(now.weights > MOST_GROWTH * first.weights))
