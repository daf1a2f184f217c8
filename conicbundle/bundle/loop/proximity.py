"""Proximity control: the next weight u of the proximal term, from what the last step has shown.

Throughout, ρ is the decrease that the step has achieved over the one that was predicted.
"""

import math
from abc import ABC, abstractmethod
from typing import NamedTuple

from conicbundle.bundle.loop.modelled import rests_on_cuts
from conicbundle.bundle.loop.proposal import Step
from conicbundle.bundle.problem.objective import Objective
from conicbundle.bundle.sums.sum_model import empty_parts

LARGEST_CHANGE = 10.0


class Weight(NamedTuple):
    """The weight u, with the memory of Kiwiel's rule."""

    value: float
    streak: int = 0
    """Descent steps (positive) or null steps (negative) in a row at this value."""
    variation: float = math.inf
    """An estimate of how much the function varies near the centre."""


class ProximityControl(ABC):
    descent_share = 0.1
    """κ of the descent test ρ ≥ κ."""

    @abstractmethod
    def next_weight(self, weight: Weight, step: Step, distance: float) -> Weight:
        """`distance` is how far the centre has come of late."""

    def step_share(self, models: int) -> float:
        """How much of the next step to take, where so many models consist of cutting planes."""
        return 1.0


class KiwielControl(ProximityControl):
    """Kiwiel's safeguarded interpolation, as Helmberg and Kiwiel use it for spectral models.

    A model with cones knows the curvature, so ρ says whether the step was too long. The parabola
    through what was seen has its minimum at the step of the weight 2u·(1 − ρ). That weight is taken

    - after a descent step with ρ ≥ ½ that follows another, and
    - after a null step that follows another, if its minorant's error at the centre is large.

    Otherwise u stays, except that the fifth descent step in a row halves it.
    """

    def __init__(self, least_weight: float = 0.0) -> None:
        self._least_weight = least_weight

    def next_weight(self, weight: Weight, step: Step, distance: float) -> Weight:
        u, streak, variation = weight
        interpolated = 2 * u * (1 - step.ratio)
        if step.is_descent:
            if step.ratio >= 0.5 and streak > 0:
                u = max(interpolated, u / LARGEST_CHANGE)
            elif streak > 3:
                u /= 2
            streak = max(streak + 1, 1) if u == weight.value else 1
            variation = max(variation, 2 * step.predicted)
        else:
            variation = min(variation, step.proposal.nominal_decrease)
            if step.cut_error > max(variation, step.predicted) and streak < 0:
                u = min(interpolated, LARGEST_CHANGE * u)
            streak = min(streak - 1, -1) if u == weight.value else -1
        return Weight(max(u, self._least_weight), streak, variation)


class BalancingControl(ProximityControl):
    """For cutting planes, which in many variables fall short of their prediction at any weight.

    Kiwiel's rule would then raise u without end. But f(ŷ) − min f ≤ ε + ‖g‖·R, and a lower weight
    trades ‖g‖ for ε, so this rule keeps the two terms alike. With q = ε / (‖g‖·R),

        u ← u·min(q, 1)^¼ after a descent step,    u ← u·max(q, 1)^¼ after a null step.

    Here R is the distance that the centre has come of late, or one step if that is more. If
    ρ ≥ 0.8, the model was nearly exact, and u ← u/4 instead.
    """

    # Cutting planes are gathered one by one, so a move of the centre has to gain more.
    descent_share = 0.2

    def __init__(self) -> None:
        self._was_exact = True

    def next_weight(self, weight: Weight, step: Step, distance: float) -> Weight:
        self._was_exact = step.ratio >= 0.8
        if self._was_exact:
            return Weight(weight.value / 4)
        error, norm = step.proposal.error, step.proposal.gradient_norm
        gradient_term = norm * max(norm / weight.value, distance)
        q = error / gradient_term if gradient_term else 1.0
        least, most = (1 / LARGEST_CHANGE, 1.0) if step.is_descent else (1.0, LARGEST_CHANGE)
        return Weight(weight.value * min(max(q, least), most) ** 0.25)

    def step_share(self, models: int) -> float:
        """A cutting plane is worth more near the centre than at the end of the step.

        By convexity, one that denies the shorter step its decrease denies the whole one too. The
        planes of several models combine and so reach further.
        """
        return 1.0 if self._was_exact else 1 - 0.6 / models


def control_for(objective: Objective) -> ProximityControl:
    return BalancingControl() if rests_on_cuts(empty_parts(objective)) else KiwielControl()
