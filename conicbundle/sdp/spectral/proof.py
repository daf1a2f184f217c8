"""Confirming a bound on λmax(C − Aᵀy) by a factorisation. A Ritz value only lies below it."""

from functools import partial

import numpy as np
import scipy.sparse as sp

from conicbundle.linalg.affine.stored_matrices import StoredMatrices
from conicbundle.linalg.affine.stored_products import Parts
from conicbundle.linalg.eigen.block_lanczos import search_from_random_start
from conicbundle.linalg.interruptible.dense import cholesky_in_place
from conicbundle.proof.definiteness import MOST_BYTES, MOST_FLOPS, Orderings, Prover
from conicbundle.runtime.arrays import Floats, Sparse, with_narrow_indices
from conicbundle.runtime.blocking import interruptible
from conicbundle.runtime.limits import Limits, OutOfTimeError
from conicbundle.runtime.threads import blas_threads_for

FIRST_ROOM = 1e-11
LARGEST_UNPLANNED_ORDER = 2000  # whose proof takes a tenth of a second, even if it is dense
DENSE_FLOPS_PER_SECOND = 2e10


class EigenvalueProof:
    """`is_proving` turns false if a factorisation is too large; Lanczos steps then serve."""

    def __init__(
        self,
        function: StoredMatrices,
        memory: float,
        rng: np.random.Generator,
        mode: str = "auto",
        orderings: Orderings | None = None,
    ) -> None:
        self._orderings = orderings or Orderings()
        self._function, self._rng, self.is_proving = function, rng, mode != "never"
        self._most = (np.inf, np.inf) if mode == "always" else (min(memory, MOST_BYTES), MOST_FLOPS)

    def planned_seconds(self, limits: Limits) -> float:
        """What a proof will take. None is made if even finding that out exceeds the limits."""
        if not self.is_proving or self._function.order <= LARGEST_UNPLANNED_ORDER:
            return 0.0
        parts = self._function.parts(np.ones(self._function.size))
        if not _is_bordered(parts):
            flops = self._function.order**3 / 3
            return flops / DENSE_FLOPS_PER_SECOND if self._fits_densely() else 0.0
        try:
            with limits.overriding():
                seconds = self._prover(parts).seconds
        except OutOfTimeError:
            self.is_proving = False
        return seconds if self.is_proving else 0.0

    def confirmed(self, y: Floats, bound: float, precision: float, deadline: float) -> float | None:
        """The bound, raised by the rounding errors of its proof, or None if it does not hold."""
        if self.is_proving:
            parts = self._function.parts(y)
            found = (self._by_bordering if _is_bordered(parts) else self._densely)(parts, bound)
            if self.is_proving:
                return found
        estimate, _ = search_from_random_start(
            self._function.operator(y),
            self._rng,
            precision=precision,
            threshold=bound,
            deadline=deadline,
        )
        return bound if estimate <= bound else None

    def _prover(self, parts: Parts) -> Prover:
        matrix = -_sparse_part(parts)
        if parts.right.size:
            border = sp.csr_array(np.sign(parts.right) * np.sqrt(parts.left * parts.right))
            corner = sp.csr_array((border.shape[1],) * 2)  # SciPy is quick if all blocks are CSR
            matrix = sp.block_array([[matrix, border], [border.T.tocsr(), corner]], format="csr")
        matrix = with_narrow_indices(matrix)
        prover = interruptible(partial(Prover, matrix, orderings=self._orderings))
        self.is_proving = self._fits(prover.memory, prover.flops)
        return prover

    def _by_bordering(self, parts: Parts, bound: float) -> float | None:
        """Z − UUᵀ ⪰ 0 if [Z U; Uᵀ I] ⪰ 0. The corner leaves room for the proof's margin."""
        (order, width), prover = parts.right.shape, self._prover(parts)
        # The border's row of the factor sums about as many terms as the factor has entries.
        room, diagonal = FIRST_ROOM + 1e-16 * prover.memory, bound - parts.diagonal
        while self.is_proving and room < 1:
            with blas_threads_for(prover.flops):
                margin = prover.prove(np.append(diagonal, np.full(width, 1 - 2 * room)))
            if margin is None:
                break
            if (needed := margin[order:].max(initial=0)) <= room:
                rounding = 4e-16 * (abs(diagonal).max() + abs(bound))
                return float(bound + (margin[:order].max() + rounding))
            room = 2 * needed
        return None

    def _densely(self, parts: Parts, bound: float) -> float | None:
        order, self.is_proving = len(parts.diagonal), self._fits_densely()
        if not self.is_proving:
            return None
        slack = -parts.left @ parts.right.T - _sparse_part(parts)
        slack.flat[:: order + 1] += bound - parts.diagonal
        # Forming and factorising the matrix are exact for one that is this close in norm.
        size = abs(slack.diagonal()).sum() + np.vdot(abs(parts.left), abs(parts.right)) + abs(bound)
        rounding = 2.3e-16 * (order + parts.left.shape[1] + 3) * float(size)
        with blas_threads_for(order**3 / 3):
            return bound + rounding if cholesky_in_place(np.asfortranarray(slack.T)) else None

    def _fits_densely(self) -> bool:
        return self._fits(16 * self._function.order**2, self._function.order**3 / 3)

    def _fits(self, memory: float, flops: float) -> bool:
        return memory <= self._most[0] and flops <= self._most[1]


def _is_bordered(parts: Parts) -> bool:
    weights = np.einsum("ij,ij->j", parts.left, parts.right)
    return bool((weights >= 0).all()) and len(weights) < len(parts.diagonal) / 4


def _sparse_part(parts: Parts) -> Sparse:
    return sp.csr_array((parts.values, parts.indices, parts.starts), (len(parts.diagonal),) * 2)
