"""What the cutting planes ask of a family of inequalities."""

from abc import ABC, abstractmethod

import numpy as np
import scipy.sparse as sp

from conicbundle._kernels.affine.spectral_rows import sample_product
from conicbundle.graphs.relaxation.inequalities import Cuts
from conicbundle.graphs.relaxation.problem import Relaxation
from conicbundle.runtime.arrays import Floats, Indices, with_narrow_indices

LEAST_VIOLATION = 1e-10  # above the rounding errors in a cut's left side


class Separator(ABC):
    """Finds inequalities on the entries of X at the graph's edges, which every cut matrix keeps.

    Other `pairs` (i, j) with i < j, in lexical order, can stand for the edges.
    """

    def __init__(
        self,
        relaxation: Relaxation,
        rng: np.random.Generator,
        pairs: tuple[Indices, Indices] | None = None,
    ) -> None:
        self.order, self._rng, graph = relaxation.order, rng, relaxation.balanced.cost
        if pairs is not None:
            graph = sp.csr_array((np.ones(len(pairs[0])), pairs), graph.shape)
        self._upper = with_narrow_indices(sp.triu(graph, format="csr"))
        self._upper.sort_indices()
        self.tails, self.heads = self._upper.tocoo().coords

    @abstractmethod
    def violated_by(self, x: Floats, most: int) -> Cuts:
        """At least one, if these entries violate any by more than LEAST_VIOLATION."""

    def entries(self, factor: Floats) -> Floats:
        """Those of factor factorᵀ."""
        starts = self._upper.indptr[: len(factor) + 1]
        return sample_product(starts, self._upper.indices, np.ascontiguousarray(factor))
