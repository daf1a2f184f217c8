"""MINRES with the randomized Nyström preconditioner."""

import numpy as np

from conicbundle.linalg.low_rank import Preconditioner
from conicbundle.linalg.nystrom import nystrom
from conicbundle.runtime.arrays import Floats
from conicbundle.subproblem.kkt.iterative import IterativeSolver
from conicbundle.subproblem.kkt.schur import SchurComplement

MOST_COLUMNS = 512


class NystromSolver(IterativeSolver):
    """It sees H̃ through products alone, and pays one for each column; the rank adapts."""

    name = "nystrom"

    def __init__(self, rng: np.random.Generator) -> None:
        super().__init__()
        self._rng = rng

    def precondition(self, schur: SchurComplement) -> Preconditioner:
        problem = schur.system.subproblem
        gram = schur.operator(share_of_diagonal=1e-30)

        def multiply(block: Floats) -> Floats:
            free = block.T * problem.free
            return np.array([gram @ column for column in free.copy()]).T

        most = min(MOST_COLUMNS, problem.outer.rows)
        found = nystrom(multiply, schur.system.diagonal, self._rng, max_rank=most)
        return Preconditioner(found.inverse, found.rank)
