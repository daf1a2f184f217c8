"""The greedy partial Cholesky preconditioner (Bellavia, Gondzio and Porcelli, section 6)."""

from collections.abc import Callable

import numpy as np
from scipy.linalg import blas, lapack

from conicbundle._kernels.factors.partial_cholesky import PartialCholeskyOperator
from conicbundle.runtime.arrays import Floats, Indices
from conicbundle.runtime.limits import check_time

# What elimination leaves of a diagonal entry is rounding error below this share of it.
_NOISE = 1e-14


def partial_cholesky(
    diagonal: Floats, columns: Callable[[Indices], Floats], count: int, *, block: int = 32
) -> PartialCholeskyOperator:
    """The inverse of M's Cholesky factorisation, cut off after `count` columns.

    M is positive definite with the given `diagonal`, and `columns(indices)` returns M[:, indices].
    The Schur complement that remains is replaced by its diagonal, so no columns give the diagonal
    preconditioner and all of them give M⁻¹. Each `block` of pivots is taken where the remaining
    diagonal is largest. Columns that depend on earlier ones are dropped; `rank` counts the rest.
    """
    size = len(diagonal)
    count = min(count, size)
    factor = np.empty((count, size))
    pivots = np.empty(count, dtype=np.intp)
    remainder = np.array(diagonal, dtype=np.float64)
    floor = _NOISE * remainder
    rank = 0
    for asked in range(0, count, block):
        check_time()
        candidates = np.flatnonzero(remainder > floor)
        chosen = candidates[np.argsort(-remainder[candidates])[: min(block, count - asked)]]
        if not len(chosen):
            break
        rows = columns(chosen).T - factor[:rank, chosen].T @ factor[:rank]
        rows[:, pivots[:rank]] = 0
        kept, rows = _eliminate(rows, chosen, diagonal[chosen])
        factor[rank : rank + len(kept)], pivots[rank : rank + len(kept)] = rows, kept
        rank += len(kept)
        remainder -= np.einsum("ki,ki->i", rows, rows)
        remainder[chosen] = 0
    return PartialCholeskyOperator(factor[:rank], pivots[:rank], np.maximum(remainder, floor))


def _eliminate(rows: Floats, chosen: Indices, diagonal: Floats) -> tuple[Indices, Floats]:
    """The independent pivots among `chosen`, and their rows of the factor."""
    scale = np.sqrt(diagonal)
    head = rows[:, chosen] / np.outer(scale, scale)
    triangle, order, rank, _ = lapack.dpstrf(head, tol=_NOISE, lower=True)
    order = order[:rank] - 1
    triangle = scale[order, None] * triangle[:rank, :rank]
    if rank == 0:
        return chosen[order], rows[order]
    solved = blas.dtrsm(1.0, triangle, rows[order].T, side=1, lower=1, trans_a=1, overwrite_b=1)
    return chosen[order], solved.T
