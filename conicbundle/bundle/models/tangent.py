"""The model of a quadratic function, whose Hessian joins the proximal term."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from conicbundle.bundle.evaluation import Evaluation, Minorant
from conicbundle.bundle.models.model import Model, Weights
from conicbundle.bundle.models.planes import Planes
from conicbundle.linalg.rows import VectorRows
from conicbundle.runtime.arrays import Floats
from conicbundle.subproblem.cones.nonnegative import NonnegativeCone
from conicbundle.subproblem.problem import Block


@dataclass(frozen=True, eq=False)
class TangentModel(Model):
    """The tangent at the centre. `tangent_at` gives that at any point, with its rounding."""

    tangent_at: Callable[[Floats], Planes]
    tangent: Minorant | None = None

    def blocks(self, centre: Floats) -> list[Block]:
        assert self.tangent is not None
        rows, constants = VectorRows([self.tangent.gradient], len(centre)), [self.tangent.value]
        return [Block(NonnegativeCone(1), rows, np.array(constants), np.zeros(1, dtype=np.intp))]

    def updated(
        self, point: Floats, evaluation: Evaluation, weights: Weights | None, *, descent: bool
    ) -> "TangentModel":
        return replace(self, tangent=evaluation.minorants[0]) if descent else self

    def primal(self, weights: Weights) -> None:
        return None

    def planes(self, u: Floats, weights: Weights | None) -> Planes:
        return self.tangent_at(u)

    def newest_minorant(self, u: Floats) -> float:
        """An exact model misleads no step, so it answers with the function at the centre."""
        assert self.tangent is not None
        return self.tangent.value
