"""The weight of the proximal term.

A model with cones knows the curvature, so the share of its prediction that a step achieves says
whether the step was too long. It follows the rule of Kiwiel, as Helmberg and Kiwiel use it.

Cutting planes in many variables fall short of their prediction at any weight, and that rule then
raises it without end. Their weight is `balanced` instead. The centre is at most the aggregate's
error plus its gradient times the distance above the minimum, and a lower weight trades the second
for the first, so the two are kept alike.
"""

import math
from typing import NamedTuple

# A step that achieves this share of the prediction could have been longer.
GOOD = 0.5
# After so many descent steps in a row, longer ones are tried anyway.
PATIENCE = 3
LARGEST_CHANGE = 10.0
# The distance to the minimum is taken as so many steps, or so many trails if that is more.
STEPS_AHEAD, TRAIL_AHEAD = 1.0, 1.1
# Long steps make a long trail, which asks for longer ones. So after this many null steps in a row,
# the distance counts for less and less.
LONG_WAIT = 20
# The powers of the imbalance by which a descent step lowers the weight, and a null step raises it.
FALL, RISE = 0.3, 0.25


class Weight(NamedTuple):
    value: float
    streak: int = 0
    """Descent steps (positive) or null steps (negative) in a row; in Kiwiel's rule, at a value."""
    variation: float = math.inf
    """An estimate of how much the function varies near the centre."""

    def after_descent(self, predicted: float, achieved: float) -> "Weight":
        value = self.value
        if achieved >= GOOD * predicted and self.streak > 0:
            value = max(self._interpolated(predicted, achieved), self.value / LARGEST_CHANGE)
        elif self.streak > PATIENCE:
            value = self.value / 2
        streak = max(self.streak + 1, 1) if value == self.value else 1
        return Weight(value, streak, max(self.variation, 2 * predicted))

    def after_null_step(
        self, predicted: float, achieved: float, potential: float, cut_error: float
    ) -> "Weight":
        """`cut_error` is how far the new minorant lies below the function at the centre."""
        value, variation = self.value, min(self.variation, potential)
        if cut_error > max(variation, predicted) and self.streak < 0:
            value = min(self._interpolated(predicted, achieved), LARGEST_CHANGE * self.value)
        return Weight(value, min(self.streak - 1, -1) if value == self.value else -1, variation)

    def balanced(self, error: float, slope: float, trail: float, *, descent: bool) -> "Weight":
        """`slope` is the gradient's norm times the step's length."""
        streak = 0 if descent else min(self.streak, 0) - 1
        ahead = max(STEPS_AHEAD * slope, TRAIL_AHEAD * trail * math.sqrt(slope * self.value))
        ahead *= LONG_WAIT / max(LONG_WAIT, -streak)
        imbalance = min(max(error / ahead, 1 / LARGEST_CHANGE), LARGEST_CHANGE) if ahead else 1.0
        factor = min(imbalance, 1) ** FALL if descent else max(imbalance, 1) ** RISE
        return Weight(factor * self.value, streak, self.variation)

    def scaled(self, factor: float) -> "Weight":
        return Weight(factor * self.value, 0, self.variation)

    def _interpolated(self, predicted: float, achieved: float) -> float:
        """The weight whose step ends at the minimum of the parabola through what was seen."""
        return 2 * self.value * (1 - achieved / predicted)
