"""Evidence that a problem is infeasible or unbounded.

Both functions give a lower bound on the size of any solution, as a multiple of the size that the
data suggest.
"""

import numpy as np

from conicbundle.arrays import Floats
from conicbundle.sdp.program import ConeProgram, PrimalPoint

CONCLUSIVE = 1e12
SUFFICIENT = 1e8
"""Enough once the method can go no further."""


def evidence_of_infeasibility(program: ConeProgram, primal: PrimalPoint) -> float:
    """Any y with S ⪰ 0 has yᵀ𝒜(X) ≥ ⟨C, X⟩, so it is huge if 𝒜(X) ≈ 0 and ⟨C, X⟩ > 0."""
    residual = np.linalg.norm(primal.values[: len(program.b)] / program.norms[1:])
    return float(primal.objective / program.norms[0] / max(float(residual), 1e-200))


def evidence_of_unboundedness(program: ConeProgram, y: Floats, shift: float) -> float:
    """If S + shift · I ⪰ 0, any feasible X has ⟨shift · I − C, X⟩ ≥ −bᵀy."""
    return float(-(program.b @ y) / (program.norms[0] + shift) / program.primal_scale)
