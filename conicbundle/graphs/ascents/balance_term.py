"""The balance as a term of the objective, with which sweeps treat a bisection like Max-Cut.

C' = C − saᵀ − asᵀ equals C on the complement of the sizes s, whatever their partners a are. With
the right ones, Diag(y) − C' is semidefinite everywhere, so that the best V for C' is balanced.
An augmented Lagrangian has no such maximum: V gains by turning away from the multiplier, which
then chases it in circles. Here the multiplier Vᵀa turns with V.
"""

import numpy as np

from conicbundle.graphs.relaxation.problem import BalancedForm
from conicbundle.runtime.arrays import Floats

# What a shift of all rows costs, over the sum of what it costs to move each row alone.
PENALTY = 0.5


class BalanceTerm:
    """`vectors` are those of `Sweeper.add_balance`."""

    def __init__(self, form: BalancedForm) -> None:
        assert form.sizes is not None
        self._sizes, self._size = form.sizes, float(form.sizes.sum())
        self._sums, self._total = form.cost @ np.ones(form.order), float(form.row_sums.sum())
        self.vectors = np.zeros((3, form.order), dtype=np.float32)
        self.vectors[:2] = form.sizes, self._partners(self._sums)
        self.cut_share = 1.0
        """About the relaxed cut's share of all weights."""

    def refit(self) -> None:
        """To the multipliers of the last sweep. It is a step of the method of multipliers."""
        _, partners, strengths = self.vectors
        y = strengths - 2 * self._sizes * partners
        partners[:] = self._partners(y)
        self.cut_share = (1 - float(y.sum()) / self._total) / 2

    def factors(self, factor: Floats) -> tuple[Floats, Floats]:
        """Two thin matrices whose product is (C − C')V."""
        vectors = np.array([self._sizes, self.vectors[1]])
        return vectors.T, vectors[::-1] @ factor

    def _partners(self, y: Floats) -> Floats:
        """They make (Diag(y) − C')𝟙 a positive multiple of the sizes."""
        image = self._sums - y
        along = (PENALTY * self._total - image.sum()) / (2 * self._size)
        partners: Floats = (image + along * self._sizes) / self._size
        return partners
