"""The proximal term ½‖y − ŷ‖² in the norm of H = weight · shape."""

import math
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from conicbundle.bundle.loop.curvature import DYNAMIC_METRICS, Curvature
from conicbundle.bundle.loop.modelled import ModelledFunction
from conicbundle.bundle.loop.proposal import Step
from conicbundle.bundle.loop.proximity import Weight
from conicbundle.runtime.arrays import Floats, Indices, as_floats, as_vector
from conicbundle.runtime.choices import check_choice
from conicbundle.runtime.errors import InputError
from conicbundle.subproblem.metric import Metric

MetricLike: TypeAlias = str | ArrayLike | tuple[ArrayLike, ArrayLike]


@dataclass(eq=False)
class ProximalTerm:
    """A weight of NaN is chosen at the start. With a `curvature`, the shape changes too."""

    shape: Metric
    weight: Weight
    curvature: Curvature | None = None

    def __post_init__(self) -> None:
        self.metric = self.shape.scaled(self.weight.value)

    @classmethod
    def of(cls, size: int, metric: MetricLike, weight: float | None) -> "ProximalTerm":
        if weight is not None and not 0 < weight < math.inf:
            raise InputError(f"weight must be a positive number, but is {weight}")
        first = Weight(math.nan if weight is None else float(weight))
        if isinstance(metric, str):
            check_choice("metric", metric, ("identity", *DYNAMIC_METRICS))
            curvature = None if metric == "identity" else Curvature(metric)
            return cls(Metric.of_diagonal(np.ones(size)), first, curvature)
        return cls(_given_shape(size, metric), first)

    def started(self, function: ModelledFunction, gradient: Floats) -> "ProximalTerm":
        """With a weight whose first step is of a length that y and the value suggest."""
        if not math.isnan(self.weight.value):
            return self
        y, value, shape = function.centre.y, function.value, self.shape
        if self.curvature is not None and self.curvature.kind == "auto":
            shape = function.objective.suggested_shape(value, gradient) or shape
        slope = math.sqrt(shape.dual_norm_squared(gradient))
        if not slope:
            return replace(self, weight=Weight(1.0))
        unit = math.sqrt(shape.typical_entry)
        length = max(unit, math.sqrt(y @ (shape @ y)) / 10, 1e-4 * abs(value) / slope)
        return replace(self, shape=shape, weight=Weight(slope / length))

    def with_weight(self, weight: Weight) -> "ProximalTerm":
        return self if weight == self.weight else ProximalTerm(self.shape, weight, self.curvature)

    def after(self, step: Step, weight: Weight, function: ModelledFunction) -> "ProximalTerm":
        """With the next weight. The shape changes only in a descent step, as convergence needs."""
        curvature = self.curvature
        if curvature is None or (curvature.kind == "auto" and not function.rests_on_cuts):
            return self.with_weight(weight)
        curvature.spread.observe(function.newest_gradient(), self.shape.diagonal)
        if not step.is_descent or (shape := curvature.reshaped(step.proposal, self.shape)) is None:
            return self.with_weight(weight)
        # The size goes to the weight, or the two would drift apart for as long as the run lasts.
        size = shape.typical_entry
        weight = weight._replace(value=size * weight.value)
        return ProximalTerm(shape.scaled(1 / size), weight, curvature)

    def with_variables(self, kept: Indices, appended: Floats) -> "ProximalTerm":
        """For the kept variables, followed by new ones with these diagonal entries."""
        factor = np.pad(self.shape.factor[:, kept], ((0, 0), (0, len(appended))))
        shape = Metric(np.append(self.shape.diagonal[kept], appended), factor)
        curvature = self.curvature and Curvature(self.curvature.kind)
        return ProximalTerm(shape, self.weight, curvature)


def _given_shape(size: int, metric: Any) -> Metric:
    """From a diagonal d, or from a pair (d, V) that stands for Diag(d) + VVᵀ."""
    is_pair = isinstance(metric, tuple) and len(metric) == 2 and np.ndim(metric[1]) == 2
    diagonal = as_vector(metric[0] if is_pair else metric, "the metric's diagonal", size)
    if not np.all(diagonal > 0):
        raise InputError("the metric's diagonal must be positive")
    if not is_pair:
        return Metric.of_diagonal(diagonal)
    factor = as_floats(metric[1], "the metric's factor")
    if len(factor) != size:
        raise InputError(f"the metric's factor must have {size} rows, but has {len(factor)}")
    return Metric(diagonal, factor.T.copy())
