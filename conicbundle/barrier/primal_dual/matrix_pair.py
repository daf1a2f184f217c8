"""The scaling of Nesterov and Todd for a stack of semidefinite blocks."""

from functools import cached_property, partial
from typing import Self

import numpy as np

from conicbundle._kernels.barrier.schur import sample_product, sparse_product
from conicbundle._kernels.barrier.step_length import longest_step
from conicbundle.barrier.cones.base import Primal
from conicbundle.barrier.cones.dense import DenseBlocks, DenseSchur
from conicbundle.barrier.primal_dual.pair import Pair
from conicbundle.barrier.steps.newton import BreakdownError
from conicbundle.runtime.arrays import Floats, Sparse


class MatrixPair(Pair):
    """X is held as LLᵀ, so that rounding cannot make it indefinite.

    The eigenvalues in LᵀSL = VΛ²Vᵀ are all about μ, and give G = LVΛ^-½ (Todd, Toh and Tütüncü).
    """

    def __init__(self, cone: DenseBlocks, factor: Floats, slack: Floats) -> None:
        self._cone, self._factor = cone, factor
        middle = cone.stoppable(partial(_congruence, cone, factor, slack))
        if not np.isfinite(middle).all():
            raise BreakdownError
        squares, vectors = cone.stoppable(partial(np.linalg.eigh, middle))
        if not squares.min() > 0:
            raise BreakdownError
        self._values = np.sqrt(squares)
        self._G = self._times(factor, vectors / np.sqrt(self._values)[:, None])
        self.point = self._diagonal(self._values)

    @classmethod
    def centred(cls, cone: DenseBlocks, slack: Floats, mu: float) -> Self:
        """With X = μS⁻¹."""
        lower = _cholesky(cone, cone.matrices(slack))
        inverse = cone.stoppable(partial(np.linalg.inv, lower))
        return cls(cone, np.sqrt(mu) * np.ascontiguousarray(inverse.mT), slack)

    @property
    def identity(self) -> Floats:
        return self._diagonal(1.0)

    @cached_property
    def primal(self) -> Primal:
        whole = self._times(self._factor, self._factor.mT)
        return Primal(whole.ravel()[self._cone.places], whole)

    def scaled(self, entries: Floats) -> Floats:
        return self._cone.stoppable(partial(_congruence, self._cone, self._G, entries)).ravel()

    def unscaled(self, scaled: Floats) -> Floats:
        cone, half = self._cone, self._times(self._G, self._stack(scaled))
        if cone.has_thin_pattern:
            return sample_product(half[0], self._G[0], cone.rows, cone.columns)
        return self._times(half, self._G.mT).ravel()[cone.places]

    def product(self, left: Floats, right: Floats) -> Floats:
        product = self._times(self._stack(left), self._stack(right))
        return ((product + product.mT) / 2).ravel()

    def divided(self, scaled: Floats) -> Floats:
        halves = self._values / 2
        means: Floats = halves[:, :, None] + halves[:, None]
        return scaled / means.ravel()

    def longest_step(self, change: Floats, limit: float) -> float:
        return self._cone.stoppable(partial(longest_step, self._values, self._stack(change), limit))

    def moved(self, scaled_primal: Floats, slack: Floats) -> Self:
        lower = _cholesky(self._cone, self._stack(scaled_primal))
        return type(self)(self._cone, self._times(self._G, lower), slack)

    def add_schur(self, upper: Floats) -> None:
        self._schur.add_to(upper)

    def sparse_schur(self) -> Sparse:
        return self._schur.as_sparse()

    @cached_property
    def _schur(self) -> DenseSchur:
        G = self._G
        return DenseSchur(self._cone, self._times(G, G.mT), lambda rows: rows @ G[0] @ G[0].T)

    def _times(self, left: Floats, right: Floats) -> Floats:
        return self._cone.stoppable(lambda: left @ right)

    def _stack(self, scaled: Floats) -> Floats:
        return scaled.reshape(self._factor.shape)

    def _diagonal(self, values: Floats | float) -> Floats:
        stack = np.zeros((len(self._factor), self._cone.order**2))
        stack[:, :: self._cone.order + 1] = values
        return stack.ravel()


def _congruence(cone: DenseBlocks, factor: Floats, entries: Floats) -> Floats:
    """FᵀZF, for the Z with these entries."""
    if cone.has_thin_pattern:
        half = sparse_product(cone.sparse_matrix(entries), factor[0])
    else:
        half = cone.matrices(entries) @ factor
    product = factor.mT @ half
    return (product + product.mT) / 2


def _cholesky(cone: DenseBlocks, stack: Floats) -> Floats:
    try:
        return cone.stoppable(partial(np.linalg.cholesky, stack))
    except np.linalg.LinAlgError:
        raise BreakdownError from None
