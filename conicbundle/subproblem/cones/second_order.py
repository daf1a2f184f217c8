"""The second-order cone {x: x₀ ≥ ‖x̄‖}."""

import numpy as np

from conicbundle._kernels.cones.second_order import SecondOrderScaling
from conicbundle.linalg.rows import Rows
from conicbundle.runtime.arrays import Floats, Matrix, to_dense
from conicbundle.subproblem.cones.cone import Cone, TraceCoupling


class SecondOrderCone(Cone):
    def __init__(self, size: int) -> None:
        # With the share of one inequality among many, x would start so near the curved boundary
        # that only short steps could follow it.
        self.size, self.degree = size, max(1, size // 4)
        self.barrier_weight = self.degree
        self.identity = np.eye(1, size)[0]

    def scaling(self, x: Floats, z: Floats) -> SecondOrderScaling:
        return SecondOrderScaling(x, z, self.barrier_weight)

    def largest_eigenvalues(self, v: Floats) -> Floats:
        return np.full(self.size, v[0] + np.linalg.norm(v[1:]))

    def inverse(self, v: Floats) -> Floats:
        tail = np.linalg.norm(v[1:])
        inverse: Floats = np.r_[v[0], -v[1:]] / ((v[0] - tail) * (v[0] + tail))
        return inverse

    def root(self, scaling: SecondOrderScaling, matrix: Matrix) -> Matrix:
        head, tail, dense = scaling.direction[0], scaling.direction[1:], to_dense(matrix)
        along = tail @ dense[1:]
        rest = dense[1:] + np.outer(tail, dense[0] + along / (1 + head))
        return scaling.beta * np.vstack([head * dense[0] + along, rest])

    def heavy_rows(
        self,
        scaling: SecondOrderScaling,
        rows: Rows,
        scale: Floats,
        coupling: TraceCoupling,
        threshold: float,
    ) -> Floats:
        """The two eigenvectors (1, ±w̄/‖w̄‖) of 𝔛, on whose complement it is β²I.

        β grows only while x stays inside the cone, at the kink of a norm. The complement then
        counts as well.
        """
        tail = scaling.direction[1:]
        length = np.linalg.norm(tail)
        axis = tail / length if length else np.eye(1, len(tail))[0]
        stretch = scaling.direction[0] + length
        mean = to_dense(coupling.means[coupling.groups[:1]])[0]
        head = scale * rows.operator.transposed(self.identity) - mean
        along = scale * rows.operator.transposed(np.r_[0, axis])
        pair = np.array([(head + along) * stretch, (head - along) / stretch]) / np.sqrt(2)
        chosen = np.flatnonzero(scaling.beta**2 * rows.squared_norms(scale)[1:] >= threshold)
        across = rows.take(1 + chosen, scale) - np.outer(axis[chosen], along)
        heavy: Floats = scaling.beta * np.vstack([pair, across])
        return heavy
