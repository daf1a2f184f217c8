"""What the primal-dual steps ask of an X and an S inside one cone."""

from abc import ABC, abstractmethod
from typing import Self

from conicbundle.barrier.cones.base import Primal
from conicbundle.runtime.arrays import Floats, Sparse


class Pair(ABC):
    """X and S with the scaling G of Nesterov and Todd, for which G⁻¹XG⁻ᵀ = GᵀSG = Λ.

    Scaled elements are flat vectors whose dot product is the cone's inner product. With W = GGᵀ,
    the Schur complement is Mᵢⱼ = ⟨Aᵢ, WAⱼW⟩.
    """

    point: Floats
    """Λ"""

    @property
    @abstractmethod
    def identity(self) -> Floats:
        """The scaled one."""

    @property
    @abstractmethod
    def primal(self) -> Primal: ...

    @abstractmethod
    def scaled(self, entries: Floats) -> Floats:
        """GᵀZG for a change Z of S."""

    @abstractmethod
    def unscaled(self, scaled: Floats) -> Floats:
        """The entries of the change GZGᵀ of X."""

    @abstractmethod
    def product(self, left: Floats, right: Floats) -> Floats:
        """The Jordan product, which for matrices is (UV + VU)/2."""

    @abstractmethod
    def divided(self, scaled: Floats) -> Floats:
        """The Z whose product with Λ this is."""

    @abstractmethod
    def longest_step(self, change: Floats, limit: float) -> float:
        """About the largest α ≤ limit that keeps Λ + α · change inside the cone."""

    @abstractmethod
    def moved(self, scaled_primal: Floats, slack: Floats) -> Self:
        """The pair of another X, given in this scaling, and another S. It may break down."""

    @abstractmethod
    def add_schur(self, upper: Floats) -> None:
        """Add M to the upper triangle. The lower one may get anything."""

    @abstractmethod
    def sparse_schur(self) -> Sparse:
        """Both triangles of M."""
