"""What the spectral model asks of an affine matrix function y ↦ C + Σ yᵢAᵢ."""

from abc import ABC, abstractmethod
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from conicbundle._kernels.linalg.block_operators import BlockOperator
from conicbundle.linalg.rows import Rows
from conicbundle.runtime.arrays import Floats, Sparse

Singles = NDArray[np.float32]


class FactorProducts(ABC):
    """What a step of the ascent needs, on aligned blocks in single precision."""

    @abstractmethod
    def multiply(self, block: Singles, out: Singles) -> None:
        """out = T · block"""

    @abstractmethod
    def vary(
        self, y: Singles, shift: float, scale: float, block: Singles, base: Singles, out: Singles
    ) -> None:
        """out = the admissible part of base + scale · (Σ yᵢAᵢ + shift · I) · block"""

    @abstractmethod
    def adjoints(self, left: Singles, right: Singles, out: Singles) -> None:
        """Write two rows: all ⟨left, Aᵢ right⟩, and all ⟨right, Aᵢ right⟩."""


class Curvatures(NamedTuple):
    """The diagonal of C + Σ yᵢAᵢ, and Σ weightsᵢAᵢ² entry by entry, in two parts."""

    diagonal: Floats
    on_diagonal: Floats
    off_diagonal: Sparse

    def times(self, vector: Floats) -> Floats:
        product: Floats = self.on_diagonal * vector + self.off_diagonal @ vector
        return product


class MatrixFunction(ABC):
    order: int
    size: int
    is_crowded = False
    """Whether reading all coefficients once takes much longer than a product with a block."""

    @abstractmethod
    def operator(self, y: Floats) -> BlockOperator: ...

    @abstractmethod
    def gradient(self, factor: Floats) -> Floats:
        """All ⟨Aᵢ, factor factorᵀ⟩."""

    @abstractmethod
    def factor_products(
        self, y: Floats, level: float, unit: float, sizes: Floats
    ) -> FactorProducts:
        """Those of T = (C + Σ yᵢAᵢ − level · I) / unit, and of each Aᵢ times its size."""

    @abstractmethod
    def rows(self, basis: Floats) -> Rows:
        """y ↦ svec(Pᵀ(Σ yᵢAᵢ)P) for the basis P."""

    @abstractmethod
    def constant(self, basis: Floats) -> Floats:
        """PᵀCP"""

    def curvatures(self, y: Floats, weights: Floats) -> Curvatures | None:
        """None where they are not at hand."""
        return None

    def admissible(self, vectors: Floats) -> Floats:
        """Their projection on the subspace over which the largest eigenvalue is taken."""
        return vectors

    def defining_arrays(self) -> list[Any]:
        return [self.order, self.size]
