"""A factor of a dense semidefinite matrix."""

import numpy as np

from conicbundle.linalg.interruptible.dense import cholesky_in_place
from conicbundle.runtime.arrays import Floats
from conicbundle.runtime.blocking import interruptible


def semidefinite_root(matrix: Floats) -> Floats:
    """Rows whose Gram matrix is the given one, less any negative eigenvalue."""
    # With a unit diagonal, a variable's small unit does not pass for rounding.
    units = np.sqrt(np.where(matrix.diagonal() > 0, matrix.diagonal(), 1))
    scaled = matrix / units / units[:, None]
    lower = np.array(scaled, order="F")
    if cholesky_in_place(lower):
        return np.multiply(np.triu(lower.T), units)
    values, vectors = interruptible(lambda: np.linalg.eigh(scaled))
    kept = values > len(values) * np.finfo(float).eps
    root: Floats = (vectors[:, kept] * np.sqrt(values[kept])).T * units
    return root
