"""The Newton systems of primal-dual steps, with a dense or a sparse factor of M."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from conicbundle.barrier.primal_dual.pair import Pair
from conicbundle.barrier.program import ConeProgram
from conicbundle.barrier.steps.newton import (
    MAX_CG_STEPS,
    REGULARISATIONS,
    BreakdownError,
    Direction,
    NewtonSystem,
    StoredSchur,
    positive_diagonal,
)
from conicbundle.linalg.cholesky import Cholesky
from conicbundle.runtime.arrays import Floats


def newton_solver(program: ConeProgram) -> Callable[[Sequence[Pair]], NewtonSystem]:
    if program.sparse_schur:
        return partial(SparseSchur, analysis=program.sparse_schur)
    return partial(StoredSchur, upper=np.empty((len(program.b),) * 2))


class SparseSchur:
    def __init__(self, pairs: Sequence[Pair], analysis: Cholesky) -> None:
        first, *rest = (pair.sparse_schur() for pair in pairs)
        matrix = sum(rest, first)
        diagonal = matrix.diagonal()
        for share in REGULARISATIONS:
            added = (1 + share) * positive_diagonal(diagonal) - diagonal
            if factor := analysis.factorize(matrix, added):
                self._factor = factor
                return
        raise BreakdownError

    def solve(self, rhs: Floats, tolerance: float = 0, max_steps: int = MAX_CG_STEPS) -> Direction:
        return Direction(self._factor.solve(rhs), 0)
