"""An approximate inverse of a bisection's dual matrix, for meshes and all else with small cuts.

Near the solution Diag(y) − C is the Laplacian less a small diagonal, so the Laplacian plus a
diagonal of that size has nearly the same shape at both ends of the spectrum.
"""

import math
from functools import partial

import numpy as np

from conicbundle._kernels.graphs.laplacian import ApproximateFactor
from conicbundle.graphs.relaxation.problem import BalancedForm
from conicbundle.runtime.arrays import Floats
from conicbundle.runtime.blocking import interruptible

# A factor serves for diagonals that are within this ratio of its own.
REACH = 4.0
# A diagonal of this share of the degrees leaves little to gain, and spares dense graphs their fill.
DOMINANT = 0.1


class Preconditioner:
    def __init__(self, form: BalancedForm, rng: np.random.Generator) -> None:
        self._form, self._rng = form, rng
        self._degree = float(form.row_sums.mean())
        self._level = 0.0
        self._factor: ApproximateFactor | None = None

    def fit(self, level: float) -> bool:
        """Suit a diagonal of this size, which mostly falls. Returns whether anything changed."""
        level = max(level, 1e-12 * self._degree)
        if self._level / REACH < level < self._level * REACH:
            return False
        level /= REACH / 2
        excess, seed = np.full(self._form.order, level), int(self._rng.integers(2**63))
        dominant = DOMINANT if level > DOMINANT * self._degree else math.inf
        build = partial(ApproximateFactor, self._form.cost, excess, dominant, seed)
        self._factor = interruptible(build)
        self._level = level
        return True

    def apply_in_place(self, block: Floats) -> None:
        assert self._factor is not None
        self._factor.solve_in_place(block)
