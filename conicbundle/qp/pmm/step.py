"""Mehrotra's predictor and corrector, Gondzio's centrality correctors, and the step lengths."""

from typing import NamedTuple

import numpy as np

from conicbundle.qp.pmm.newton import NewtonSystem, norm
from conicbundle.qp.standard_form import Point, StandardForm
from conicbundle.runtime.arrays import Floats

_TO_BOUNDARY = 0.995
_STUCK, _JAMMED, _SHORT_STEP, _LONG_STEP = 1e-6, 0.01, 0.1, 0.9
_PREDICTOR_LOOSENESS = 10  # The predictor only sets the corrector's target.


class Step(NamedTuple):
    direction: Point
    primal: float
    dual: float

    @property
    def length(self) -> float:
        return min(self.primal, self.dual)

    @classmethod
    def longest(cls, point: Point, direction: Point, share: float = _TO_BOUNDARY) -> "Step":
        """Go that share of the way to the boundary, but no further than the whole direction."""

        def length(values: Floats, changes: Floats) -> float:
            return share / max(-float(np.min(changes / values, initial=0)), share)

        return cls(direction, length(point.s, direction.s), length(point.z, direction.z))


def predictor_corrector(system: NewtonSystem, point: Point, correctors: int) -> Step:
    products = point.s * point.z
    if not len(products):
        return Step(system.direction(products), 1, 1)
    predictor = Step.longest(
        point, system.direction(-products, looseness=_PREDICTOR_LOOSENESS), share=1
    )
    target = point.mu * min(point.moved(*predictor).mu / point.mu, 1) ** 3
    # After a short predictor the second-order term is no good guess of anything.
    trust = min(predictor.length / _SHORT_STEP, 1)
    change = target - products - trust * predictor.direction.s * predictor.direction.z
    step = Step.longest(point, system.direction(change))
    if step.length < _JAMMED:
        # The corrector has run into the boundary. A step towards the central path does not.
        centring = max(target, point.mu / 2) - products
        trial = Step.longest(point, system.direction(centring))
        if trial.length > 2 * step.length:
            step, change, target = trial, centring, max(target, point.mu / 2)
    return _corrected(system, point, step, change, target, correctors)


def _corrected(
    system: NewtonSystem, point: Point, step: Step, change: Floats, target: float, correctors: int
) -> Step:
    for _ in range(correctors):
        if step.length > _LONG_STEP:
            break
        change = change + _recentring(point, step, target)
        trial = Step.longest(point, system.direction(change))
        if trial.primal + trial.dual < 1.01 * (step.primal + step.dual):
            break
        step = trial
    return step


def _recentring(point: Point, step: Step, target: float) -> Floats:
    """What would bring the products of a somewhat longer step to within ten times the target."""
    primal, dual = (min(1.5 * length + 0.1, 1) for length in (step.primal, step.dual))
    products = (point.s + primal * step.direction.s) * (point.z + dual * step.direction.z)
    return np.maximum(np.clip(products, target / 10, 10 * target) - products, -10 * target)


def harmonised(form: StandardForm, step: Step, residual: Floats, allowance: float) -> Step:
    """Unequal lengths add a multiple of QΔx to the dual residual. Take equal ones if better."""
    shorter = step.length
    spill = (step.primal - step.dual) * form.curvature(step.direction.v)
    if norm((1 - step.dual) * residual + spill) > (1 - shorter) * norm(residual) + allowance:
        return Step(step.direction, shorter, shorter)
    return step


def unstuck(step: Step) -> Step:
    """Replace a step of almost no length by s += |Δs|, z += |Δz|: the start was too small."""
    if step.length > _STUCK:
        return step
    v, y, s, z = step.direction
    return Step(Point(np.zeros_like(v), np.zeros_like(y), abs(s), abs(z)), 1, 1)
