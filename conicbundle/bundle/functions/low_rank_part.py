"""Finding that a dense symmetric matrix is sparse plus low rank, as 𝟙𝟙ᵀ or a modularity matrix is.

A matrix L of rank r is U L[I, I] Uᵀ with U = L[:, J] L[I, J]⁻¹, for almost any r rows I and r
columns J. The sparse part spoils a few rows of U for each J, so several J vote by median.
A high rank leaves no room for votes, and is found if the sparse part is diagonal.
"""

from collections.abc import Iterator
from itertools import chain
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from conicbundle.arrays import Floats, Sparse

SMALLEST_ORDER = 20
MOST_RANK, VOTES, PROBES = 8, 9, 400
HIGHEST_RANK = 300
SPARSE_SHARE = 0.2
ROUNDING = 1e-12
PANEL = 32


class SparsePlusLowRank(NamedTuple):
    """sparse + vectors Diag(weights) vectorsᵀ"""

    sparse: Sparse
    vectors: Floats
    weights: Floats


def is_worth_splitting(order: int, entries: int) -> bool:
    return order >= SMALLEST_ORDER and entries > order**2 / 2


def split_off_low_rank(matrix: Floats, most_rank: int = HIGHEST_RANK) -> SparsePlusLowRank | None:
    """Equal to the matrix up to 1e-12 of its largest entry, if such a form is found."""
    order, rng = len(matrix), np.random.default_rng(0)
    noise = ROUNDING * max(matrix.max(), -matrix.min())
    i, j = rng.integers(order, size=(2, PROBES))
    candidates = chain(_voted(matrix, rng), _beside_the_diagonal(matrix, most_rank, rng))
    for vectors, weights in candidates:
        if np.mean(abs(matrix[i, j] - (vectors[i] * vectors[j]) @ weights) > noise) < SPARSE_SHARE:
            upper = _upper_rest(matrix, vectors, weights, noise)
            return SparsePlusLowRank(sp.csr_array(upper + sp.triu(upper, 1).T), vectors, weights)
    return None


def _upper_rest(matrix: Floats, vectors: Floats, weights: Floats, noise: float) -> Sparse:
    """A few rows at a time, which stay in the cache."""
    found = []
    for first in range(0, len(matrix), PANEL):
        rows = slice(first, first + PANEL)
        rest = matrix[rows, first:] - np.dot(vectors[rows] * weights, vectors[first:].T)
        tails, heads = np.divmod(np.flatnonzero(abs(rest) > noise), rest.shape[1])
        tails, heads = tails[tails <= heads], heads[tails <= heads]
        found.append((rest[tails, heads], first + tails, first + heads))
    values, tails, heads = map(np.concatenate, zip(*found, strict=True))
    return sp.csr_array((values, (tails, heads)), matrix.shape)


def _voted(matrix: Floats, rng: np.random.Generator) -> Iterator[tuple[Floats, Floats]]:
    order = len(matrix)
    for rank in range(1, 1 + min(MOST_RANK, order // (VOTES + 1))):
        picked = rng.permutation(order)[: (VOTES + 1) * rank].reshape(-1, rank)
        rows, sets = picked[0], picked[1:]
        crosses = matrix[rows[:, None], sets[:, None, :]]
        vectors = np.median(matrix[sets].mT @ np.linalg.pinv(crosses), axis=0)
        vectors[rows] = np.eye(rank)
        core = np.median(crosses @ np.linalg.pinv(vectors[sets].mT), axis=0)
        weights, rotation = np.linalg.eigh((core + core.T) / 2)
        yield vectors @ rotation, weights


def _beside_the_diagonal(
    matrix: Floats, most_rank: int, rng: np.random.Generator
) -> Iterator[tuple[Floats, Floats]]:
    """Disjoint rows I and columns J miss the diagonal, and give Lᵢᵢ = L[i, J] L[I, J]⁺ L[I, i]."""
    order = len(matrix)
    if not (rank := _rank_beside_the_diagonal(matrix, most_rank)):
        return
    size, low_rank = min(order // 3, rank + rank // 4 + 8), matrix.copy()
    thirds = np.array_split(rng.permutation(order), 3)
    for k, own in enumerate(thirds):
        rows, columns = thirds[k - 1][:size], thirds[k - 2][:size]
        left, values, right = np.linalg.svd(matrix[np.ix_(rows, columns)])
        solved = matrix[np.ix_(own, columns)] @ (right[:rank].T / values[:rank].clip(1e-300))
        low_rank[own, own] = np.vecdot(solved, matrix[np.ix_(own, rows)] @ left[:, :rank])
    basis = np.linalg.qr(low_rank @ rng.standard_normal((order, rank + 8)))[0]
    weights, rotation = np.linalg.eigh(basis.T @ low_rank @ basis)
    chosen = np.argsort(-abs(weights))[:rank]
    yield basis @ rotation[:, chosen], weights[chosen]


def _rank_beside_the_diagonal(matrix: Floats, most: int) -> int:
    """That of a large part without diagonal entries, or 0 if it is not clearly deficient."""
    size = min(len(matrix) // 3, most + most // 3 + 1)
    picked = np.random.default_rng(0).permutation(len(matrix))
    values = np.linalg.svd(matrix[np.ix_(picked[:size], picked[-size:])], compute_uv=False)
    rank = int(np.count_nonzero(values > ROUNDING * values[0]))
    return rank if rank < 0.75 * size else 0
