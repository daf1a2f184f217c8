"""A Lanczos estimate of a condition number."""

import numpy as np
from scipy.linalg import eigvalsh_tridiagonal

from conicbundle._kernels.linalg.operators import Operator
from conicbundle.runtime.arrays import Floats


def estimate_condition(
    matrix: Operator, preconditioner: Operator, start: Floats, steps: int = 40
) -> float:
    """The ratio of the extreme Ritz values of preconditioner × matrix, which is a lower bound."""
    basis, images = np.zeros((2, steps, len(start)))
    diagonal: list[float] = []
    beside: list[float] = []
    vector = start
    for step in range(steps):
        image = preconditioner @ vector
        length = max(float(vector @ image), 0.0) ** 0.5
        if not length > 1e-12 * max(diagonal, default=0):
            break
        basis[step], images[step] = vector / length, image / length
        vector = matrix @ images[step]
        diagonal.append(float(images[step] @ vector))
        beside.append(length)
        for _ in range(2):
            vector -= images[: step + 1] @ vector @ basis[: step + 1]
    if not diagonal:
        return 1.0
    ritz = eigvalsh_tridiagonal(np.array(diagonal), np.array(beside[1:]))
    return float(ritz[-1] / max(ritz[0], np.finfo(float).eps * ritz[-1]))
