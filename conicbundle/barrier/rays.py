"""Rays that show a problem to be infeasible or unbounded, up to rounding.

The evidence of a ray is the lower bound that it gives on the size of any solution, as a multiple
of the size that the data suggest. Calling a problem infeasible beyond a threshold is a heuristic.
"""

import numpy as np
import scipy.sparse as sp

from conicbundle.barrier.program import ConeProgram, PrimalPoint
from conicbundle.runtime.arrays import Floats

CONCLUSIVE = 1e12
SUFFICIENT = 1e8
"""Enough once the method can go no further."""
_LARGEST_GRAM = 3000


def evidence_of_infeasibility(program: ConeProgram, primal: PrimalPoint) -> float:
    """Any y with S ⪰ 0 has yᵀ𝒜(X) ≥ ⟨C, X⟩, so it is huge if 𝒜(X) ≈ 0 and ⟨C, X⟩ > 0."""
    residual = np.linalg.norm(primal.values[: len(program.b)] / program.norms[1:])
    return float(primal.objective / program.norms[0] / max(float(residual), 1e-200))


def evidence_of_unboundedness(program: ConeProgram, y: Floats, shift: float) -> float:
    """If S + shift · I ⪰ 0, any feasible X has ⟨shift · I − C, X⟩ ≥ −bᵀy."""
    return float(-(program.b @ y) / (program.norms[0] + shift) / program.primal_scale)


def free_descent(program: ConeProgram) -> Floats | None:
    """A direction that lowers bᵀy and leaves S as it is, scaled to be conclusive evidence.

    It exists if the Aᵢ depend on each other and b does not. M is singular then, so that Newton's
    method may fail to find it.
    """
    if not 0 < len(program.b) <= _LARGEST_GRAM:
        return None
    rows = sp.diags_array(1 / program.norms[1:]) @ program.isometric[1:]
    values, vectors = np.linalg.eigh((rows @ rows.T).toarray())
    null, b = vectors[:, values <= 1e-14 * len(values)], program.b / program.norms[1:]
    direction = -null @ (b @ null)
    gain = -float(b @ direction) / program.primal_scale
    noise = float(np.linalg.norm(direction @ rows) + 1e-16 * np.linalg.norm(direction))
    if not gain > SUFFICIENT * noise:
        return None
    ray: Floats = CONCLUSIVE * program.norms[0] / gain * direction / program.norms[1:]
    return ray
