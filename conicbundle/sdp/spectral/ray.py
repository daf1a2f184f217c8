"""Turning an X that grows without end into a proof that no y makes S positive semidefinite."""

import math

import numpy as np

from conicbundle.barrier.rays import CONCLUSIVE
from conicbundle.lowrank.ascent import ascended
from conicbundle.lowrank.lagrangian import Lagrangian
from conicbundle.lowrank.stopping import Stop
from conicbundle.runtime.arrays import Floats
from conicbundle.runtime.threads import blas_threads_for
from conicbundle.sdp.spectral.form import SpectralForm

MOST_ROUNDS, STEPS, LEAST_GAIN = 30, 1000, 1.2
# Each round is to leave this share of 𝒜(X), whose penalty outweighs ⟨C, X⟩ by the inverse.
SHARE = 1e-3


@blas_threads_for(0)
def primal_ray(form: SpectralForm, factor: Floats, deadline: float) -> tuple[Floats, Floats]:
    """A factor of an X of trace one near this one, with 𝒜(X) as small as it gets, and −𝒜(X).

    The scalars of bounds may take up their side of 𝒜(X). The form has the slack's row.
    """
    factor = np.pad(factor, ((0, 1), (0, 0)))
    origin, squares = np.zeros(len(form.b)), np.where(form.norms > 0, form.norms, 1) ** 2
    best, least = (factor[:-1], origin), math.inf
    lower, upper = (np.where(np.isfinite(side), 0, side) for side in (form.lower, form.upper))
    for _ in range(MOST_ROUNDS):
        factor[-1] = 0
        factor, residual = _trimmed(form, factor / (np.linalg.norm(factor) or 1))
        if not (size := form.violation(residual)) < least / LEAST_GAIN:
            break
        best, least = (factor[:-1], residual), size
        if size < 1 / CONCLUSIVE:
            break
        penalties = math.sqrt(squares[0]) / (SHARE * size**2 * squares[1:])
        lagrangian = Lagrangian(form.function, origin, origin, penalties, lower, upper)
        factor = ascended(lagrangian, factor, deadline, Stop(SHARE, STEPS))
    return best


def _trimmed(form: SpectralForm, factor: Floats) -> tuple[Floats, Floats]:
    """The factor without its dying rows, unless that raises 𝒜(X), and 𝒜(X).

    A row that has to vanish adds only its square to 𝒜(X), so an ascent hardly shortens it further.
    """
    residual, squares = form.function.gradient(factor), np.vecdot(factor, factor)
    size = form.violation(residual)
    kept = factor * (squares >= min(math.sqrt(size), 1) * squares.max())[:, None]
    kept /= np.linalg.norm(kept) or 1
    left = form.function.gradient(kept)
    return (kept, left) if form.violation(left) < size else (factor, residual)
