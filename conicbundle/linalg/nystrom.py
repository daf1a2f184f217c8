"""The randomized Nyström preconditioner of Frangella, Tropp and Udell.

Choose it for N + D, with D diagonal, when a few eigenvalues of N stand far above D and N is
known by its products alone. It needs one product with a block, and no entry of N.
"""

from collections.abc import Callable
from functools import partial, reduce
from typing import NamedTuple, TypeVar

import numpy as np
import scipy.linalg as la

from conicbundle._kernels.factors.woodbury import WoodburyOperator
from conicbundle._kernels.linalg.composite import ChainedOperator
from conicbundle._kernels.linalg.operators import DiagonalOperator, Operator
from conicbundle.runtime.arrays import Floats
from conicbundle.runtime.blocking import interruptible

_Result = TypeVar("_Result")

_FIRST_RANK = 16
_ALWAYS_QUICK = 1e9  # rows times the square of the columns
# An adaptive sketch is large enough once its least eigenvalue is within this factor of the shift.
_ENOUGH = 10.0
# I − UUᵀ is only zero on U up to rounding, so no direction may be damped by more than this.
_STRONGEST_DAMPING = 1e-14


class Nystrom(NamedTuple):
    inverse: Operator
    """Applies the preconditioner's inverse, up to a positive factor."""
    eigenvalues: Floats
    """Lower estimates of the largest eigenvalues of D^(-1/2) N D^(-1/2), descending."""
    directions: Floats
    """The columns v with Nv ≈ λDv for those eigenvalues."""

    @property
    def rank(self) -> int:
        return len(self.eigenvalues)


def nystrom(
    multiply: Callable[[Floats], Floats],
    shift: Floats,
    rng: np.random.Generator,
    *,
    rank: int | None = None,
    max_rank: int | None = None,
    guess: Floats | None = None,
) -> Nystrom:
    """Precondition N + Diag(shift), where `multiply(X)` is NX for a block X of columns.

    N must be positive semidefinite and the shift positive. The sketch has `rank` columns if that
    is given. Otherwise it doubles until it reaches the level of the shift, or grows to `max_rank`.
    A `rank` beside a `max_rank` is the size to start doubling from. The `directions` of a
    similar matrix, as a `guess`, take the place of random columns: a power iteration for free.
    """
    size, scale = len(shift), 1 / np.sqrt(shift)
    if max_rank is None:
        max_rank = size if rank is None else rank
    max_rank = min(max_rank, size)
    wanted = min(_FIRST_RANK if rank is None else rank, max_rank)
    if wanted == 0:
        return _preconditioner(scale, np.empty((size, 0)), np.empty(0))
    probes = sketch = np.empty((size, 0))
    while True:
        block = rng.standard_normal((size, wanted - probes.shape[1]))
        if guess is not None:
            known = guess[:, probes.shape[1] : wanted]
            block[:, : known.shape[1]] = known / scale[:, None]
        fresh = _attended(_orthonormal_beside, probes, block)
        image = scale[:, None] * multiply(np.ascontiguousarray(scale[:, None] * fresh))
        probes, sketch = np.hstack([probes, fresh]), np.hstack([sketch, image])
        vectors, eigenvalues = _attended(_approximate, probes, sketch)
        if wanted == max_rank or eigenvalues[-1] <= _ENOUGH:
            return _preconditioner(scale, vectors, eigenvalues)
        wanted = min(2 * wanted, max_rank)


def _attended(work: Callable[[Floats, Floats], _Result], probes: Floats, block: Floats) -> _Result:
    if block.size * block.shape[1] <= _ALWAYS_QUICK:
        return work(probes, block)
    return interruptible(partial(work, probes, block))


def _orthonormal_beside(basis: Floats, block: Floats) -> Floats:
    block = block - basis @ (basis.T @ block)
    orthonormal: Floats = la.qr(block, mode="economic", check_finite=False)[0]
    return orthonormal


def _approximate(probes: Floats, sketch: Floats) -> tuple[Floats, Floats]:
    """The eigenvectors and eigenvalues of Y (ΩᵀY)⁺ Yᵀ, for the sketch Y = NΩ."""
    core = probes.T @ sketch
    values, rotation = la.eigh((core + core.T) / 2, check_finite=False)
    # Sketching N + νI keeps the core definite, whatever rounding did to its small eigenvalues.
    nu = float(np.spacing(np.linalg.norm(sketch))) * np.sqrt(len(probes)) - 2 * min(values[0], 0)
    factor = (sketch + nu * probes) @ (rotation / np.sqrt(values + nu))
    vectors, singular_values, _ = np.linalg.svd(factor, full_matrices=False)  # frees the GIL
    return vectors, np.maximum(singular_values**2 - nu, 0)


def _preconditioner(scale: Floats, vectors: Floats, eigenvalues: Floats) -> Nystrom:
    """(λₗ + 1) U (Λ + I)⁻¹ Uᵀ + I − UUᵀ, between the scalings.

    It is applied as the square of its root. A single pass leaves rounding errors along U, which
    the large eigenvalues magnify: that cost conjugate gradients a fifth more iterations.
    """
    damping = (eigenvalues.min(initial=np.inf) + 1) / (eigenvalues + 1)
    core = np.diag(np.sqrt(1 - np.sqrt(np.maximum(damping, _STRONGEST_DAMPING))))
    root = WoodburyOperator(np.ones(len(scale)), np.ascontiguousarray(vectors.T), core)
    inverse = reduce(
        ChainedOperator, [DiagonalOperator(scale), root, root, DiagonalOperator(scale)]
    )
    return Nystrom(inverse, eigenvalues, scale[:, None] * vectors)
