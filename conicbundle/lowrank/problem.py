"""The problem that the low-rank method and the spectral bundle method both solve."""

from dataclasses import dataclass

import numpy as np

from conicbundle.linalg.affine.stored_matrices import StoredMatrices
from conicbundle.runtime.arrays import Floats


@dataclass(frozen=True, eq=False)
class EigenvalueProblem:
    """Minimise trace · λmax(M(y)) + bᵀy over lower ≤ y ≤ upper, for M(y) = C + Σ yᵢAᵢ.

    That is the dual of: maximise ⟨C, X⟩ over the X ⪰ 0 of this trace with b + 𝒜(X) = 0, where a
    bound on yᵢ makes its equation an inequality (Helmberg and Rendl).
    """

    function: StoredMatrices
    trace: float
    b: Floats
    lower: Floats
    upper: Floats
    metric: Floats
    """The diagonal of the norm in which steps in y are measured: about ‖Aᵢ‖²."""
    has_slack: bool = False
    """Whether M's last row is zero, so that the trace only bounds that of the rest of X."""

    @property
    def order(self) -> int:
        return self.function.order - self.has_slack

    def metric_at(self, factor: Floats) -> Floats:
        """The metric near X = factor factorᵀ, for a problem that knows a better one there."""
        return self.metric

    def violation(self, residual: Floats) -> Floats:
        """The part of b + 𝒜(X) that is not the slack of an inequality."""
        is_slack = np.isfinite(np.where(residual > 0, self.lower, self.upper))
        return np.where(is_slack, 0, residual)
