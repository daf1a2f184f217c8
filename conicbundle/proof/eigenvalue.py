"""Confirming a bound on λmax(C − Aᵀy) by a factorisation. A Ritz value only lies below it."""

from contextlib import suppress

import numpy as np
import scipy.sparse as sp

from conicbundle.linalg.affine.stored_matrices import StoredMatrices
from conicbundle.linalg.affine.stored_products import Parts
from conicbundle.linalg.eigen.block_lanczos import search_from_random_start
from conicbundle.linalg.interruptible.dense import cholesky_in_place
from conicbundle.proof.definiteness import ROUNDOFF, Orderings, Prover
from conicbundle.proof.policy import ProofPolicy
from conicbundle.runtime.arrays import Floats, Sparse, with_narrow_indices
from conicbundle.runtime.limits import Limits, OutOfTimeError
from conicbundle.runtime.threads import blas_threads_for

LARGEST_UNPLANNED_ORDER = 2000  # whose proof takes a tenth of a second, even if it is dense


class EigenvalueProof:
    """`is_proving` turns false once the policy objects; Lanczos steps then serve."""

    def __init__(
        self,
        function: StoredMatrices,
        memory: float,
        rng: np.random.Generator,
        mode: str = "auto",
        orderings: Orderings | None = None,
    ) -> None:
        self._function, self._rng = function, rng
        self._policy = ProofPolicy(mode, orderings or Orderings(), memory)
        self.is_proving = self._policy.wants_proof

    def planned_seconds(self, limits: Limits) -> float:
        """What a proof will take. It may be left out if even finding that exceeds the limits."""
        if self.is_proving and self._function.order > LARGEST_UNPLANNED_ORDER:
            with suppress(OutOfTimeError), limits.enforced():
                self._plan(self._function.parts(np.ones(self._function.size)))
            self.is_proving = not self._policy.reason_against()
        return self._policy.seconds()

    def confirmed(self, y: Floats, bound: float, precision: float, deadline: float) -> float | None:
        """The bound, raised by the rounding errors of its proof, or None if it does not hold."""
        if self.is_proving:
            prover = self._plan(parts := self._function.parts(y))
            self.is_proving = not self._policy.reason_against()
        if self.is_proving:
            return _densely(parts, bound) if prover is None else _by_bordering(prover, parts, bound)
        estimate, _ = search_from_random_start(
            self._function.operator(y),
            self._rng,
            precision=precision,
            threshold=bound,
            deadline=deadline,
        )
        return bound if estimate <= bound else None

    def _plan(self, parts: Parts) -> Prover | None:
        """A few terms of rank one and positive weight become a border. Others make it all dense."""
        weights, order = np.einsum("ij,ij->j", parts.left, parts.right), len(parts.diagonal)
        if not (weights >= 0).all() or len(weights) >= order / 4:
            self._policy.plan_dense(order)
            return None
        matrix = -_sparse_part(parts)
        if len(weights):
            border = sp.csr_array(np.sign(parts.right) * np.sqrt(parts.left * parts.right))
            corner = sp.csr_array((len(weights),) * 2)  # SciPy is quick if all blocks are CSR
            matrix = sp.block_array([[matrix, border], [border.T.tocsr(), corner]], format="csr")
        return self._policy.plan_sparse(with_narrow_indices(matrix))


def _by_bordering(prover: Prover, parts: Parts, bound: float) -> float | None:
    """Z − UUᵀ ⪰ 0 if [Z U; Uᵀ I] ⪰ 0. The corner leaves room for the proof's margin."""
    (order, width), diagonal = parts.right.shape, bound - parts.diagonal
    # The border's row of the factor sums about as many terms as the factor has entries.
    room = 1e-11 + ROUNDOFF * prover.cost.memory
    # Forming the diagonal and U's roots is exact for a matrix that is this close in norm.
    rounding = 6 * ROUNDOFF * (abs(diagonal).max() + abs(bound) + np.vdot(parts.left, parts.right))
    while room < 1:
        if (margin := prover.prove(np.append(diagonal, np.full(width, 1 - 2 * room)))) is None:
            break
        if (needed := margin[order:].max(initial=0)) <= room:
            return float(bound + (margin[:order].max() + rounding))
        room = 2 * needed
    return None


def _densely(parts: Parts, bound: float) -> float | None:
    order, width = parts.left.shape
    slack = -parts.left @ parts.right.T - _sparse_part(parts)
    slack.flat[:: order + 1] += bound - parts.diagonal
    # Forming and factorising the matrix are exact for one that is this close in norm.
    size = abs(slack.diagonal()).sum() + np.vdot(abs(parts.left), abs(parts.right)) + abs(bound)
    rounding = 2.1 * ROUNDOFF * (order + width + 3) * float(size)
    with blas_threads_for(order**3 / 3):
        return bound + rounding if cholesky_in_place(np.asfortranarray(slack.T)) else None


def _sparse_part(parts: Parts) -> Sparse:
    return sp.csr_array((parts.values, parts.indices, parts.starts), (len(parts.diagonal),) * 2)
