"""The trees that hang on a graph, which Max-Cut solves exactly: each of their edges has its way."""

import numpy as np

from conicbundle._kernels.graphs.leaves import follow_stems, peel_leaves
from conicbundle.runtime.arrays import Floats, Sparse, with_narrow_indices


class Trees:
    """Splits a cost matrix into its `core`, where every vertex has two neighbours, and the rest.

    An edge of cost c adds 2|c| to the value, and |c| to the multipliers of both its ends.
    """

    def __init__(self, cost: Sparse) -> None:
        self._order = order = cost.shape[0]
        peeled, stems = peel_leaves(cost.indptr, cost.indices)
        self.in_core = np.ones(order, dtype=bool)
        self.in_core[peeled] = False
        self.core = (
            with_narrow_indices(cost[self.in_core][:, self.in_core]) if len(peeled) else cost
        )
        leaves, stems = peeled[stems >= 0], stems[stems >= 0]
        parents, costs = cost.indices[stems], cost.data[stems]
        self._roots, self._signs = follow_stems(leaves, parents, costs, order)
        self._multipliers = np.bincount(np.append(leaves, parents), np.tile(abs(costs), 2), order)
        self.value = 2 * float(abs(costs).sum())

    def whole_multipliers(self, y: Floats) -> Floats:
        whole = self._multipliers.astype(np.float64)
        whole[self.in_core] += y
        return whole

    def whole_factor(self, factor: Floats) -> Floats:
        if len(factor) == self._order:
            return factor
        rows = (np.cumsum(self.in_core) - 1)[self._roots]
        whole = factor[rows] if len(factor) else np.empty((self._order, factor.shape[1]))
        # A tree that hangs on no core may point anywhere.
        whole[~self.in_core[self._roots]] = np.eye(1, factor.shape[1])
        whole *= self._signs[:, None]
        return whole
