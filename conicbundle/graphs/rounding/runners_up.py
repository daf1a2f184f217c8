"""Many distinct light cuts, for those who want more than the best one."""

import heapq
from collections.abc import Iterable, Iterator
from itertools import count

import numpy as np

from conicbundle.graphs.relaxation.balance import Side
from conicbundle.graphs.rounding.search import Search
from conicbundle.runtime.arrays import Floats, Indices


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
