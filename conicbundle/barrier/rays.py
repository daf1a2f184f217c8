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


def evident_ray(program: ConeProgram) -> Floats | None:
    """A d with bᵀd < 0 and Aᵀd ⪰ 0 that needs no iteration, scaled to be conclusive evidence.

    These rays lie on the boundary of the cone, where the methods may fail to find them.
    """
    direction = _impossible_constraint(program)
    if direction is None and (direction := _contradiction(program)) is None:
        return None
    ray = direction / program.norms[1:]
    return ray * float(CONCLUSIVE * program.norms[0] * program.primal_scale / -(program.b @ ray))


def _impossible_constraint(program: ConeProgram) -> Floats | None:
    """±eᵢ, if Aᵢ is diagonal and semidefinite, and bᵢ has the other sign."""
    rows, identity = program.isometric[1:], program.identity
    signed = sp.diags_array(-np.sign(program.b)) @ rows
    faults = (signed < 0) @ identity + abs(signed) @ (1.0 * (identity == 0))
    gains = abs(program.b) / program.norms[1:] * (faults == 0)
    if not gains.max(initial=0) > program.primal_scale / SUFFICIENT:
        return None
    return np.where(np.arange(len(gains)) == gains.argmax(), -np.sign(program.b), 0)


def _contradiction(program: ConeProgram) -> Floats | None:
    """Aᵀd = 0 for the normalised Aᵢ, if they depend on each other and b does not."""
    if not 0 < len(program.b) <= _LARGEST_GRAM:
        return None
    rows = sp.diags_array(1 / program.norms[1:]) @ program.isometric[1:]
    values, vectors = np.linalg.eigh((rows @ rows.T).toarray())
    null, b = vectors[:, values <= 1e-14 * len(values)], program.b / program.norms[1:]
    direction: Floats = -null @ (b @ null)
    gain = -float(b @ direction) / program.primal_scale
    noise = float(np.linalg.norm(direction @ rows) + 1e-16 * np.linalg.norm(direction))
    return direction if gain > SUFFICIENT * noise else None
