"""The affine map from y to an oracle's own variables."""

from dataclasses import dataclass

import numpy as np

from conicbundle.arrays import Floats, Indices, Matrix
from conicbundle.bundle.evaluation import Gradient
from conicbundle.subproblem.rows import Rows, selection_matrix


@dataclass(frozen=True, eq=False)
class Argument:
    """u = matrix @ y[variables] + offset for a y of `length` entries. None leaves a part out."""

    length: int
    variables: Indices | None = None
    matrix: Matrix | None = None
    offset: Floats | None = None

    @property
    def size(self) -> int:
        if self.matrix is not None:
            return int(self.matrix.shape[0])
        return self.length if self.variables is None else len(self.variables)

    @property
    def is_identity(self) -> bool:
        return all(part is None for part in self.parts)

    @property
    def parts(self) -> tuple[Indices | None, Matrix | None, Floats | None]:
        return self.variables, self.matrix, self.offset

    def ignores_from(self, first: int) -> bool:
        """Whether the entries of y from `first` on have no effect."""
        return not abs(self._linear[:, first:]).sum()

    def __call__(self, y: Floats) -> Floats:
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
        return np.array([np.bincount(self.variables, row, self.length) for row in gradients])

    def after(self, first: "Argument") -> "Argument":
        """The map y ↦ self(first(y))."""
        if first.is_identity or self.is_identity:
            return self if first.is_identity else first
        offset = self(first(np.zeros(first.length)))
        return Argument(first.length, None, self._linear @ first._linear, offset)

    def pulled_back(self, rows: Rows) -> Rows:
        """Rows in u as rows in y."""
        rows = rows if self.matrix is None else rows.composed(self.matrix)
        return rows if self.variables is None else rows.scattered(self.variables, self.length)

    def add_gradient(self, weight: float, gradient: Gradient, total: Floats) -> None:
        """Add a multiple of a gradient in u to a gradient in y."""
        values, at = gradient
        if self.matrix is not None:
            values, at = values @ (self.matrix if at is None else self.matrix[at]), None
        if self.variables is not None:
            at = self.variables if at is None else self.variables[at]
        if at is None:
            total += weight * values
        else:
            np.add.at(total, at, weight * values)

    @property
    def _linear(self) -> Matrix:
        chosen = np.arange(self.length) if self.variables is None else self.variables
        selection = selection_matrix(chosen, self.length)
        return selection if self.matrix is None else self.matrix @ selection
