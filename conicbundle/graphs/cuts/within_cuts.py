"""Primal points within the odd-cycle inequalities: VVᵀ, shrunk towards an inner point."""

import numpy as np
import scipy.sparse as sp

from conicbundle._kernels.affine.spectral_rows import sample_product
from conicbundle.graphs.cuts.odd_cycles import separate_odd_cycles
from conicbundle.graphs.relaxation.enclosure import Primal
from conicbundle.graphs.relaxation.inequalities import Cuts
from conicbundle.graphs.relaxation.problem import Relaxation
from conicbundle.runtime.arrays import Floats, Sparse, with_narrow_indices

LEAST_VIOLATION = 1e-10


class CyclePolytope:
    """All odd-cycle inequalities on the relaxation's edges, which are the entries of `upper`.

    The inner point is the mean of ssᵀ over all sides s, or over the most even ones for a bisection.
    """

    def __init__(self, relaxation: Relaxation, rng: np.random.Generator) -> None:
        self._relaxation, self._rng, n = relaxation, rng, relaxation.order
        self.upper = with_narrow_indices(sp.triu(relaxation.balanced.cost, format="csr"))
        self.upper.sort_indices()
        self._edges = self.upper.tocoo()
        self._inner_entry = 0.0 if relaxation.difference is None else (n % 2 - n) / (n * (n - 1))

    def cuts(self, signs: Sparse | None = None) -> Cuts:
        none = sp.csr_array((0, self.upper.nnz))
        return Cuts(self._edges.row, self._edges.col, none if signs is None else signs)

    def violated_by(self, x: Floats, limit: int) -> Sparse:
        graph = self._relaxation.order, self._edges.row, self._edges.col
        return separate_odd_cycles(
            *graph, x, limit=limit, min_violation=LEAST_VIOLATION, rng=self._rng
        )

    def on_edges(self, factor: Floats) -> Floats:
        starts = self.upper.indptr[: len(factor) + 1]
        return sample_product(starts, self.upper.indices, np.ascontiguousarray(factor))

    def within(self, cuts: Cuts, factor: Floats) -> Primal:
        """The point for the given cuts, which is a hope only: others may be violated."""
        return self._shrunk(factor, self._shrinkage_for(cuts, self.on_edges(factor)))

    def within_all(self, factor: Floats) -> Primal:
        x, shrinkage = self.on_edges(factor), 0.0
        while (found := self.violated_by(x + shrinkage * (self._inner_entry - x), 100)).shape[0]:
            # Going a little further saves most of the rounds.
            shrinkage = min(1.0, 1.02 * self._shrinkage_for(self.cuts(found), x) + 1e-12)
        return self._shrunk(factor, shrinkage)

    def _shrinkage_for(self, cuts: Cuts, x: Floats) -> float:
        at_x, inside = cuts.signs @ x, self._inner_entry * cuts.signs.sum(axis=1)
        violated = at_x > cuts.limits + LEAST_VIOLATION / 2
        return float(((at_x - cuts.limits)[violated] / (at_x - inside)[violated]).max(initial=0))

    def _shrunk(self, factor: Floats, shrinkage: float) -> Primal:
        # The result states one shrinkage for the whole graph, so the presolved trees pay it too.
        relaxation = self._relaxation
        inside = self._inner_entry * float(relaxation.cost.data.sum()) - relaxation.presolved
        value = (1 - shrinkage) * relaxation.value(factor) + shrinkage * inside
        return Primal(value, factor, shrinkage)
