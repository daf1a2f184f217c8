"""An affine matrix function that is known through a user's products alone."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np

from conicbundle._kernels.linalg.block_operators import CallbackBlockOperator
from conicbundle._kernels.linalg.operators import CallbackOperator
from conicbundle.bundle.evaluation import OracleError
from conicbundle.linalg.affine.matrix_function import FactorProducts, MatrixFunction, Singles
from conicbundle.linalg.rows import Rows
from conicbundle.linalg.svec import smat, svec, svec_layout, svec_length
from conicbundle.runtime.arrays import Floats, as_floats
from conicbundle.runtime.errors import InputError

Product = Callable[[Floats, Floats], Any]


class MatrixProducts(MatrixFunction):
    def __init__(self, order: int, size: int, multiply: Product, adjoint: Product) -> None:
        self.order, self.size, self._multiply, self._adjoint = order, size, multiply, adjoint

    def multiply(self, y: Floats, block: Floats) -> Floats:
        return _checked(self._multiply(y.copy(), block.copy()), block.shape, "multiply")

    def adjoint(self, left: Floats, right: Floats) -> Floats:
        return _checked(self._adjoint(left.copy(), right.copy()), (self.size,), "adjoint")

    def operator(self, y: Floats) -> CallbackBlockOperator:
        return CallbackBlockOperator(self.order, partial(self.multiply, y))

    def gradient(self, factor: Floats) -> Floats:
        return self.adjoint(factor, factor)

    def factor_products(
        self, y: Floats, level: float, unit: float, sizes: Floats
    ) -> FactorProducts:
        return _UserProducts(self, y, level, unit, sizes)

    def rows(self, basis: Floats) -> Rows:
        return _ProductRows(self, basis)

    def constant(self, basis: Floats) -> Floats:
        return basis.T @ self.multiply(np.zeros(self.size), basis)


@dataclass(frozen=True)
class _UserProducts(FactorProducts):
    """The user's functions get double precision, as everywhere else."""

    function: MatrixProducts
    y: Floats
    level: float
    unit: float
    sizes: Floats

    def multiply(self, block: Singles, out: Singles) -> None:
        x = block.astype(np.float64)
        out[:] = (self.function.multiply(self.y, x) - self.level * x) / self.unit

    def vary(
        self, y: Singles, shift: float, scale: float, block: Singles, base: Singles, out: Singles
    ) -> None:
        # Subtracting C loses fewer digits from a y that is as long as C is large.
        x, long = block.astype(np.float64), self.unit * scale * self.sizes * y.astype(np.float64)
        varied = self.function.multiply(long, x) - self.function.multiply(0 * long, x)
        out[:] = base + varied / self.unit + scale * shift * x

    def adjoints(self, left: Singles, right: Singles, out: Singles) -> None:
        x, d = left.astype(np.float64), right.astype(np.float64)
        out[:] = [self.sizes * self.function.adjoint(each, d) for each in (x, d)]


class _ProductRows(Rows):
    def __init__(self, function: MatrixProducts, basis: Floats) -> None:
        self._function, self._basis = function, basis

    def build_operator(self) -> CallbackOperator:
        shape = svec_length(self._basis.shape[1]), self._function.size
        return CallbackOperator(shape, self._apply, self._apply_transposed)

    @property
    def product_flops(self) -> float:
        return 1e6 + 10.0 * self._basis.size * float(self._basis.shape[1])

    @cached_property
    def _constant_image(self) -> Floats:
        return self._function.multiply(np.zeros(self.variables), self._basis)

    @cached_property
    def _columns(self) -> Floats:
        basis, adjoint = self._basis, self._function.adjoint
        pairs = zip(*svec_layout(basis.shape[1]), strict=True)
        return np.array(
            [factor * adjoint(basis[:, [i]], basis[:, [j]]) for i, j, factor in pairs]
        ).T

    def _apply(self, y: Floats) -> Floats:
        # Subtracting C loses fewer digits from a long y.
        stretch = 1e3 * max(1, abs(self._constant_image).max()) / max(abs(y).max(), 1e-150)
        image = self._function.multiply(stretch * y, self._basis) - self._constant_image
        projected = self._basis.T @ image
        vector: Floats = svec(projected + projected.T) / (2 * stretch)
        return vector

    def _apply_transposed(self, x: Floats) -> Floats:
        return self._function.adjoint(self._basis @ smat(x, self._basis.shape[1]), self._basis)

    def fill_columns(self, first: int, scale: Floats, out: Floats) -> None:
        np.multiply(self._columns[first : first + len(out)], scale[:, None], out=out)

    def rotated(self, rotation: Floats) -> Rows:
        return _ProductRows(self._function, self._basis @ rotation)


def _checked(answer: Any, shape: tuple[int, ...], method: str) -> Floats:
    try:
        array = as_floats(answer, f"the result of {method}")
    except InputError as error:
        raise OracleError(str(error)) from None
    if array.shape != shape:
        raise OracleError(f"{method} returned shape {array.shape} instead of {shape}")
    return array
