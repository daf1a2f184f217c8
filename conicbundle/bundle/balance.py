"""The weight for a function whose caller sees both a primal and a dual error, as in an SDP.

With a lean spectral model, a step is one of the method of multipliers. A lower weight makes the
primal residual fall faster, and leaves the ascent further from the subproblem's solution, which is
the dual error. The best weight keeps the two alike.
"""

import math

from conicbundle.runtime.arrays import Floats

# The share of the predicted decrease that a step has to achieve. The function's value jitters with
# the ascent's error while the multipliers improve, so only a step that has blown up is refused.
LENIENT_DESCENT = -1000.0
PREFERENCE = 2.0  # for the primal error, which a higher weight would cure far more slowly
LARGEST_FALL, LARGEST_RISE = 4.0, 2.0
# While each step divides the primal error by this, a lower weight would only slow the ascent.
BRISK = 10.0


def residual_cost(gradient: Floats, y: Floats, shape: Floats) -> float:
    """What the primal residual, which is the aggregate's gradient, may add to the objective."""
    return math.sqrt((gradient**2 @ (1 / shape)) * (y**2 @ shape))


def balancing_factor(
    primal_error: float, dual_error: float, allowed_gap: float, last_primal_error: float = 0.0
) -> float:
    """For the weight. A dual error well within the allowed gap is never too large."""
    factor = math.sqrt(abs(dual_error) / (PREFERENCE * max(primal_error, allowed_gap / 3, 1e-300)))
    if primal_error > allowed_gap / 3:
        factor = max(factor, min(1, last_primal_error / (BRISK * primal_error)))
    return min(max(factor, 1 / LARGEST_FALL), LARGEST_RISE)
