"""Signs that the function is unbounded below.

Along a ray, terms of the size L‖y‖², for a curvature L across it, may cancel to a value of the size
‖y‖. Their rounding then contradicts convexity long before the centre is far enough to be sure.
"""

from conicbundle.bundle.loop.proposal import Step
from conicbundle.runtime.arrays import Floats

FARTHEST = 1e14  # times the size of the start, beyond which the function counts as unbounded
CANCELLATION = 1e7  # L‖y‖² over the value, at which half of the value's digits are gone


class Divergence:
    def __init__(self, start: Floats) -> None:
        self._farthest = FARTHEST * (1 + abs(start).max())
        self._curvature = self._last_move = 0.0

    def observe(self, step: Step) -> None:
        length = step.proposal.gradient_norm / step.proposal.weight
        if length**2:
            self._curvature = max(self._curvature, (step.predicted - step.achieved) / length**2)
        if step.is_descent:
            self._last_move = length

    def is_evident(self, centre: Floats) -> bool:
        return bool(abs(centre).max() > self._farthest)

    def is_suspected(self, distance: float, size: float) -> bool:
        """Whether a value of this size is lost in rounding, while the centre is still on its way.

        `distance` is how far it has come of late.
        """
        is_moving = self._last_move > distance / 1e3
        return is_moving and self._curvature * distance * distance > CANCELLATION * size
