"""The function to minimise: a linear part and a sum of terms."""

import math
import operator
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from typing import NamedTuple

import numpy as np

from conicbundle._kernels.subproblem.vectors import Vector, as_stored
from conicbundle.bundle.argument import Argument
from conicbundle.bundle.evaluation import Evaluation
from conicbundle.bundle.problem.compose import Term
from conicbundle.bundle.problem.oracle import Oracle, reads_requests
from conicbundle.runtime.arrays import Floats, Indices
from conicbundle.subproblem.metric import Metric

_value_and_error = operator.attrgetter("value", "error")


class Point(NamedTuple):
    """A y with each oracle's value and error there, before weights and penalties."""

    y: Floats
    values: Sequence[float]
    errors: Sequence[float]

    @classmethod
    def of(cls, y: Floats, evaluations: Sequence[Evaluation]) -> "Point":
        return cls(y, *zip(*map(_value_and_error, evaluations), strict=True))

    def sharpened(self, again: "Point") -> "Point":
        """What two evaluations of the same y tell together."""
        triples = zip(self.values, again.values, again.errors, strict=True)
        return again._replace(
            values=[max(old, new) if error else new for old, new, error in triples]
        )

    def agrees_with(self, other: "Point", unit: float) -> bool:
        """Up to rounding, which for values near zero is that of the function's `unit`."""
        (values, errors), (others, other_errors) = np.array(self[1:]), np.array(other[1:])
        slack = 2 * (errors + other_errors) + 1e-9 * (abs(values) + abs(others)) + 1e-13 * unit
        return np.array_equal(self.y, other.y) and bool(np.all(abs(values - others) <= slack))


@dataclass(frozen=True, eq=False)
class Objective:
    terms: Sequence[Term]
    linear: Floats

    @cached_property
    def weights(self) -> Floats:
        return np.array([term.weight for term in self.terms])

    @cached_property
    def shared_term(self) -> Term:
        """What a model of several terms stands for: their weighted sum, as a function of y."""
        return Term(Oracle(), Argument(len(self.linear)))

    @cached_property
    def hessian(self) -> Metric | None:
        """That of the terms which the subproblem takes exactly."""
        hessians = [
            term.argument.hessian(term.curvature).scaled(term.weight)
            for term in self.terms
            if term.curvature is not None
        ]
        return reduce(operator.add, hessians) if hessians else None

    def suggested_shape(self, value: float, gradient: Floats) -> Metric | None:
        """Of the proximal term, for a quadratic whose Hessian is singular on coupled variables.

        Only the proximal term measures that null space, and no cuts come to teach it the units.
        Qᵢᵢ + gᵢ² / (1 + |value|) changes with a variable's unit as a metric should.
        """
        hessian = self.hessian
        if hessian is None or any(term.curvature is None for term in self.terms):
            return None
        coupled = (hessian.factor**2).sum(axis=0)
        if not coupled[hessian.diagonal == 0].any():
            return None
        sizes = hessian.diagonal + coupled + gradient**2 / (1 + abs(value))
        typical = Metric.of_diagonal(sizes[sizes > 0]).typical_entry
        return Metric.of_diagonal(np.where(sizes > 0, sizes / typical, 1))

    @cached_property
    def may_be_inexact(self) -> bool:
        """Whether any oracle looks at its request."""
        return any(reads_requests(term.oracle) for term in self.terms)

    @cached_property
    def adaptive(self) -> Indices:
        """The terms that are penalties with a gamma that may grow."""
        return np.flatnonzero([term.adaptive for term in self.terms])

    @cached_property
    def _weights_and_floors(self) -> tuple[list[float], list[float]]:
        return self.weights.tolist(), [0.0 if term.penalised else -np.inf for term in self.terms]

    @cached_property
    def _linear(self) -> Vector:
        return as_stored(self.linear) or Vector(self.linear)

    def contributions(self, values: Iterable[float]) -> list[float]:
        weights, floors = self._weights_and_floors
        return list(map(operator.mul, weights, map(max, values, floors)))

    def linear_part(self, y: Floats) -> float:
        return self._linear.times(y)

    def value(self, point: Point) -> float:
        return self.linear_part(point.y) + math.fsum(self.contributions(point.values))

    def error(self, point: Point) -> float:
        if not any(point.errors):
            return 0.0
        highest = self.contributions(map(operator.add, point.values, point.errors))
        return math.fsum(map(operator.sub, highest, self.contributions(point.values)))

    def with_weights(self, weights: Floats) -> "Objective":
        pairs = zip(self.terms, weights, strict=True)
        return replace(self, terms=[replace(term, weight=float(weight)) for term, weight in pairs])
