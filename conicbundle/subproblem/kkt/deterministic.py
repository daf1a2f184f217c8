"""The paper's DP: MINRES, preconditioned by the long columns of V (Algorithms 3 and 10)."""

import numpy as np

from conicbundle.linalg.low_rank import (
    Preconditioner,
    gram_spectrum,
    truncated_preconditioner,
    whole_preconditioner,
)
from conicbundle.runtime.arrays import Floats
from conicbundle.subproblem.kkt.iterative import IterativeSolver
from conicbundle.subproblem.kkt.schur import SchurComplement

THRESHOLD = 10.0
# With more columns than this, the eigenvectors cost more than truncation can save.
MOST_COLUMNS_TO_TRUNCATE = 48


class DeterministicSolver(IterativeSolver):
    """Choose it for models much larger than their active part, and for many bounds.

    It holds the condition number near the threshold, with about as many columns as are active.
    """

    name = "deterministic"

    def precondition(self, schur: SchurComplement) -> Preconditioner:
        rows, scale = long_columns(schur), schur.system.scale
        if len(rows) > len(scale):
            # More columns than variables: a triangle has the same Gram matrix.
            rows = np.ascontiguousarray(np.linalg.qr(rows, mode="r"))
        if len(rows) > MOST_COLUMNS_TO_TRUNCATE:
            return whole_preconditioner(scale, rows)
        return truncated_preconditioner(scale, rows, gram_spectrum(rows))


def long_columns(schur: SchurComplement) -> Floats:
    """Algorithm 10: the columns of D^(−1/2) V whose squared norm passes the threshold, as rows."""
    system, problem = schur.system, schur.system.subproblem
    candidates = problem.cone.heavy_rows(
        system.scaling, problem.rows, system.scale, schur.trace_coupling(), THRESHOLD
    )
    leading_weights = np.split(schur.leading_weights, [len(problem.metric.factor)])
    for rows, weights in zip(problem.outer_rows, leading_weights, strict=False):
        if rows.count:
            chosen = np.flatnonzero(weights * rows.squared_norms(system.scale) >= THRESHOLD)
            candidates.append(np.sqrt(weights[chosen, None]) * rows.take(chosen, system.scale))
    long = [row for rows in candidates for row in rows if row @ row >= THRESHOLD]
    return np.array(long).reshape(len(long), problem.variables)
