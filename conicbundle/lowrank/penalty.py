"""The weight of the proximal term, which is the inverse of the augmented Lagrangian's penalty.

A lower weight makes the primal residual fall faster. It also leaves the ascent further from the
Lagrangian's maximum, which is the dual error. The best weight keeps the two alike, as in the
residual balancing of He, Yang and Wang.
"""

import math

from conicbundle.runtime.arrays import Floats

LARGEST_FALL, LARGEST_RISE = 4.0, 2.0


def residual_cost(residual: Floats, y: Floats, metric: Floats) -> float:
    """‖residual‖ ‖y‖ in dual norms: what the residual may add to the objective."""
    return math.sqrt((residual**2 @ (1 / metric)) * (y**2 @ metric))


def balancing_factor(primal_error: float, dual_error: float, allowed_gap: float) -> float:
    """For the weight: √(dual / 2 primal). A primal error well within the gap asks for no less."""
    factor = math.sqrt(abs(dual_error) / (2 * max(primal_error, allowed_gap / 3, 1e-300)))
    return min(max(factor, 1 / LARGEST_FALL), LARGEST_RISE)
