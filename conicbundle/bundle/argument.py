"""The affine map from y to an oracle's own variables."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from conicbundle._kernels.subproblem.vectors import Vector
from conicbundle.linalg.rows import Rows, VectorRows, selection_matrix
from conicbundle.runtime.arrays import Floats, Indices, Matrix
from conicbundle.subproblem.metric import Metric


@dataclass(frozen=True, eq=False)
class Argument:
    """u = matrix @ y[variables] + offset for a y of `length` entries. None leaves a part out."""

    length: int
    variables: Indices | None = None
    matrix: Matrix | None = None
    offset: Floats | None = None
    _layers: tuple["Argument", ...] = ()
    _images: dict[Vector, Vector] = field(default_factory=dict, init=False, repr=False)

    @property
    def size(self) -> int:
        if self.matrix is not None:
            return int(self.matrix.shape[0])
        return self.length if self.variables is None else len(self.variables)

    @cached_property
    def is_identity(self) -> bool:
        return all(part is None for part in self.parts)

    @property
    def parts(self) -> tuple[Indices | None, Matrix | None, Floats | None]:
        return self.variables, self.matrix, self.offset

    @property
    def layers(self) -> tuple["Argument", ...]:
        """The maps as the user gave them, each of which comes `after` the next."""
        return self._layers or (self,)

    @cached_property
    def absolute(self) -> "Argument":
        """With the sizes of all entries, which bound the rounding of this map and its transpose."""
        matrix, offset = (None if part is None else abs(part) for part in self.parts[1:])
        return Argument(self.length, self.variables, matrix, offset)

    @cached_property
    def longest_sum(self) -> int:
        """How many roundings an entry of u, of an image, or a product with the offset may have."""
        terms = 0 if self.matrix is None else sum(self.matrix.shape)
        if self.variables is not None and self._repeats_variables:
            terms += len(self.variables)
        return terms + (0 if self.offset is None else self.size)

    def ignores_from(self, first: int) -> bool:
        """Whether the entries of y from `first` on have no effect."""
        return not abs(self._linear[:, first:]).sum()

    def __call__(self, y: Floats) -> Floats:
        """For the identity this is y itself, which nobody changes."""
        if self.is_identity:
            return y
        return self.change(y) if self.offset is None else self.change(y) + self.offset

    def change(self, step: Floats) -> Floats:
        """That of u for a step in y."""
        chosen = step.copy() if self.variables is None else step[self.variables]
        return chosen if self.matrix is None else self.matrix @ chosen

    def transposed(self, gradients: Floats) -> Floats:
        """A few dense gradients in u, one a row, as gradients in y."""
        gradients = gradients if self.matrix is None else gradients @ self.matrix
        if self.variables is None:
            return gradients
        rows = [np.bincount(self.variables, row, self.length) for row in gradients]
        return np.reshape(rows, (len(rows), self.length))

    def after(self, first: "Argument") -> "Argument":
        """The map y ↦ self(first(y))."""
        if first.is_identity or self.is_identity:
            return self if first.is_identity else first
        offset = self(first(np.zeros(first.length)))
        matrix = self._linear @ first._linear
        return Argument(first.length, None, matrix, offset, self.layers + first.layers)

    def pulled_back(self, rows: Rows) -> Rows:
        """Rows in u as rows in y."""
        if self.matrix is None and self.variables is None:
            return rows
        if isinstance(rows, VectorRows):
            return VectorRows(self.images(rows.vectors), self.length)
        if self._repeats_variables:
            return rows.composed(self._linear)
        rows = rows if self.matrix is None else rows.composed(self.matrix)
        return rows if self.variables is None else rows.scattered(self.variables, self.length)

    def images(self, gradients: list[Vector]) -> list[Vector]:
        """A bundle's in y. One that stays keeps its image, by which the subproblem knows it."""
        if self.matrix is None and self.variables is None:
            return gradients
        known = self._images
        images = [known.get(v) or known.setdefault(v, self.image(v)) for v in gradients]
        if len(known) > len(images) + 4:
            known.clear()
            known.update(zip(gradients, images, strict=True))
        return images

    def image(self, gradient: Vector) -> Vector:
        """A gradient in u as one in y."""
        values, at = gradient.values, gradient.indices
        if self.matrix is not None:
            values = values @ (self.matrix if at is None else self.matrix[at])
            at = np.flatnonzero(values) if sp.issparse(self.matrix) else None
            values = values if at is None else values[at]
        if self.variables is not None:
            at = self.variables if at is None else self.variables[at]
            if self._repeats_variables:
                at, slots = np.unique(at, return_inverse=True)
                values = np.bincount(slots, values, len(at)).astype(float)
        return (
            gradient if values is gradient.values and at is gradient.indices else Vector(values, at)
        )

    def hessian(self, own: Metric) -> Metric:
        """A Hessian in u as one in y."""
        if self.matrix is None:
            return Metric(self.transposed(own.diagonal[None])[0], self.transposed(own.factor))
        roots = sp.diags_array(np.sqrt(own.diagonal)) @ self._linear
        whole = own.factor @ self._linear
        return Metric.of_semidefinite(sp.csr_array(roots.T @ roots) + sp.csr_array(whole.T @ whole))

    @cached_property
    def _repeats_variables(self) -> bool:
        return self.variables is not None and len(np.unique(self.variables)) < len(self.variables)

    @property
    def _linear(self) -> Matrix:
        chosen = np.arange(self.length) if self.variables is None else self.variables
        selection = selection_matrix(chosen, self.length)
        return selection if self.matrix is None else self.matrix @ selection
