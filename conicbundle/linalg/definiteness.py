"""Proofs that a symmetric matrix is positive semidefinite, in spite of rounding.

A computed factorisation satisfies Z + E = LΣLᵀ with Σ = Diag(±1) and |Eᵢⱼ| ≤ kᵢⱼ ε rᵢrⱼ, where rᵢ
is the norm of row i of L and kᵢⱼ counts the roundings of that entry, in any order of summation
(Higham, Accuracy and Stability of Numerical Algorithms, Lemma 8.4). As 2rᵢrⱼ|xᵢxⱼ| is at most
rᵢ²xᵢ² + rⱼ²xⱼ², the margin δᵢ = ε rᵢ² Σⱼkᵢⱼ gives Z + Diag(δ) ⪰ LΣLᵀ. The counts come from the
factor's pattern, and rᵢ² is Zᵢᵢ plus twice the square of the entry in a column of sign −1.

With a term w uuᵀ, one sign may be −1. For Ly = u, LΣLᵀ + w uuᵀ = L(Σ + w yyᵀ)Lᵀ is then positive
definite if and only if the slack −yᵀΣy − 1/w is positive, so uuᵀ is never formed.
"""

from collections.abc import Iterator
from functools import cached_property

import numpy as np
from scipy.linalg.blas import dsyr
from scipy.linalg.lapack import dpotrf

from conicbundle._kernels.cholesky import PanelFactor
from conicbundle._kernels.supernodes import Supernodes
from conicbundle.arrays import Floats, Sparse
from conicbundle.linalg.cholesky import Cholesky, as_rows, order_by_degree

# The unit roundoff, enlarged to cover terms of higher order and the arithmetic of the margin.
_EPSILON = 1.01 * 2.0**-53
_UNDERFLOW = float(np.finfo(float).tiny)
_TOLERATED_GROWTH = 2e-9  # of the trace, for the part of the margin that a small pivot causes
_REORDERINGS = 3
_LARGEST_DENSE = 5000


class Prover:
    """Proves matrix + Diag(diagonal) + weight·uuᵀ ⪰ 0, for one matrix and one u = `rank_one`.

    The matrix is symmetric CSR without repeated entries. `memory` (bytes) and `flops` predict
    the cost of a proof, and are quick to get even where the proof is hopeless.
    """

    def __init__(self, matrix: Sparse, *, rank_one: Floats | None = None) -> None:
        self._matrix = as_rows(matrix)
        self._rank_one = None if rank_one is None else np.asarray(rank_one, dtype=float)
        self._analysis = Cholesky(self._matrix, uses=1)
        self.memory = 8 * self._analysis.supernodes.storage
        self.flops = self._analysis.flops

    @cached_property
    def _own_diagonal(self) -> Floats:
        return np.asarray(self._matrix.diagonal())

    def prove(self, diagonal: Floats, weight: float = 0.0) -> Floats | None:
        """A small margin ≥ 0 whose addition to the diagonal makes the claim true, or None."""
        diagonal = np.ascontiguousarray(diagonal, dtype=float)
        if not 0 <= weight < np.inf:
            return None
        with np.errstate(all="ignore"):  # an overflow makes the margin infinite
            if weight and self._rank_one is not None:
                margin = self._prove_with_rank_one(diagonal, self._rank_one, weight)
            elif self._analysis.factorize(self._matrix, diagonal) is None:
                return None
            else:
                _, roundings = self._analysis.supernodes.count_roundings()
                margin = _margin(roundings, self._own_diagonal + diagonal)
        return margin if margin is not None and np.isfinite(margin).all() else None

    def _prove_with_rank_one(self, diagonal: Floats, u: Floats, weight: float) -> Floats | None:
        """A small pivot inflates the negative column, so try other orders, and at last uuᵀ."""
        entries = abs(self._own_diagonal + diagonal)
        delayed: list[int] = []
        margins = []
        for pattern in self._orders(delayed):
            factor = PanelFactor(pattern, self._matrix, diagonal, indefinite=True)
            single, roundings = pattern.count_roundings()
            growth = 2 * factor.negative_column() ** 2
            margin = _rank_one_margin(factor, u[pattern.order], weight, single, entries + growth)
            if margin is not None:
                margin += _margin(roundings, entries + growth)
                margins.append(margin)
            stable = _EPSILON * (roundings @ growth) <= _TOLERATED_GROWTH * entries.sum()
            if stable and (margin is None or np.isfinite(margin).all()):
                return margin
            pivots = factor.diagonal(factor.negative + 1)
            delayed.extend(pattern.order[np.argsort(pivots)[:1]])
            del factor  # before the next one is allocated
        if len(u) <= _LARGEST_DENSE:
            return self._prove_densely(diagonal, u, weight)
        return min((m for m in margins if np.isfinite(m).all()), key=np.sum, default=None)

    def _orders(self, delayed: list[int]) -> Iterator[Supernodes]:
        yield self._analysis.supernodes
        for _ in range(_REORDERINGS):
            order, bounds = order_by_degree(self._matrix, delayed)
            order = np.concatenate([order[~np.isin(order, delayed)], np.unique(delayed)])
            yield Supernodes(
                self._matrix.indptr, self._matrix.indices, order.astype(np.int32), bounds
            )

    def _prove_densely(self, diagonal: Floats, u: Floats, weight: float) -> Floats | None:
        size, entries = len(u), self._own_diagonal + diagonal
        dense = self._matrix.toarray(order="F")
        np.fill_diagonal(dense, entries)
        dense = dsyr(weight, u, lower=True, a=dense, overwrite_a=True)
        squared_norms = dense.diagonal().copy()
        factor, failed = dpotrf(dense, lower=True, overwrite_a=True, clean=False)
        if failed or not np.isfinite(factor.diagonal()).all():
            return None
        row = np.arange(size)
        forming: Floats = _EPSILON * (abs(entries) + 2 * size * weight * u**2)
        return forming + _margin(row * (size - row / 2) + 4 * size, squared_norms)


def _margin(roundings: Floats, squared_norms: Floats) -> Floats:
    """The δ of the module's docstring, with one more rounding for the sum on the diagonal."""
    underflow = _UNDERFLOW * (1 + np.sqrt(squared_norms.max(initial=0)))
    margin: Floats = (roundings + 1) * (_EPSILON * squared_norms + underflow)
    return margin


def _rank_one_margin(
    factor: PanelFactor, u: Floats, weight: float, roundings: Floats, squared_norms: Floats
) -> Floats | None:
    """A margin that makes LΣLᵀ + weight·uuᵀ semidefinite, for u in the factor's order.

    The computed y solves Ly = u + e with |eᵢ| ≤ cᵢ ε rᵢ‖y‖. By Young's inequality, the slack
    pays for e up to (eᵀx)²/slack ≤ n Σ eᵢ²xᵢ²/slack.
    """
    if not factor.complete:
        return None
    if factor.negative < 0:
        return np.zeros(len(u))
    y = u[:, None].copy()
    factor.forward(y)
    squares = y[:, 0] ** 2
    total = squares.sum()
    error = (len(u) + 4) * (_EPSILON * (total + 1 / weight) + _UNDERFLOW)
    slack = 2 * squares[factor.negative] - total - 1 / weight - 2 * error
    if not np.isfinite(slack):
        return np.full(len(u), np.inf)
    if slack <= 0:
        return None
    margin: Floats = len(u) * (total / slack) * (_EPSILON * roundings) ** 2 * squared_norms
    return margin
