"""What either method for the subproblem returns."""

from abc import ABC, abstractmethod
from typing import NamedTuple

from conicbundle.runtime.arrays import Floats
from conicbundle.subproblem.metric import Metric
from conicbundle.subproblem.problem import Subproblem

# An optional solution gets so many iterations, and as many more as form Gram matrices in this work.
FEW_ITERATIONS, FEW_FLOPS = 10, 5e7


class Accuracy(NamedTuple):
    """The gap may be `relative` times the decrease that the step achieves, or `absolute`."""

    relative: float
    absolute: float
    rows: Floats
    """The violation that each row of A may have."""
    is_optional: bool = False
    """Whether the caller would sooner do without a solution than wait for a hard one."""

    def iterations_for(self, problem: Subproblem, most: int) -> int:
        if not self.is_optional:
            return most
        affordable = FEW_FLOPS / len(problem.constants) ** 2 / problem.variables
        return min(FEW_ITERATIONS + int(affordable), most)


class Solution(ABC):
    """A step d, with the weights x of the aggregate minorant and the multipliers s of A.

    Converged or not, the model is at least `gradient`ᵀv − `error` for every feasible step v.
    """

    problem: Subproblem
    d: Floats
    x: Floats
    s: Floats
    feasible: bool
    converged: bool

    @property
    def trend(self) -> tuple[Floats, float]:
        """An earlier x, and the ratio of μ since then: they tell which weights vanish with μ."""
        return self.x, 1.0

    def tangent(self, hessian: Metric) -> tuple[Floats, float]:
        """t and β with ½vᵀQv ≥ tᵀv − β for all v, where Q is the last summand of the metric.

        The tangent at d would turn an error δ in d into Qδ, which for a stiff Q swamps the
        aggregate's gradient. This one belongs to the multipliers, and leaves that gradient small.
        """
        d, z = self._dual_step()
        z = z[len(z) - len(hessian.factor) :]
        on_diagonal = hessian.diagonal * d
        return on_diagonal + z @ hessian.factor, float(on_diagonal @ d + z @ z) / 2

    def _dual_step(self) -> tuple[Floats, Floats]:
        """d and z, near factor · d, for which `gradient` + diagonal · d + factorᵀz vanishes."""
        metric, free = self.problem.metric, self.problem.free
        z, rest = metric.split(self.gradient + (metric @ self.d) * free)
        return self.d - free * rest / metric.diagonal, metric.factor @ self.d - z

    @property
    @abstractmethod
    def decrease(self) -> float:
        """What the aggregate predicts for d."""

    @property
    @abstractmethod
    def error(self) -> float: ...

    @property
    @abstractmethod
    def gradient(self) -> Floats:
        """The aggregate's gradient together with the normal vector of the ground set."""

    @property
    def slope(self) -> float:
        """The gradient's squared norm in H⁻¹."""
        return self.problem.metric.dual_norm_squared(self.gradient)

    @property
    @abstractmethod
    def model_gradient(self) -> Floats:
        """g + Bᵀx"""

    @property
    @abstractmethod
    def bound_force(self) -> Floats:
        """What the bounds take from the gradient of the variables that they do not fix."""

    @property
    @abstractmethod
    def aggregates(self) -> Floats:
        """For each trace constraint, its part of ⟨c + Bd, x⟩."""
