"""Preconditioners of M = AGAᵀ + D, with G = (Diag(Q) + P)⁻¹, that need only products with A."""

import numpy as np
import scipy.sparse as sp

from conicbundle._kernels.linalg.operators import DiagonalOperator, Operator
from conicbundle.linalg.nystrom import nystrom
from conicbundle.linalg.partial_cholesky import partial_cholesky
from conicbundle.qp.linear.krylov import Preconditioner
from conicbundle.qp.linear.system import Diagonals
from conicbundle.qp.matrices import (
    LinearMap,
    RowSizes,
    densified,
    diagonal_of,
    is_operator,
    rows_times,
)
from conicbundle.runtime.arrays import Floats, Indices, to_dense

_FIRST_RANK, _MOST_RANK = 16, 1024
_BLOCK = 64


class _MatrixFree(Preconditioner):
    def __init__(self, Q: LinearMap, A: LinearMap) -> None:
        self._curvature, self._A = diagonal_of(Q), densified(A)
        self.patience = int(np.clip(4 * sum(A.shape), 200, 5000))

    def _weights(self, diagonals: Diagonals) -> Floats:
        return 1 / (self._curvature + diagonals.primal)


class Plain(_MatrixFree):
    """No preconditioner. It is the yardstick for the other two."""

    def build(self, diagonals: Diagonals) -> Operator:
        # MINRES needs this block on the same scale as the other one.
        mean = np.mean(self._weights(diagonals)) + diagonals.dual.min(initial=1)
        return DiagonalOperator(np.full(len(diagonals.dual), 1 / mean))


class _LowRank(_MatrixFree):
    """Has the given rank, or one that doubles while solves cost more than building it does."""

    def __init__(self, Q: LinearMap, A: LinearMap, rank: int | None) -> None:
        super().__init__(Q, A)
        self._most = min(_MOST_RANK if rank is None else rank, A.shape[0])
        self._rank = min(_FIRST_RANK if rank is None else rank, self._most)
        # In a product with a block, a dense matrix does several columns in the time of one.
        self._column_cost = 0.25 if isinstance(self._A, np.ndarray) else 1.0
        self._iterations = 0

    def observe(self, iterations: int) -> None:
        self._iterations += iterations

    def strengthen(self) -> bool:
        earlier, self._rank = self._rank, min(2 * self._rank, self._most)
        return self._rank > earlier

    def _next_rank(self) -> int:
        if self._iterations > 2 * self._column_cost * self._rank:
            self.strengthen()
        self._iterations, self.entries = 0, self._rank * self._A.shape[0]
        return self._rank


class PartialCholesky(_LowRank):
    """Needs M's diagonal, which costs an operator a product for each row."""

    def build(self, diagonals: Diagonals) -> Operator:
        weights, shift = self._weights(diagonals), diagonals.dual

        def columns(indices: Indices) -> Floats:
            block = rows_times(self._rows(indices).T * weights, self._A.T).T
            block[indices, np.arange(len(indices))] += shift[indices]
            return block

        return partial_cholesky(self._diagonal(weights) + shift, columns, self._next_rank())

    def _rows(self, indices: Indices) -> Floats:
        """These rows of A, as columns."""
        if not is_operator(self._A):
            return to_dense(self._A[indices]).T
        units = np.zeros((self._A.shape[0], len(indices)))
        units[indices, np.arange(len(indices))] = 1
        return np.asarray(self._A.T @ units)

    def _diagonal(self, weights: Floats) -> Floats:
        size = self._A.shape[0]
        if size == 0 or not is_operator(self._A):
            return RowSizes(self._A)(np.sqrt(weights)) ** 2
        blocks = np.split(np.arange(size), range(_BLOCK, size, _BLOCK))
        return np.concatenate([weights @ self._rows(block) ** 2 for block in blocks])


class Nystrom(_LowRank):
    """The preconditioner of Chu, Santos and Udell, from one product with a random block."""

    def __init__(
        self, Q: LinearMap, A: LinearMap, rank: int | None, rng: np.random.Generator
    ) -> None:
        super().__init__(Q, A, rank)
        self._rng = rng
        self._directions: Floats | None = None
        # A column with one entry only adds to the diagonal, and would waste a rank of the sketch.
        self._single = np.zeros(A.shape[1], dtype=bool)
        self._squares = sp.csr_array((A.shape[0], 0))
        if not is_operator(A):
            self._single = np.asarray((A != 0).sum(axis=0) == 1)
            self._squares = sp.csr_array(A[:, self._single]).power(2)

    def build(self, diagonals: Diagonals) -> Operator:
        weights = self._weights(diagonals)
        shift = diagonals.dual + self._squares @ weights[self._single]
        weights[self._single] = 0

        def multiply(block: Floats) -> Floats:
            rows = rows_times(block.T, self._A)
            rows *= weights
            return rows_times(rows, self._A.T).T

        found = nystrom(multiply, shift, self._rng, rank=self._next_rank(), guess=self._directions)
        self._directions = found.directions
        return found.inverse
