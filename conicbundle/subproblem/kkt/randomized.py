"""The paper's RP: MINRES, preconditioned on a random subspace (Algorithms 3 and 8)."""

import math

import numpy as np

from conicbundle.linalg.low_rank import Preconditioner, gram_spectrum, truncated_preconditioner
from conicbundle.runtime.arrays import Floats
from conicbundle.subproblem.kkt.iterative import IterativeSolver
from conicbundle.subproblem.kkt.schur import SchurComplement
from conicbundle.subproblem.problem import Subproblem


class RandomizedSolver(IterativeSolver):
    """It needs no knowledge of the cones, and helps where a few directions stand out."""

    name = "randomized"

    def __init__(self, rng: np.random.Generator) -> None:
        super().__init__()
        self._rng = rng
        self._last_columns = 0
        self._subproblem: Subproblem | None = None

    def precondition(self, schur: SchurComplement) -> Preconditioner:
        problem, scale = schur.system.subproblem, schur.system.scale
        if problem is not self._subproblem:
            self._subproblem, self._relevant = problem, np.zeros((problem.outer.rows, 0))
        subspace = np.linalg.qr(np.hstack([self._relevant, self._random_directions()]))[0]
        rows = schur.factor_times(subspace) * scale
        spectrum = gram_spectrum(rows)

        values = np.maximum(spectrum.values, np.finfo(float).tiny)
        threshold = max(10, values[0] ** 0.1 * values[-1] ** 0.9)
        self._relevant = subspace @ spectrum.vectors[:, : max(3, np.sum(values > threshold))]
        preconditioner = truncated_preconditioner(scale, rows, spectrum)
        self._last_columns = preconditioner.columns
        return preconditioner

    def _random_directions(self) -> Floats:
        (size, kept), products = self._relevant.shape, self.last_products
        if kept:
            count = max(3, math.floor(math.sqrt(products) / 2) - kept)
        else:
            affordable = math.ceil(math.sqrt(products * (products + size) / 4) - products / 2)
            count = max(1, min(size, 3 + 2 * self._last_columns, affordable))
        return self._rng.standard_normal((size, count))
