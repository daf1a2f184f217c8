"""Extending an orthonormal basis."""

import numpy as np

from conicbundle.arrays import Floats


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
