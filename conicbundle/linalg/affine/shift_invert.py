"""The largest eigenvalues of M(y) by inverse iteration on a block, with a sparse factor.

Lanczos steps need the root of the spectrum's width over the precision, which on an ill-conditioned
problem is in the millions. A factor of shift · I − M exists only if the shift lies above λmax, so
this method also cannot miss an eigenvalue by more than its precision.
"""

import numpy as np

from conicbundle.linalg.affine.slack_factor import SlackFactors
from conicbundle.linalg.eigen.block_lanczos import Eigenpairs
from conicbundle.linalg.eigen.lanczos import PAIRS
from conicbundle.runtime.arrays import Floats

ITERATIONS, MOST_SHIFTS = 2, 60
ROUNDING = 1e-15


def shift_inverted_pairs(
    factors: SlackFactors, y: Floats, near: Floats, rng: np.random.Generator, precision: float
) -> Eigenpairs:
    """From the span of `near` and two random vectors. The products that it counts are shifts."""
    function = factors.function
    operator = function.operator(y)

    def ritz_pairs(vectors: Floats) -> tuple[Floats, Floats]:
        basis = np.linalg.qr(vectors)[0]
        values, rotation = np.linalg.eigh(basis.T @ (operator @ basis))
        return values[::-1], basis @ rotation[:, ::-1]

    values, vectors = ritz_pairs(np.hstack([near, rng.standard_normal((len(near), 2))]))
    margin = precision = max(precision, ROUNDING * float(abs(values).max())) or ROUNDING
    shifts, rise = 0, margin
    while (shifts := shifts + 1) < MOST_SHIFTS:
        if (inverse := factors.inverse(y, shift := values[0] + margin)) is None:
            margin *= 8
            continue
        for _ in range(ITERATIONS):
            rise = -values[0]
            values, vectors = ritz_pairs(inverse(vectors))
            rise += values[0]
        if (room := shift - values[0]) <= precision or margin == precision:
            break
        margin = max(precision, room / 16)
    return Eigenpairs(values[:PAIRS], vectors[:, :PAIRS], max(float(rise), 0.0), shifts)
