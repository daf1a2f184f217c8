"""The cone of positive semidefinite matrices, on their svec."""

import numpy as np

from conicbundle._kernels.cones.semidefinite import SemidefiniteScaling
from conicbundle.linalg.rows import Rows
from conicbundle.linalg.svec import smat, svec, svec_layout, svec_length
from conicbundle.runtime.arrays import Floats, Matrix, to_dense
from conicbundle.subproblem.cones.cone import Cone, TraceCoupling


class SemidefiniteCone(Cone):
    def __init__(self, order: int) -> None:
        self.order = self.degree = order
        self.size = svec_length(order)
        self.identity = svec(np.eye(order))

    def scaling(self, x: Floats, z: Floats) -> SemidefiniteScaling:
        return SemidefiniteScaling(self.order, x, z)

    def largest_eigenvalues(self, v: Floats) -> Floats:
        return np.full(self.size, np.linalg.eigvalsh(smat(v, self.order))[-1])

    def inverse(self, v: Floats) -> Floats:
        values, vectors = np.linalg.eigh(smat(v, self.order))
        return svec(vectors / values @ vectors.T)

    def root(self, scaling: SemidefiniteScaling, matrix: Matrix) -> Matrix:
        _, roots, vectors = np.linalg.svd(scaling.factor)
        root = vectors.T * roots @ vectors
        return svec(root @ smat(to_dense(matrix).T, self.order) @ root).T

    def heavy_rows(
        self,
        scaling: SemidefiniteScaling,
        rows: Rows,
        scale: Floats,
        coupling: TraceCoupling,
        threshold: float,
    ) -> Floats:
        """Algorithm 13. In the basis P_W Λ_W^(1/2), a mixed column is simply a row of B.

        The exact norms of those rows cost what the paper's estimates would, so they decide.
        """
        _, roots, vectors = np.linalg.svd(scaling.factor)
        rotated = rows.rotated(vectors.T * roots)
        left, right, _ = svec_layout(self.order)
        mixed = np.flatnonzero((left != right) & (rotated.squared_norms(scale) >= threshold))
        taken = rotated.take(np.r_[np.flatnonzero(left == right), mixed], scale)

        eigenvalues, mean = roots**2, to_dense(coupling.means[coupling.groups[:1]])[0]
        centred = taken[: self.order] - np.outer(eigenvalues, mean)
        taken[: self.order] = _unmixed_directions(eigenvalues, coupling.eta[0]) @ centred
        return taken


def _unmixed_directions(eigenvalues: Floats, eta: float) -> Floats:
    """The rows u^F of (13): the right singular vectors of Λ(I − λλᵀ/η)^(1/2)."""
    squared = float(eigenvalues @ eigenvalues)
    shrink = (1 - np.sqrt(max(0, 1 - squared / eta))) / squared
    root = np.eye(len(eigenvalues)) - shrink * np.outer(eigenvalues, eigenvalues)
    directions: Floats = np.linalg.svd(eigenvalues[:, None] * root)[2]
    return directions
