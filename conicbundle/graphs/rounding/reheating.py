"""Short walks in large steps from the best cut so far, each from another temperature.

Linear terms and penalties give a model several scales, where a graph mostly has one.
"""

from collections.abc import Iterator

import numpy as np

from conicbundle.graphs.relaxation.balance import Side
from conicbundle.graphs.rounding.search import Search

# The share of the steps uphill that a walk accepts: from afar, near a good cut, and at its end.
HOTTEST_RATE, REHEATING_RATE, COLDEST_RATE = 0.1, 0.01, 0.001
WORK_BETWEEN_CHECKS = 300_000  # visits of an edge
_WORK, _WALKS, _STAGES = 2e7, 4, 12
_SWEEPS = 200  # a small graph needs less work


def reheated(search: Search, side: Side) -> Iterator[Side]:
    """The best cut of each walk. None is heavier than the one before."""
    work = min(_WORK, _SWEEPS * (search.graph.nnz + 16 * search.order) * _WALKS)
    stages = max(_STAGES, int(work / _WALKS / WORK_BETWEEN_CHECKS))
    for hot in np.geomspace(HOTTEST_RATE, REHEATING_RATE, _WALKS):
        best, chain = search.chain(side)
        for rate in np.geomspace(hot, COLDEST_RATE, stages):
            if not search.limits.remaining:
                return
            chain.walk(rate, int(work / _WALKS / stages))
        yield (side := min(side, search.descend(best), key=search.weight))
