"""What the interior point method and its back ends ask of a cone."""

from abc import ABC, abstractmethod
from typing import Any, NamedTuple

from conicbundle._kernels.cones.scaling import Scaling
from conicbundle.linalg.rows import Rows
from conicbundle.runtime.arrays import Floats, Matrix


class TraceCoupling(NamedTuple):
    """How a cone's entries take part in the trace constraints, each with its own e and η = eᵀ𝔛e."""

    eta: Floats
    """For each entry, the η of its constraint."""
    groups: Any
    """For each entry, the number of its constraint."""
    means: Matrix
    """For each constraint, the row eᵀ𝔛B / η, scaled by D^(−1/2)."""


class Cone(ABC):
    """A symmetric cone whose elements are vectors of `size` entries.

    `identity` is the trace vector. On the central path, x∘z is μ times it and the `barrier_weight`,
    so that xᵀz is μ times the `degree`. The Nesterov-Todd scaling is compiled, and so is all that
    an interior point step does with it.
    """

    size: int
    degree: int
    identity: Floats
    barrier_weight = 1

    @abstractmethod
    def scaling(self, x: Floats, z: Floats) -> Scaling:
        """Raises LinAlgError unless both lie inside the cone."""

    @abstractmethod
    def largest_eigenvalues(self, v: Floats) -> Floats:
        """For each entry, the largest eigenvalue of the irreducible cone that it belongs to."""

    @abstractmethod
    def inverse(self, v: Floats) -> Floats:
        """The inverse in the cone's Jordan algebra."""

    @abstractmethod
    def root(self, scaling: Any, matrix: Matrix) -> Matrix:
        """The symmetric root of 𝔛 times a matrix."""

    @abstractmethod
    def heavy_rows(
        self, scaling: Any, rows: Rows, scale: Floats, coupling: TraceCoupling, threshold: float
    ) -> Floats:
        """The columns of D^(−1/2) V, as rows, whose squared norm may pass the threshold.

        V = BᵀF(I − Fᵀe eᵀF/η) is the paper's (8) for a factor 𝔛 = FFᵀ that the cone chooses so
        that few columns are long. `scale` is the diagonal of D^(−1/2).
        """
