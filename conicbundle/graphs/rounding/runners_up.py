"""Many distinct light cuts, for those who want more than the best one."""

import heapq
from collections.abc import Iterable, Iterator
from itertools import count

import numpy as np

from conicbundle.graphs.relaxation.balance import Side
from conicbundle.graphs.rounding.search import Search
from conicbundle.runtime.arrays import Floats, Indices

_WORK, _MOST_RUNS, _SWEEPS = 1e7, 20, 40  # the work is in visits of a vertex
_HOTTEST, _COLDEST = 0.5, 0.003  # in units of the pull on a typical vertex


def local_optima(search: Search, side: Side) -> Iterator[Side]:
    """Where short anneals from this cut end, each from another temperature."""
    for _ in range(search.repeats(_WORK / _SWEEPS, least=1, most=_MOST_RUNS)):
        if not search.limits.remaining:
            break
        hot = _HOTTEST * 8 ** -search.rng.random()
        temperatures = search.pull * np.geomspace(hot, _COLDEST, _SWEEPS)
        yield from map(search.descend, search.anneal_all(side[None], temperatures))


def best_first(search: Search, starts: Iterable[Side], most: int) -> Iterator[Side]:
    """Up to `most` cuts: each time the lightest start, or neighbour of a cut that came before.

    A neighbour has one vertex moved. The last vertex is always on side 1, so no cut comes twice.
    """
    # An entry stands for a cut's neighbours from some rank on, of which rank 0 is the cut itself.
    queue: list[tuple[float, int, int, Side, Indices, Floats]] = []
    tickets, seen = count(), set[bytes]()

    def offer(rank: int, side: Side, moves: Indices, weights: Floats) -> None:
        if rank < len(weights):
            heapq.heappush(queue, (weights[rank], next(tickets), rank, side, moves, weights))

    for start in starts:
        offer(0, start, np.zeros(0, np.intp), np.array([search.weight(start)]))
    while queue and len(seen) < most:
        weight, _, rank, origin, moves, weights = heapq.heappop(queue)
        offer(rank + 1, origin, moves, weights)
        side = origin.copy()
        if rank:
            side[moves[rank - 1]] *= -1
        side *= side[-1]
        if (key := np.packbits(side > 0).tobytes()) not in seen:
            seen.add(key)
            yield side
            changes = side * (search.graph @ side)
            moves = np.argsort(changes, kind="stable")[:most].copy()
            offer(1, side, moves, weight + np.append(0, changes[moves]))
