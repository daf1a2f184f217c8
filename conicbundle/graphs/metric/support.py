"""The pairs of vertices on which cycle inequalities are sought: the edges, and chords that help.

A path is at least as long as the distance of its ends, and that is a sum of triangle inequalities
with one end as their apex. So a chord is worth having where such a triangle is violated.
"""

import math

import numpy as np
import scipy.sparse as sp

from conicbundle.graphs.relaxation.inequalities import Cuts
from conicbundle.graphs.relaxation.problem import Relaxation
from conicbundle.runtime.arrays import Floats, Indices, with_narrow_indices

LARGEST_COMPLETE = 200  # vertices of a graph whose support is all pairs
# Each apex may fill a row of the factor that proves the bound. These are the operations and the
# entries that all of them may add to it.
MOST_OPERATIONS, MOST_ENTRIES = 2e10, 2e7
TRIANGLES_PER_ROUND = 2_000_000
CHORDS_PER_VERTEX = 0.5  # in a round
CLIQUE = 16
LEAST_VIOLATION = 1e-4


class Support:
    """A pair i < j has the key i·n + j."""

    def __init__(self, relaxation: Relaxation, rng: np.random.Generator) -> None:
        n = relaxation.order
        self._order, self._rng = n, rng
        self.is_complete = n <= LARGEST_COMPLETE
        pairs = np.triu_indices(n, 1) if self.is_complete else sp.triu(relaxation.cost).coords
        self._lasting = np.sort(self._keys(*pairs))
        most = min(math.sqrt(MOST_OPERATIONS / n), MOST_ENTRIES / n)
        # A fixed seed keeps the apexes of a run that resumes.
        luck = np.random.default_rng(0).exponential(size=n)
        self._apexes = np.argsort(-relaxation.balanced.degrees[:n] / luck)[: max(int(most), 1)]

    def without_cuts(self) -> Cuts:
        return Cuts.none(*self._pairs(self._lasting))

    def renewed(self, cuts: Cuts, x: Floats, factor: Floats) -> Cuts:
        """The same cuts, on pairs that include new chords, and no unused ones.

        x holds the entries of factor factorᵀ at the present pairs.
        """
        used = self._keys(cuts.tails, cuts.heads)[cuts.rows.indices]
        new = self._chords(cuts, x, factor), self._clique()
        keys = np.unique(np.concatenate([self._lasting, used, *new]))
        parts = cuts.rows.data, np.searchsorted(keys, used), cuts.rows.indptr
        rows = with_narrow_indices(sp.csr_array(parts, (len(cuts), len(keys))))
        return Cuts(*self._pairs(keys), rows, cuts.limits)

    def _chords(self, cuts: Cuts, x: Floats, factor: Floats) -> Indices:
        """The sides of the most violated triangles over the present pairs, from some apexes."""
        count = min(max(TRIANGLES_PER_ROUND // len(x), 1), len(self._apexes))
        apexes = self._rng.choice(self._apexes, count, replace=False)
        rows = (factor[apexes] @ factor.T).astype(np.float32)
        worst, best_apex = np.zeros(len(x), np.float32), np.zeros(len(x), int)
        base = x.astype(np.float32)
        for apex, row in zip(apexes, rows, strict=True):
            left, right = row[cuts.tails], row[cuts.heads]
            violation = np.maximum(abs(left + right) - base, abs(left - right) + base) - 1
            best_apex[violation > worst] = apex
            np.maximum(worst, violation, out=worst)
        chosen = np.argsort(-worst)[: int(CHORDS_PER_VERTEX * self._order / 2)]
        chosen = chosen[worst[chosen] > LEAST_VIOLATION]
        ends = np.append(cuts.tails[chosen], cuts.heads[chosen])
        return self._keys(np.tile(best_apex[chosen], 2), ends)

    def _clique(self) -> Indices:
        """All pairs of a few apexes, for triangles without an edge, as between components."""
        members = self._rng.permutation(self._apexes)[:CLIQUE]
        first, second = np.triu_indices(len(members), 1)
        return self._keys(members[first], members[second])

    def _keys(self, first: Indices, second: Indices) -> Indices:
        keys: Indices = np.minimum(first, second).astype(np.int64) * self._order
        keys += np.maximum(first, second)
        return keys

    def _pairs(self, keys: Indices) -> tuple[Indices, Indices]:
        return (keys // self._order).astype(np.int32), (keys % self._order).astype(np.int32)
