"""Extending an orthonormal basis, and the best vectors in a span."""

import math

import numpy as np
from numpy.typing import NDArray
from scipy.linalg.lapack import dsygvx

from conicbundle.runtime.arrays import Floats


def new_directions(basis: Floats, vectors: Floats, most: int | None = None) -> Floats:
    """An orthonormal basis of the `most` largest parts that the vectors add to `basis`.

    A part below 1e-7 of the largest one, or near the vectors' rounding errors, is dropped.
    """
    noise = 1e-26 * float(np.vdot(vectors, vectors))
    for share in (1e-14, 1e-2):
        # The second round takes out what rounding has left of the basis in the first.
        vectors = vectors - basis @ (basis.T @ vectors)
        squares, rotation = np.linalg.eigh(vectors.T @ vectors)
        chosen = np.flatnonzero(squares > max(noise, share * squares.max(initial=0)))[::-1][:most]
        vectors, noise = vectors @ (rotation[:, chosen] / np.sqrt(squares[chosen])), 0.0
    return vectors


def top_of_span(
    vectors: NDArray[np.floating], images: NDArray[np.floating]
) -> tuple[float, Floats]:
    """The largest Ritz value on the vectors' span, and the weights that give its vector.

    The matrix has to be shifted so that the value is not negative. Directions in which the vectors
    depend on each other then do no harm, as a ridge draws their values to zero.
    """
    gram, product = (vectors.T @ vectors).astype(float), (vectors.T @ images).astype(float)
    order, ridge = len(gram), np.sqrt(np.finfo(vectors.dtype).eps)
    gram.flat[:: order + 1] += ridge * (gram.diagonal() + ridge**2 * gram.trace())
    values, weights, _, _, info = dsygvx(
        (product + product.T) / 2, gram, range="I", il=order, iu=order
    )
    return (0.0, np.eye(order)[0]) if info else (float(values[0]), weights[:, 0])


def ritz_pairs(gram: Floats, product: Floats, epsilon: float) -> tuple[Floats, Floats]:
    """All Ritz values, rising, and their weights, from VᵀV and VᵀAV of this precision.

    Directions that V hardly spans are left out.
    """
    lengths = np.sqrt(gram.diagonal())
    lengths = lengths.clip(epsilon * lengths.max())
    squares, rotation = np.linalg.eigh(gram / lengths / lengths[:, None])
    is_kept = squares > math.sqrt(epsilon) * squares[-1]
    weights = rotation[:, is_kept] / np.sqrt(squares[is_kept]) / lengths[:, None]
    values, rotation = np.linalg.eigh(weights.T @ (product + product.T) @ weights / 2)
    return values, weights @ rotation
