"""When the ascent on a factor has done enough.

A rule is asked before each step, with the steps so far and the share of the gradient that is left.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

FEWEST_STEPS = 8
# A step of the bundle method disturbs the gradient, and the ascent leaves this share of that.
REDUCTION, MOST_STEPS = 0.04, 80
# An ascent that measures its errors leaves between these shares. It may run longer, since the slow
# modes that it then waits for would be forgotten by a new start of the conjugate gradients.
MOST_LEFT, LEAST_LEFT, MOST_MEASURED_STEPS = 0.15, 0.004, 200
# The dual error is small enough at this share of what is allowed.
ENOUGH = 0.6
# Measuring costs about a step, so it waits for the gradient, but for no more than so many steps.
FEWEST_BETWEEN, MOST_BETWEEN = 6, 24
# An ascent that is to be the last is cheap beside a failure, so it takes more steps at least, and
# leaves levelling this share of what is allowed. It gives up if it is too far from that.
FEWEST_IF_LAST, IF_LEVEL, OUT_OF_REACH = 12, 0.25, 3000.0


class Errors(NamedTuple):
    """Of the step that the factor would lead to, in the units of the value at a trace of one."""

    primal: Callable[[], float]
    """What the residual may add to the objective."""
    dual: Callable[[], float]
    """How far the largest eigenvalue on the factor's span lies above the factor's own value."""
    if_level: Callable[[], float]
    """What levelling the cluster would leave of that."""


Stop: TypeAlias = Callable[[int, float, Errors], bool]


def at_fixed_share(steps: int, left: float, _: Errors) -> bool:
    return steps >= MOST_STEPS or (steps >= FEWEST_STEPS and left < REDUCTION)


class AtBalance:
    """Once the dual error is below the primal one, which only the next step can lower."""

    def __init__(self, allowed: float, most_primal_error: float = math.inf) -> None:
        self._allowed, self._most_primal_error = allowed, most_primal_error
        self._awaited, self._measured_at = MOST_LEFT, 0

    def __call__(self, steps: int, left: float, errors: Errors) -> bool:
        if steps >= MOST_MEASURED_STEPS or (steps >= FEWEST_STEPS and left < LEAST_LEFT):
            return True
        waited = steps - self._measured_at
        is_due = waited >= (FEWEST_BETWEEN if left <= self._awaited else MOST_BETWEEN)
        if steps < FEWEST_STEPS or (left > MOST_LEFT and steps < MOST_STEPS) or not is_due:
            return False
        primal = min(errors.primal(), self._most_primal_error)
        dual, wanted = errors.dual(), max(primal, ENOUGH * self._allowed)
        if dual <= wanted:
            return True
        # The dual error falls about like the gradient.
        self._awaited, self._measured_at = left * wanted / dual, steps
        return False


class AtSecondOrder:
    """Once levelling would leave little enough of the dual error, or that is out of reach."""

    def __init__(self, allowed: float) -> None:
        self._wanted, self._awaited, self._measured_at = IF_LEVEL * allowed, MOST_LEFT, 0

    def __call__(self, steps: int, left: float, errors: Errors) -> bool:
        if steps >= MOST_STEPS:
            return True
        waited = steps - self._measured_at
        is_due = waited >= (FEWEST_BETWEEN if left <= self._awaited else MOST_BETWEEN)
        if steps < FEWEST_IF_LAST or not is_due:
            return False
        excess = errors.if_level() / self._wanted
        if not 1 < excess < OUT_OF_REACH:
            return True
        # This error falls like the gradient's square.
        self._awaited, self._measured_at = left / math.sqrt(excess), steps
        return False


@dataclass(frozen=True)
class AtShare:
    """At this share of the gradient, or as soon as that is out of reach in so many steps."""

    share: float
    most_steps: int = MOST_STEPS

    def __call__(self, steps: int, left: float, _: Errors) -> bool:
        is_late = steps >= FEWEST_STEPS and left > 2 * self.share ** (steps / self.most_steps)
        return left < self.share or is_late
