"""The non-negative orthant: the weights of single minorants."""

from functools import cached_property

import numpy as np
import scipy.sparse as sp

from conicbundle._kernels.cones.nonnegative import NonnegativeScaling
from conicbundle.linalg.rows import Rows
from conicbundle.runtime.arrays import Floats, Matrix, to_dense
from conicbundle.subproblem.cones.cone import Cone, TraceCoupling


class NonnegativeCone(Cone):
    def __init__(self, size: int) -> None:
        self.size = self.degree = size

    @cached_property
    def identity(self) -> Floats:  # type: ignore[override]
        return np.ones(self.size)

    def scaling(self, x: Floats, z: Floats) -> NonnegativeScaling:
        return NonnegativeScaling(x, z)

    def largest_eigenvalues(self, v: Floats) -> Floats:
        return v

    def inverse(self, v: Floats) -> Floats:
        return 1 / v

    def root(self, scaling: NonnegativeScaling, matrix: Matrix) -> Matrix:
        roots = np.sqrt(scaling.ratio)
        return sp.diags_array(roots) @ matrix if sp.issparse(matrix) else roots[:, None] * matrix

    def heavy_rows(
        self,
        scaling: NonnegativeScaling,
        rows: Rows,
        scale: Floats,
        coupling: TraceCoupling,
        threshold: float,
    ) -> Floats:
        """Algorithm 11. Its estimate also counts the mean, which is all that a zero row has."""
        ratio = scaling.ratio
        mean_norms = (coupling.means**2).sum(axis=1)[coupling.groups]
        estimate = ratio * (1 - ratio / coupling.eta) * (rows.squared_norms(scale) + mean_norms)
        chosen = np.flatnonzero(estimate >= threshold)
        centred = rows.take(chosen, scale) - to_dense(coupling.means[coupling.groups[chosen]])
        heavy: Floats = np.sqrt(ratio[chosen, None]) * centred
        return heavy
