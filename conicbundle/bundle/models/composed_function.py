"""A matrix function of an oracle's own variables, as one of y."""

from dataclasses import dataclass

import numpy as np

from conicbundle._kernels.linalg.block_operators import BlockOperator
from conicbundle.bundle.argument import Argument
from conicbundle.linalg.affine.matrix_function import FactorProducts, MatrixFunction, Singles
from conicbundle.linalg.rows import Rows
from conicbundle.runtime.arrays import Floats


class ComposedFunction(MatrixFunction):
    def __init__(self, own: MatrixFunction, argument: Argument) -> None:
        self._own, self._argument = own, argument
        self.order, self.size = own.order, argument.length

    def operator(self, y: Floats) -> BlockOperator:
        return self._own.operator(self._argument(y))

    def gradient(self, factor: Floats) -> Floats:
        gradient: Floats = self._argument.transposed(self._own.gradient(factor)[None])[0]
        return gradient

    def factor_products(
        self, y: Floats, level: float, unit: float, sizes: Floats
    ) -> FactorProducts:
        size = float(np.exp(np.log(sizes).mean()))
        own_sizes = np.full(self._own.size, size)
        own = self._own.factor_products(self._argument(y), level, unit, own_sizes)
        return _ComposedProducts(own, self._argument, sizes / size)

    def rows(self, basis: Floats) -> Rows:
        return self._argument.pulled_back(self._own.rows(basis))

    def constant(self, basis: Floats) -> Floats:
        return basis.T @ (self.operator(np.zeros(self.size)) @ basis)

    def admissible(self, vectors: Floats) -> Floats:
        return self._own.admissible(vectors)


@dataclass(frozen=True)
class _ComposedProducts(FactorProducts):
    own: FactorProducts
    argument: Argument
    sizes: Floats

    def multiply(self, block: Singles, out: Singles) -> None:
        self.own.multiply(block, out)

    def vary(
        self, y: Singles, shift: float, scale: float, block: Singles, base: Singles, out: Singles
    ) -> None:
        u = self.argument.change(self.sizes * y).astype(np.float32)
        self.own.vary(u, shift, scale, block, base, out)

    def adjoints(self, left: Singles, right: Singles, out: Singles) -> None:
        in_u = np.empty((2, self.argument.size), np.float32)
        self.own.adjoints(left, right, in_u)
        out[:] = self.sizes * self.argument.transposed(in_u.astype(np.float64))
