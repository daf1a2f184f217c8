"""Finding the dense constraint matrices of low rank, such as the all-ones matrix."""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from conicbundle.barrier.cones.matrix import MatrixCone
from conicbundle.runtime.arrays import Floats, Indices, Sparse

_MAX_RANK = 6
_MIN_ENTRIES = 200


class LowRank(NamedTuple):
    """A[constraints[k]] = Σᵣ weights[k, r] vᵣvᵣᵀ, for the rows vᵣ of `vectors`."""

    constraints: Indices
    weights: Sparse
    vectors: Floats


def find_low_rank(cone: MatrixCone) -> LowRank:
    """The constraints of a single block that are cheaper to handle by their eigenvectors."""
    listed = cone.constraints
    found: dict[int, tuple[Floats, Floats]] = {}
    if len(cone.vertices) == 1:
        for index in np.flatnonzero(np.diff(listed.indptr) >= max(_MIN_ENTRIES, 4 * cone.order)):
            span = slice(listed.indptr[index], listed.indptr[index + 1])
            rows, columns = cone.rows[listed.indices[span]], cone.columns[listed.indices[span]]
            matrix = np.zeros((cone.order, cone.order))
            matrix[rows, columns] = matrix[columns, rows] = listed.data[span]
            if factors := low_rank_factors(matrix):
                found[int(index)] = factors
    values = np.concatenate([[], *(values for values, _ in found.values())])
    starts = np.cumsum([0, *(len(values) for values, _ in found.values())])
    return LowRank(
        np.array(list(found), dtype=np.intp),
        sp.csr_array((values, np.arange(len(values)), starts), (len(found), len(values))),
        np.vstack([np.empty((0, cone.order)), *(vectors for _, vectors in found.values())]),
    )


def low_rank_factors(matrix: Floats) -> tuple[Floats, Floats] | None:
    """The few eigenvalues, and eigenvectors as rows, that give the matrix up to rounding."""
    probes = np.random.default_rng(0).standard_normal((len(matrix), _MAX_RANK + 2))
    basis = np.linalg.qr(matrix @ probes)[0]
    values, rotation = np.linalg.eigh(basis.T @ matrix @ basis)
    kept = abs(values) > 1e-13 * abs(values).max()
    if kept.sum() > _MAX_RANK:
        return None
    values, vectors = values[kept], (basis @ rotation[:, kept]).T
    exact = abs((vectors.T * values) @ vectors - matrix).max() <= 1e-13 * abs(matrix).max()
    return (values, vectors) if exact else None
