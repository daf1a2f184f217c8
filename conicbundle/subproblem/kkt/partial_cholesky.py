"""MINRES with the greedy partial Cholesky preconditioner."""

import numpy as np

from conicbundle.linalg.low_rank import Preconditioner
from conicbundle.linalg.partial_cholesky import partial_cholesky
from conicbundle.runtime.arrays import Floats, Indices
from conicbundle.subproblem.kkt.iterative import IterativeSolver
from conicbundle.subproblem.kkt.schur import SchurComplement

MOST_COLUMNS = 512


class PartialCholeskySolver(IterativeSolver):
    """Choose it where single variables make H̃ ill-conditioned.

    A column costs a product, so it takes two for each product that the last solve needed.
    """

    name = "partial-cholesky"

    def precondition(self, schur: SchurComplement) -> Preconditioner:
        system, matrix = schur.system, schur.operator()
        free = system.subproblem.free

        def columns(chosen: Indices) -> Floats:
            units = np.zeros((len(chosen), len(free)))
            units[np.arange(len(chosen)), chosen] = 1
            products = np.array([matrix @ unit for unit in units * free])
            products += units * ~free * system.diagonal
            return products.T

        diagonal = system.diagonal * (1 + schur.scaled_gram_diagonal())
        inverse = partial_cholesky(diagonal, columns, min(MOST_COLUMNS, 2 * self.last_products))
        return Preconditioner(inverse, inverse.rank)
