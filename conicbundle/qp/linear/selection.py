"""Which columns of A a sparsified preconditioner keeps, and which rows it sets apart."""

from dataclasses import dataclass

import numpy as np

from conicbundle.runtime.arrays import Floats, Indices, Mask, Sparse

_DENSE_COLUMN, _DENSE_ROW = 0.15, 0.25
_FEW_ITERATIONS, _MANY_ITERATIONS = 8, 25
_FIRST_THRESHOLD, _LEAST_THRESHOLD = 1e2, 1e-2
# A pattern is analysed anew only if that saves more than this share of its columns.
_WORTH_ANALYSING = 0.1


@dataclass(frozen=True)
class Sparsification:
    """The limits on what a preconditioner of Gondzio, Pougkakiotis and Pearson leaves out."""

    dense_columns: int = 15
    """At most so many columns with over 15% of nonzeros are dropped."""
    dense_rows: int = 15
    """At most so many rows with over 25% of nonzeros are cut off from the others."""
    nonbasic: bool = True
    """Whether the columns of variables that approach a bound are dropped."""

    def columns_of(self, A: Sparse) -> Mask:
        counts = np.bincount(A.indices, minlength=A.shape[1])
        return _densest(counts, max(_DENSE_COLUMN * A.shape[0], 1), self.dense_columns)

    def rows_of(self, A: Sparse) -> Mask:
        return _densest(np.diff(A.indptr), _DENSE_ROW * A.shape[1], self.dense_rows)


def _densest(counts: Indices, above: float, most: int) -> Mask:
    chosen = np.zeros(len(counts), dtype=bool)
    chosen[np.argsort(-counts, kind="stable")[:most]] = True
    return chosen & (counts > above)


class BasicColumns:
    """Guesses the basis: a column goes if its weight G is below a threshold times δ.

    By Theorem 1 that puts the eigenvalues below 1 + threshold · ‖A‖². The threshold rises while
    solves are short, and falls when they get long.
    """

    def __init__(self, size: int, *, enabled: bool) -> None:
        self.kept = np.ones(size, dtype=bool)
        self._enabled = enabled
        self._threshold = _FIRST_THRESHOLD
        self._longest = 0

    def choose(self, weights: Floats, shift: Floats) -> bool:
        """Set `kept` for the weights G and the shift D, and say whether it has changed."""
        if not self._enabled:
            return False
        if self._longest > _MANY_ITERATIONS:
            self._threshold = max(self._threshold / 10, _LEAST_THRESHOLD)
        elif 0 < self._longest < _FEW_ITERATIONS:
            self._threshold *= 3
        self._longest = 0
        wanted = weights >= self._threshold * shift.min(initial=np.inf)
        covered = not (wanted & ~self.kept).any()
        if covered and wanted.sum() >= (1 - _WORTH_ANALYSING) * self.kept.sum():
            return False
        self.kept = wanted
        return True

    def observe(self, iterations: int) -> None:
        self._longest = max(self._longest, iterations)

    def keep_more(self) -> bool:
        if self.kept.all() or self._threshold <= _LEAST_THRESHOLD:
            return False
        self._threshold, self._longest = max(self._threshold / 100, _LEAST_THRESHOLD), 0
        return True
