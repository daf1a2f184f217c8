"""A Cartesian product of cones, which is a cone again."""

from collections.abc import Sequence
from functools import cached_property
from typing import TypeVar

import numpy as np

from conicbundle._kernels.cones.scaling import ProductScaling
from conicbundle.linalg.rows import Rows, stack_matrices
from conicbundle.runtime.arrays import Floats, Indices, Matrix
from conicbundle.subproblem.cones.cone import Cone, TraceCoupling

Array = TypeVar("Array", Floats, Indices)


def concatenated(arrays: Sequence[Array]) -> Array:
    """A single array is not copied."""
    return arrays[0] if len(arrays) == 1 else np.concatenate(arrays)


class ProductCone:
    """It has the methods of `Cone`, and takes one block of rows for each factor."""

    def __init__(self, cones: Sequence[Cone]) -> None:
        self.factors: list[tuple[Cone, slice]] = []
        self.size = self.degree = 0
        for cone in cones:
            self.factors.append((cone, slice(self.size, self.size + cone.size)))
            self.size, self.degree = self.size + cone.size, self.degree + cone.degree

    @cached_property
    def identity(self) -> Floats:
        return concatenated([cone.identity for cone, _ in self.factors])

    def scaling(self, x: Floats, z: Floats) -> ProductScaling:
        return ProductScaling([cone.scaling(x[at], z[at]) for cone, at in self.factors])

    def largest_eigenvalues(self, v: Floats) -> Floats:
        return np.concatenate([cone.largest_eigenvalues(v[at]) for cone, at in self.factors])

    def inverse(self, v: Floats) -> Floats:
        return np.concatenate([cone.inverse(v[at]) for cone, at in self.factors])

    def root(self, scaling: ProductScaling, matrix: Matrix) -> Matrix:
        pairs = zip(self.factors, scaling.parts, strict=True)
        return stack_matrices([cone.root(part, matrix[at]) for (cone, at), part in pairs])

    def heavy_rows(
        self,
        scaling: ProductScaling,
        rows: Sequence[Rows],
        scale: Floats,
        coupling: TraceCoupling,
        threshold: float,
    ) -> list[Floats]:
        eta, groups, means = coupling
        return [
            cone.heavy_rows(
                part, block, scale, TraceCoupling(eta[at], groups[at], means), threshold
            )
            for (cone, at), part, block in zip(self.factors, scaling.parts, rows, strict=True)
        ]
