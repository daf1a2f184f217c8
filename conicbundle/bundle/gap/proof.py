"""Weak duality with bounds on all rounding errors, after Neumaier and Shcherbina.

For any convex weights x of the minorants and any multipliers s of the rows, the affine function

    ℓ(y) = linearᵀy + Σ xⱼ·minorantⱼ(y) + sᵀ(Ay − b)

is at most f on the ground set. So its minimum over a box around that set is a lower bound.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from conicbundle._kernels.bundle.minorants import absolute_combination
from conicbundle._kernels.subproblem.vectors import Vector, combination
from conicbundle.bundle.argument import Argument
from conicbundle.bundle.gap.box import Box
from conicbundle.bundle.models.planes import Planes, rounding_share
from conicbundle.bundle.problem.compose import Term
from conicbundle.bundle.problem.ground_set import GroundSet
from conicbundle.bundle.problem.objective import Objective
from conicbundle.runtime.arrays import Floats


class Summand(NamedTuple):
    """A term's planes, whose aggregate has the `multiplier`. A penalty's may be below gamma."""

    term: Term
    planes: Planes
    multiplier: float


def proved_bound(
    objective: Objective, ground_set: GroundSet, box: Box, summands: Sequence[Summand], s: Floats
) -> float:
    """`s` belongs to the rows of the ground set's polyhedron. The result may be −∞."""
    with np.errstate(all="ignore"):
        total = _AffineSum(objective.linear)
        for term, planes, multiplier in summands:
            weight = min(max(multiplier, 0), term.weight) if term.penalised else term.weight
            shares = np.where(planes.constants > -np.inf, planes.shares.clip(0), 0)
            if weight and not shares.sum() > 0:
                return -math.inf
            if weight:
                total.add_planes(term.argument, planes, weight * (shares / shares.sum()))
        total.add_rows(ground_set, s)
        for source, multiplier in ground_set.active_sources(s):
            cut = Planes([source.cut.a], np.array([-source.cut.b]), None, np.ones(1))
            total.add_planes(objective.terms[source.term].argument, cut, np.array([multiplier]))
        return total.least_on(box)


class _AffineSum:
    """ℓ(y) = constant + slopeᵀy as computed, and the same sums of sizes, which bound its errors."""

    def __init__(self, linear: Floats) -> None:
        self._slope, self._slope_size, self._slope_error = linear.copy(), abs(linear), 0 * linear
        self._constant = self._constant_size = 0.0
        self._summands = self._longest = 0

    def add_planes(self, argument: Argument, planes: Planes, weights: Floats) -> None:
        used = np.flatnonzero(weights)
        gradients = [planes.gradients[j] for j in used.tolist()]
        constants, weights = planes.constants[used], weights[used]
        slope = combination(gradients, weights, argument.size)
        size = absolute_combination(gradients, weights, argument.size)
        self._constant += float(weights @ constants)
        self._constant_size += float(weights @ abs(constants))
        _add(self._slope, argument.image(Vector(slope)))
        _add(self._slope_size, argument.absolute.image(Vector(size)))
        if argument.offset is not None:
            self._constant += float(slope @ argument.offset)
            self._constant_size += float(size @ abs(argument.offset))
        if planes.slope_error is not None:
            error = Vector(weights.sum() * planes.slope_error.values, planes.slope_error.indices)
            _add(self._slope_error, argument.absolute.image(error))
            if argument.offset is not None:
                self._constant -= 2 * error.times(abs(argument.offset))
        self._note(2 * len(used) + argument.longest_sum)

    def add_rows(self, ground_set: GroundSet, s: Floats) -> None:
        given = ground_set.given
        if not len(given.row_lower):
            return
        s = np.concatenate(ground_set.row_multipliers(s))
        sides = np.where(s > 0, given.row_upper, given.row_lower)
        s, sides = (np.where(np.isfinite(sides), each, 0) for each in (s, sides))
        self._slope += s @ given.matrix
        self._slope_size += abs(s) @ abs(given.matrix)
        self._constant -= float(s @ sides)
        self._constant_size += float(abs(s) @ abs(sides))
        self._note(len(s))

    def least_on(self, box: Box) -> float:
        """slopeᵢ·yᵢ − errorᵢ·|yᵢ| is concave, and so least at an end of its interval."""
        share = rounding_share(self._longest + 2 * self._summands)
        error = share * self._slope_size + 2 * self._slope_error
        ends = []
        for end, outwards in (box.lower, -1), (box.upper, 1):
            height = self._slope * end - error * abs(end)
            at_infinity = np.where(outwards * self._slope >= error, np.inf, -np.inf)
            ends.append(np.where(np.isinf(end), at_infinity, height))
        least = np.minimum(*ends)
        least[np.isinf(box.lower) & np.isinf(box.upper) & (least > 0)] = 0  # It is flat.
        rounding = share * self._constant_size + rounding_share(len(least)) * abs(least).sum()
        bound = float(self._constant + least.sum() - rounding)
        return bound if math.isfinite(bound) else -math.inf

    def _note(self, operations: int) -> None:
        self._summands, self._longest = self._summands + 1, max(self._longest, operations)


def _add(total: Floats, vector: Vector) -> None:
    total[slice(None) if vector.indices is None else vector.indices] += vector.values
