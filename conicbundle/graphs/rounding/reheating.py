"""Short anneals from the best cut so far, each from another temperature.

Linear terms and penalties give a model several scales, where a graph mostly has one.
"""

from collections.abc import Iterator

import numpy as np

from conicbundle.graphs.relaxation.balance import Side
from conicbundle.graphs.rounding.search import Search

_WORK = 5e7  # visits of a vertex
_MOST_REHEATS = 300
_SWEEPS = 40
_HOTTEST, _COLDEST = 0.5, 0.003  # in units of the pull on a typical vertex


def reheated(search: Search, side: Side) -> Iterator[tuple[Side, bool]]:
    """The local optimum that each anneal ends in, and whether none before was lighter."""
    least = search.weight(side)
    for _ in range(search.repeats(_WORK / _SWEEPS, least=0, most=_MOST_REHEATS)):
        if not search.limits.remaining or not search.pull:
            break
        hot = _HOTTEST * 8 ** -search.rng.random()
        temperatures = search.pull * np.geomspace(hot, _COLDEST, _SWEEPS)
        candidate = search.descend(search.anneal(side, temperatures))
        if is_best := (weight := search.weight(candidate)) <= least:
            side, least = candidate, weight
        yield candidate, is_best
