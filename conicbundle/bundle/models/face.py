"""A matrix function on the face of the ground set where some rows hold as equations Ad = r.

If the variables F are off their bounds, a change c of the aggregate's gradient changes the rows'
multipliers by −Rᵀc, where R = H⁻¹A_Fᵀ(A_F H⁻¹A_Fᵀ)⁻¹. With the multipliers eliminated by that rule,
the subproblem's dual is that of d ↦ M(ŷ + Rr + (I − RA)d) in a box, which the ascent can raise.
"""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from conicbundle._kernels.linalg.block_operators import BlockOperator
from conicbundle.linalg.affine.matrix_function import (
    Curvatures,
    FactorProducts,
    MatrixFunction,
    Singles,
)
from conicbundle.linalg.bordered import ShiftedCholesky
from conicbundle.linalg.operators import as_operator
from conicbundle.linalg.rows import MatrixRows, Rows
from conicbundle.runtime.arrays import Floats, Matrix, to_dense

# For rows that depend on each other. Those without a free variable keep their multipliers.
RIDGE = 1e-10


class Face:
    """`compliance` is the diagonal of H⁻¹, with zeros for the variables that their bounds hold."""

    def __init__(self, matrix: Matrix, compliance: Floats) -> None:
        self._rows, self._compliance = as_operator(matrix), compliance
        gram = to_dense(matrix @ sp.diags_array(compliance) @ matrix.T)
        responds, diagonal = gram.diagonal() > 0, gram.diagonal() + (gram.diagonal() == 0)
        cholesky = ShiftedCholesky(lambda: gram + np.diag(RIDGE * diagonal))
        self._inverse = cholesky.solve(np.diag(responds.astype(np.float64)))
        self.freedom: Floats = np.maximum(1 - compliance * (1 / diagonal @ matrix**2), 0)
        """The diagonal of I − RA, as if the rows were orthogonal."""

    def along(self, d: Floats) -> Floats:
        """(I − RA)d, which leaves the rows as they are."""
        return d - self._compliance * self._rows.transposed(self._inverse @ (self._rows @ d))

    def unbalanced(self, gradient: Floats) -> Floats:
        """(I − RA)ᵀ gradient, which is what the rows' multipliers cannot take from it."""
        multipliers = self._inverse @ (self._rows @ (self._compliance * gradient))
        return gradient - self._rows.transposed(multipliers)


class FunctionOnFace(MatrixFunction):
    """d ↦ M(origin + (I − RA)d)"""

    def __init__(self, own: MatrixFunction, face: Face, origin: Floats) -> None:
        self._own, self._face, self._origin = own, face, origin
        self.order, self.size = own.order, own.size

    def _point(self, d: Floats) -> Floats:
        return self._origin + self._face.along(d)

    def operator(self, y: Floats) -> BlockOperator:
        return self._own.operator(self._point(y))

    def gradient(self, factor: Floats) -> Floats:
        return self._face.unbalanced(self._own.gradient(factor))

    def factor_products(
        self, y: Floats, level: float, unit: float, sizes: Floats
    ) -> FactorProducts:
        own = self._own.factor_products(self._point(y), level, unit, sizes)
        return _ProductsOnFace(own, self._face, sizes)

    def rows(self, basis: Floats) -> Rows:
        gradients = to_dense(self._own.rows(basis).explicit())
        return MatrixRows(np.array([self._face.unbalanced(row.copy()) for row in gradients]))

    def constant(self, basis: Floats) -> Floats:
        return basis.T @ (self._own.operator(self._origin) @ basis)

    def curvatures(self, y: Floats, weights: Floats) -> Curvatures | None:
        return self._own.curvatures(self._point(y), weights * self._face.freedom)

    def admissible(self, vectors: Floats) -> Floats:
        return self._own.admissible(vectors)


@dataclass(frozen=True)
class _ProductsOnFace(FactorProducts):
    own: FactorProducts
    face: Face
    sizes: Floats

    def multiply(self, block: Singles, out: Singles) -> None:
        self.own.multiply(block, out)

    def vary(
        self, y: Singles, shift: float, scale: float, block: Singles, base: Singles, out: Singles
    ) -> None:
        along = (self.face.along(self.sizes * y) / self.sizes).astype(np.float32)
        self.own.vary(along, shift, scale, block, base, out)

    def adjoints(self, left: Singles, right: Singles, out: Singles) -> None:
        self.own.adjoints(left, right, out)
        for row in out:
            row[:] = self.sizes * self.face.unbalanced(row / self.sizes)
