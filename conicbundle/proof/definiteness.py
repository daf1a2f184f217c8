"""Proofs that a symmetric matrix is positive semidefinite, in spite of rounding.

This is Rump's verification by a floating-point Cholesky factorisation (BIT 46, 2006), with a margin
for each row.

A computed factorisation satisfies Z + E = KΣKᵀ with Σ = Diag(±1) and |Eᵢⱼ| ≤ kᵢⱼ ε rᵢrⱼ, where rᵢ
is the norm of row i of K and kᵢⱼ counts the roundings of that entry, in any order of summation
(Higham, Accuracy and Stability of Numerical Algorithms, Lemma 8.4). As 2rᵢrⱼ|xᵢxⱼ| is at most
rᵢ²xᵢ² + rⱼ²xⱼ², the margin δᵢ = ε rᵢ² Σⱼkᵢⱼ gives Z + Diag(δ) ⪰ KΣKᵀ. The counts come from the
factor's pattern, and rᵢ² is Zᵢᵢ plus twice the square of the entry in a column of sign −1.

Z + w uuᵀ is positive definite if and only if [Z u; uᵀ −1/w] has only one eigenvalue that is not
positive. So uuᵀ is never formed, and however large w is, it inflates no margin. Small pivots would:
their vertices are skipped, and eliminated after the border as a dense core.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from conicbundle._kernels.factors.signed import SignedFactor
from conicbundle.linalg.cholesky import as_rows, dissected_if_better
from conicbundle.linalg.ordering import Ordering, order_by_degree
from conicbundle.runtime.arrays import Floats, Indices, Sparse, have_same_pattern
from conicbundle.runtime.limits import check_time
from conicbundle.runtime.threads import blas_threads_for

# The unit roundoff, enlarged to cover terms of higher order and the arithmetic of the margin.
ROUNDOFF = 1.01 * 2.0**-53
_UNDERFLOW = 1e-160  # what one may cost, after division by the root of the smallest pivot
_SCALINGS = 10  # roundings of an entry besides its sum: roots, reciprocals, and products with them
# A skipped vertex costs a solve, so at first only those are skipped that would spoil the factor.
_GROWTHS = (1e5, 16.0)
_MOST_SKIPPED = 256
_MOST_SKIPPED_ENTRIES = 20_000_000  # their rows of K are dense
# CHOLMOD's nested dissection cannot be stopped, and takes about a second for so many entries.
_LARGEST_DISSECTED = 1_000_000


class Cost(NamedTuple):
    """What a factorisation is predicted to take. The memory is in bytes."""

    flops: float
    memory: float
    seconds: float

    @classmethod
    def of(cls, flops: float, memory: float, overhead: float = 0.0) -> "Cost":
        """With the `overhead` in seconds, for all but the arithmetic."""
        return cls(flops, memory, overhead + flops / 2e10)


class Orderings:
    """Orders matrices for their proofs, and keeps the latest order for the next of its pattern."""

    def __init__(self) -> None:
        self._latest: tuple[Sparse, bool, Ordering] | None = None

    def of(self, matrix: Sparse, *, is_optional: bool) -> Ordering:
        if self._latest is not None:
            earlier, was_optional, ordering = self._latest
            if was_optional == is_optional and have_same_pattern(matrix, earlier):
                return ordering
        ordering = order_by_degree(matrix, patience=0) if is_optional else order_by_degree(matrix)
        if matrix.nnz <= _LARGEST_DISSECTED:
            ordering = dissected_if_better(matrix, ordering, uses=1)
        self._latest = matrix, is_optional, ordering
        return ordering

    def fork(self) -> "Orderings":
        """One that knows the same, and whose use leaves this one as it is."""
        other = Orderings()
        other._latest = self._latest
        return other

    def __reduce__(self) -> tuple[Any, ...]:
        """It only saves time, so a pickle leaves what it knows behind."""
        return Orderings, ()


class Prover:
    """Proves matrix + Diag(diagonal) + weight·uuᵀ ⪰ 0, for one matrix and one u = `rank_one`.

    The matrix is symmetric CSR without repeated entries. The `cost` of a proof is quick to get
    even where the proof is hopeless. `front` is the factor's longest column: about the size of the
    separators in the matrix's graph. If the proof `is_optional`, no time goes into lowering a cost
    that will stay in the gigabytes.
    """

    def __init__(
        self,
        matrix: Sparse,
        *,
        rank_one: Floats | None = None,
        is_optional: bool = False,
        orderings: Orderings | None = None,
    ) -> None:
        self._matrix = matrix = as_rows(matrix)
        self._rank_one = None if rank_one is None else np.asarray(rank_one, dtype=float)
        ordering = (orderings or Orderings()).of(matrix, is_optional=is_optional)
        self._ordering, storage = ordering, ordering.supernodes.storage
        overhead = 1e-9 * (500 * ordering.size + 25 * storage)
        self.cost = Cost.of(ordering.flops, 8 * storage + 200 * ordering.size, overhead)
        self.front = ordering.supernodes.tallest

    def least_margin(self, diagonal: Floats) -> float:
        """What a proof's margin adds up to where no pivot is small."""
        pivots = abs(self._matrix.diagonal() + diagonal)[self._ordering.order]
        return float(_margin(_roundings(self._ordering), pivots).sum())

    def prove(self, diagonal: Floats, weight: float = 0.0, *, spare: float = 0.0) -> Floats | None:
        """A small margin ≥ 0 whose addition to the diagonal makes the claim true, or None.

        No work is spent on making a margin smaller that adds up to less than `spare`.
        """
        ordering = self._ordering
        if np.shape(diagonal) != (ordering.size,):
            raise ValueError("the diagonal does not have the size of the matrix")
        if not 0 <= weight < np.inf:
            return None
        margins = []
        # An overflow makes the margin infinite.
        with np.errstate(all="ignore"), blas_threads_for(self.cost.flops):
            pivots = (self._matrix.diagonal() + diagonal)[ordering.order]
            if weight and self._rank_one is not None and ordering.size:
                u = self._rank_one[ordering.order]
                for growth in _GROWTHS:
                    if (margin := self._prove_with_rank_one(pivots, u, weight, growth)) is None:
                        break
                    margins.append(margin)
                    if margin.sum() <= max(spare, 3 * self.least_margin(diagonal)):
                        break
            elif SignedFactor(ordering.supernodes).factorize(self._matrix, pivots, check_time):
                margins.append(_margin(_roundings(ordering), pivots))
        finite = [margin[ordering.position] for margin in margins if np.isfinite(margin).all()]
        return min(finite, key=np.sum, default=None)

    def _prove_with_rank_one(
        self, pivots: Floats, u: Floats, weight: float, growth: float
    ) -> Floats | None:
        """Eliminate the sparse columns, the border and the core. All vectors are by position."""
        ordering, size = self._ordering, len(pivots)
        factor = SignedFactor(ordering.supernodes)
        skips = min(_MOST_SKIPPED, _MOST_SKIPPED_ENTRIES // size)
        if not factor.factorize(self._matrix, pivots, check_time, 1, skips, growth):
            return None
        signs = np.asarray(factor.signs, dtype=float)
        skipped = np.flatnonzero(signs == 0)
        rows, core = self._skipped_rows(factor, skipped, pivots)
        y = u.copy()
        factor.extend(y)

        with_border = np.where(signs == 0, size, ordering.lengths) + _SCALINGS + 1
        pivot, split = _border_pivot(y, signs, weight, float(with_border.sum()))
        if not 0 < abs(pivot) < np.inf or (factor.negative >= 0) == (pivot < 0):
            return None
        border = (u[skipped] - rows @ (signs * y)) / np.sqrt(abs(pivot))
        if not _is_definite(
            core - (rows * signs) @ rows.T - np.sign(pivot) * np.outer(border, border)
        ):
            return None

        negative = np.zeros(size) if pivot < 0 else factor.negative_column()
        negative[skipped] = border if pivot < 0 else rows[:, factor.negative]
        with_skipped = ordering.lengths + _SCALINGS + 1
        roundings = _roundings(ordering) + len(skipped) * with_skipped
        roundings[skipped] = with_skipped.sum() + len(skipped) * (size + _SCALINGS + 1)
        roundings += with_border / split
        return _margin(roundings, abs(pivots) + 2 * negative**2)

    def _skipped_rows(
        self, factor: SignedFactor, skipped: Indices, pivots: Floats
    ) -> tuple[Floats, Floats]:
        """Their rows of K, and their block of the matrix."""
        order = self._ordering.order
        rows = np.ascontiguousarray(self._matrix[order[skipped]].toarray()[:, order])
        core = rows[:, skipped]
        np.fill_diagonal(core, pivots[skipped])
        for row in rows:
            check_time()
            factor.extend(row)
        return rows, core


def _border_pivot(y: Floats, signs: Floats, weight: float, roundings: float) -> tuple[float, float]:
    """The pivot less its own margin, and the θ by which that margin was split off.

    The pivot is a small difference of large sums. As 2ab ≤ θa² + b²/θ, its row may hand the
    `roundings` that it shares with the others over to them.
    """
    # The squared norm of the row is that of y plus the pivot, which is about as much and 1/w.
    squared_norm = np.atleast_1d(2.2 * (y @ y + 1 / weight))
    if not np.isfinite(squared_norm[0]):
        return math.nan, 1.0
    pivot = -1 / weight - math.fsum(signs * y * y)
    split = min(1.0, abs(pivot) / float(_margin(np.array(roundings), squared_norm)[0]) / 10)
    return pivot - float(_margin(np.array(split * roundings + _SCALINGS), squared_norm)[0]), split


def _is_definite(block: Floats) -> bool:
    try:
        return bool(np.isfinite(np.linalg.cholesky(block)).all())
    except np.linalg.LinAlgError:
        return False


def _roundings(ordering: Ordering) -> Floats:
    """Σⱼkᵢⱼ. Entry (i, j) of the factor, j ≤ i, sums at most as many terms as row j has."""
    in_row = ordering.length_sums + _SCALINGS * ordering.lengths
    return in_row + (ordering.lengths + _SCALINGS) * ordering.heights


def _margin(roundings: Floats, squared_norms: Floats) -> Floats:
    """The δ of the module's docstring, with one more rounding for the sum on the diagonal."""
    underflow = _UNDERFLOW * (1 + np.sqrt(squared_norms.max(initial=0)))
    margin: Floats = (roundings + 1) * (ROUNDOFF * squared_norms + underflow)
    return margin
