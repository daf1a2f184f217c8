"""The exact model of the support function of a box."""

from typing import Any

import numpy as np
import scipy.sparse as sp

from conicbundle.bundle.evaluation import Evaluation
from conicbundle.bundle.models.model import Model, Weights
from conicbundle.bundle.models.planes import Planes
from conicbundle.linalg.rows import MatrixRows
from conicbundle.runtime.arrays import Floats
from conicbundle.subproblem.cones.nonnegative import NonnegativeCone
from conicbundle.subproblem.problem import Block


class BoxModel(Model):
    """Each coordinate is a convex combination of its two limits, with a trace of its own."""

    def __init__(self, lower: Floats, upper: Floats) -> None:
        self._lower, self._upper = lower, upper
        self._limits = sp.vstack([sp.diags_array(lower), sp.diags_array(upper)], format="csr")

    @property
    def traces(self) -> Floats:
        return np.ones(self._limits.shape[1])

    def blocks(self, centre: Floats) -> list[Block]:
        cone, groups = NonnegativeCone(2 * len(centre)), np.tile(np.arange(len(centre)), 2)
        return [Block(cone, MatrixRows(self._limits), self._limits @ centre, groups)]

    def updated(
        self, point: Floats, evaluation: Evaluation, weights: Weights | None, *, descent: bool
    ) -> "BoxModel":
        return self

    def newest_minorant(self, u: Floats) -> float:
        """An exact model misleads no step, so it answers with the function itself."""
        return float(np.maximum(*np.split(self._limits @ u, 2)).sum())

    def primal(self, weights: Weights) -> Any:
        return weights.final[0] @ self._limits

    def planes(self, u: Floats, weights: Weights | None) -> Planes:
        x = np.where(u > 0, self._upper, self._lower) if weights is None else self.primal(weights)
        return Planes.single(np.clip(x, self._lower, self._upper), 0.0, None)
