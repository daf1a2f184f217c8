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
from scipy.linalg import qr, solve_triangular

from conicbundle._kernels.affine.dense_cost import upper_rest
from conicbundle.runtime.arrays import Floats, Indices, Sparse, largest_magnitude

SMALLEST_ORDER = 20
MOST_RANK, VOTES, PROBES = 8, 9, 400
HIGHEST_RANK = 300
SPARSE_SHARE = 0.2
ROUNDING = 1e-12
SPARE = 64  # rows and columns of a sample beyond the rank, which keep it well conditioned
MOST_CANCELLATION = 100.0  # among the low-rank terms, whose rounding has to stay below the noise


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
    matrix = np.ascontiguousarray(matrix)
    largest = largest_magnitude(matrix)
    noise = ROUNDING * largest
    i, j = rng.integers(order, size=(2, PROBES))
    candidates = chain(_voted(matrix, noise, rng), _beside_the_diagonal(matrix, most_rank, rng))
    for vectors, weights in candidates:
        if not (vectors**2 @ abs(weights)).max() <= MOST_CANCELLATION * largest:
            continue
        if np.mean(abs(matrix[i, j] - (vectors[i] * vectors[j]) @ weights) > noise) < SPARSE_SHARE:
            return SparsePlusLowRank(_rest(matrix, vectors, weights, noise), vectors, weights)
    return None


def _rest(matrix: Floats, vectors: Floats, weights: Floats, noise: float) -> Sparse:
    values, places = upper_rest(matrix, vectors * weights, vectors, noise)
    rows, columns = np.divmod(places, len(matrix))
    off = rows != columns
    both = np.append(columns[off], rows), np.append(rows[off], columns)
    return sp.csr_array((np.append(values[off], values), both), matrix.shape)


def _voted(
    matrix: Floats, noise: float, rng: np.random.Generator
) -> Iterator[tuple[Floats, Floats]]:
    order = len(matrix)
    drawn = np.array([rng.choice(order, (2, MOST_RANK + 1), replace=False) for _ in range(VOTES)])
    samples = matrix[drawn[:, 0, :, None], drawn[:, 1, None, :]]
    for rank in range(1, 1 + min(MOST_RANK, order // (VOTES + 1))):
        # Votes need blocks that the sparse part misses, and such a block has no higher rank.
        if np.linalg.svdvals(samples[:, : rank + 1, : rank + 1]).min() > (rank + 1) * noise:
            continue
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
    """Once its diagonal is known, L is L[:, I] L[I, I]⁺ L[I, :] for enough rows I."""
    if not (rank := _rank_beside_the_diagonal(matrix, most_rank)):
        return
    size, diagonal = min(len(matrix) // 3, rank + SPARE), np.empty(len(matrix))
    thirds = np.array_split(rng.permutation(len(matrix)), 3)
    for k, own in enumerate(thirds):
        found = _own_diagonal(matrix, own, thirds[k - 1][:size], thirds[k - 2][:size], rank)
        if found is None:
            return
        diagonal[own] = found
    sample = matrix[rows := thirds[0][:size]]
    sample[np.arange(size), rows] = diagonal[rows]
    weights, rotation = np.linalg.eigh(sample[:, rows])
    chosen = np.argsort(-abs(weights))[:rank]
    if weights[chosen].all():
        yield sample.T @ (rotation[:, chosen] / weights[chosen]), weights[chosen]


def _own_diagonal(
    matrix: Floats, own: Indices, rows: Indices, columns: Indices, rank: int
) -> Floats | None:
    """Disjoint rows I and columns J miss the diagonal, and give Lᵢᵢ = L[i, J] L[I, J]⁺ L[I, i]."""
    sample = matrix[rows]
    basis, triangle, best = qr(sample.take(columns, axis=1), pivoting=True)
    if not abs(triangle[rank - 1, rank - 1]) > np.finfo(float).eps * abs(triangle[0, 0]):
        return None
    solved = solve_triangular(triangle[:rank, :rank], basis[:, :rank].T @ sample.take(own, axis=1))
    diagonal: Floats = np.einsum("ij,ij->j", matrix[columns[best[:rank]]].take(own, axis=1), solved)
    return diagonal


def _rank_beside_the_diagonal(matrix: Floats, most: int) -> int:
    """That of a large part without diagonal entries, or 0 if it is not clearly deficient."""
    size = min(len(matrix) // 3, most + most // 3 + 1)
    picked = np.random.default_rng(0).permutation(len(matrix))
    values = np.linalg.svd(matrix[np.ix_(picked[:size], picked[-size:])], compute_uv=False)
    rank = int(np.count_nonzero(values > ROUNDING * values[0]))
    return rank if rank < 0.75 * size else 0
