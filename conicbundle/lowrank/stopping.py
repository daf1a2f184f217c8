"""When the ascent on a factor has done enough."""

import math
from collections.abc import Callable
from typing import NamedTuple

# Measuring the errors costs about a step. It waits for so many since the last time, and at first
# for the gradient to fall to this share.
STEPS_BETWEEN, FIRST_MEASURED = 7, 0.15


class Errors(NamedTuple):
    """Of the step in y that the factor would lead to, in units of the value at a trace of one."""

    primal: Callable[[], float]
    """What the residual may add to the objective."""
    dual: Callable[[], float]
    """How far the largest eigenvalue on the factor's span lies above the factor's own value."""
    if_level: Callable[[], float]
    """What levelling the cluster would leave of that."""


class Stop:
    """At this share of the first gradient, after `most_steps`, or once the `excess` is at most one.

    The excess is an error over what is wanted of it, and falls in proportion to the gradient.
    """

    def __init__(
        self, share: float, most_steps: int, excess: Callable[[Errors], float] | None = None
    ) -> None:
        self._share, self._most_steps, self._excess = share, most_steps, excess
        self._awaited, self._measured_at = FIRST_MEASURED, 0
        self.steps = 0

    def __call__(self, steps: int, left: float, errors: Errors) -> bool:
        """`left` is the share of the gradient that is left after so many steps."""
        self.steps = steps
        if steps < self._measured_at + STEPS_BETWEEN:
            return False
        if steps >= self._most_steps or left < self._share:
            return True
        if self._excess is None or left > self._awaited:
            return False
        excess = self._excess(errors)
        self._awaited, self._measured_at = left / max(excess, 1), steps
        return not 1 < excess < math.inf
