"""A solved subproblem, read as the bundle method reads it."""

import math
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from conicbundle._kernels.subproblem.vectors import clipped_sum
from conicbundle.bundle.models.model import Weights
from conicbundle.bundle.models.primal_data import combine
from conicbundle.bundle.problem.ground_set import GroundSet
from conicbundle.bundle.sums.assembly import Assembly
from conicbundle.runtime.arrays import Floats
from conicbundle.subproblem.iterate import steepest_gradient
from conicbundle.subproblem.metric import Metric
from conicbundle.subproblem.solution import Solution

EPSILON = float(np.finfo(float).eps)


class Proposal:
    """A step, and an aggregate minorant with f(y) ≥ f(ŷ) − `error` + `gradient`ᵀ(y − ŷ).

    The proximal term's `metric` is H = u·M for its `weight` u, and `gradient_norm` is ‖g‖ in M⁻¹.
    `decrease` is what the aggregate predicts for the step. For an exact solution, that is
    the `nominal_decrease` ε + ‖g‖²/u. A quadratic term counts by a tangent near the step.
    """

    def __init__(
        self,
        assembly: Assembly,
        ground_set: GroundSet,
        solution: Solution,
        metric: Metric,
        weight: float,
        unit: float,
    ) -> None:
        self.assembly, self.ground_set, self.solution = assembly, ground_set, solution
        self.weight, self._unit = weight, unit
        self._weights: list[Weights] = []
        self._second_order = 0.0
        """½·dᵀQd, for the step d and the quadratic term's Hessian Q."""
        self._gradient_change: Floats | None = None
        """What the step adds to that term's gradient."""
        if (hessian := assembly.objective.hessian) is None:
            slope, tangent_error = solution.slope, 0.0
        else:
            self._gradient_change, tangent_error = solution.tangent(hessian)
            self._second_order = hessian.norm_squared(solution.d) / 2
            slope = metric.dual_norm_squared(self.gradient)
        self.decrease = solution.decrease - self._second_order
        self.error = max(0.0, solution.error + tangent_error)
        self.gradient_norm = math.sqrt(slope * weight)
        self.nominal_decrease = self.error + slope

    @cached_property
    def gradient(self) -> Floats:
        solution = self.solution
        if self._gradient_change is None:
            return solution.gradient
        return solution.gradient + self._gradient_change * solution.problem.free

    def candidate(self, share: float) -> Floats:
        """The point after this share of the step."""
        box = self.ground_set.given
        return clipped_sum(self.assembly.centre.y, share, self.solution.d, box.lower, box.upper)

    def null_step_levels(self, share: float, enough: float) -> Floats:
        """All parts lie above their aggregates, so one above its level denies `enough` decrease."""
        assembly, changes = self.assembly, self.assembly.aggregate_changes(self.solution, share)
        linear = share * float(assembly.objective.linear @ self.solution.d)
        predicted = -sum(changes.tolist()) - linear - share**2 * self._second_order
        return assembly.values() + changes + (predicted - enough)

    @property
    def weights(self) -> list[Weights]:
        self._weights = self._weights or self.assembly.weights(self.solution)
        return self._weights

    @property
    def is_usable(self) -> bool:
        """Whether the subproblem was solved well enough for its candidate to be worth a call."""
        return self.solution.feasible and self.decrease > 0.01 * self.nominal_decrease

    @property
    def is_flat_up_to_rounding(self) -> bool:
        """Whether the subgradients cancel in the aggregate as far as the arithmetic can tell."""
        steepest = steepest_gradient(self.solution.problem)
        return bool(abs(self.gradient).max() <= 4 * EPSILON * abs(steepest).max())

    @cached_property
    def rounding(self) -> float:
        """What rounding may add to ε, which is the difference of much larger numbers.

        It has a floor, or a function that vanishes at the origin would be followed to underflow.
        """
        parts, objective = self.assembly.parts, self.assembly.objective
        triples = zip(parts, self.weights, self.assembly.multipliers(self.solution), strict=True)
        sizes = [share * part.model.magnitude(weights) for part, weights, share in triples]
        sizes += [objective.linear_part(self.assembly.centre.y), self.assembly.centre_value]
        return EPSILON / 2 * (sum(map(abs, sizes)) + EPSILON * self._unit)

    @property
    def violation(self) -> float:
        """The largest entry of the gradient that belongs to the recovered primal data.

        That lacks the normal of each cut which an oracle with primal data gave without its ray.
        """
        gradient, cuts = self.gradient, self.ground_set.cuts
        if cuts is not None and (s := self.solution.s[-len(cuts.limits) :]).any():
            parts = self.assembly.parts
            with_data = {i for part in parts for i in part.members_with_primal_data()}
            is_lacking = [
                each.term in with_data and each.cut.primal is None if each else bool(with_data)
                for each in cuts.sources
            ]
            gradient = gradient - (s * is_lacking) @ cuts.normals * self.solution.problem.free
        return float(abs(gradient).max())

    def primals(self) -> list[Any]:
        """Each term's aggregate of primal data, with its rays."""
        primals: list[Any] = [None] * len(self.assembly.objective.terms)
        for part, weights in zip(self.assembly.parts, self.weights, strict=True):
            for member, primal in zip(part.members, part.primals(weights), strict=True):
                primals[member] = primal
        multipliers = self.term_multipliers()
        for source, multiplier in self.ground_set.active_sources(self.solution.s):
            term, ray = source.term, source.cut.primal
            if ray is not None and multipliers[term]:
                primals[term] = combine([1, multiplier / multipliers[term]], [primals[term], ray])
        return primals

    def term_multipliers(self) -> Floats:
        multipliers = self.assembly.objective.weights.copy()
        for part, value in zip(
            self.assembly.parts, self.assembly.multipliers(self.solution), strict=True
        ):
            if not part.shared:
                multipliers[part.members[0]] = value
        return multipliers

    def bound_multipliers(self) -> Floats:
        solution, problem = self.solution, self.solution.problem
        unbalanced = solution.model_gradient + solution.s @ problem.steps.matrix
        if self._gradient_change is not None:
            unbalanced += self._gradient_change
        return -np.where(problem.free, solution.bound_force, unbalanced)


class Step(NamedTuple):
    """An evaluated candidate y, with the decrease f(ŷ) − f(y) as `predicted` and as `achieved`."""

    proposal: Proposal
    predicted: float
    achieved: float
    is_descent: bool
    cut_error: float
    """How far the new minorant of a null step lies below f at the centre."""

    @property
    def ratio(self) -> float:
        return self.achieved / self.predicted
