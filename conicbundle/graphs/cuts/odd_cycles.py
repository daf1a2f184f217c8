"""Separation of the odd-cycle inequalities on a graph's support.

A cut crosses a cycle C an even number of times. So for signs s on its edges, an odd number of
them −1, every cut matrix X satisfies Σ sₑXₑ ≤ |C| − 2. Barahona and Mahjoub find the violated ones
as shortest paths.
"""

from collections.abc import Iterator
from itertools import chain
from typing import TypeAlias

import numpy as np
import scipy.sparse as sp

from conicbundle._kernels.graphs.odd_cycles import CycleFinder
from conicbundle.graphs.cuts.separator import LEAST_VIOLATION, Separator
from conicbundle.graphs.relaxation.inequalities import Cuts
from conicbundle.runtime.arrays import Floats, Indices, Sparse, with_narrow_indices
from conicbundle.runtime.limits import check_time

Cycle: TypeAlias = tuple[int, ...]

_TOLL = 0.02  # on each edge, so that short cycles win: they are more violated for their norm
_CANDIDATES = 2  # for each row that is wanted
_WORK_PER_EDGE, _LEAST_WORK = 50, 2_000_000  # arcs to scan before settling for what is found
_SOURCES_PER_BATCH = 32
_CROWDING = 0.5  # the score of a cycle is divided by 1 + this · (the mean use of its edges)
_STAGES = 8


class OddCycles(Separator):
    def violated_by(self, x: Floats, most: int) -> Cuts:
        graph = self.order, self.tails, self.heads
        signs = separate_odd_cycles(
            *graph, x, limit=most, min_violation=LEAST_VIOLATION, rng=self._rng
        )
        return Cuts(self.tails, self.heads, signs, cycle_limits(signs))


def cycle_limits(signs: Sparse) -> Floats:
    limits: Floats = np.diff(signs.indptr) - 2.0
    return limits


def separate_odd_cycles(
    vertices: int,
    tails: Indices,
    heads: Indices,
    x: Floats,
    *,
    limit: int,
    min_violation: float,
    rng: np.random.Generator,
) -> Sparse:
    """At most `limit` distinct inequalities that x violates by more than `min_violation`.

    x[e] in [−1, 1] is the entry of X at the edge (tails[e], heads[e]). Each row of the CSR result
    holds the signs s of a simple cycle. There is at least one row if any such inequality exists.
    """
    if limit <= 0 or len(x) < 3:
        return _as_rows([], len(x))
    x = np.clip(x, -1.0, 1.0)
    arcs = _arcs(vertices, tails, heads, x)
    sources = _sources(vertices, tails, heads, x, rng)
    bound = 2 - max(min_violation, LEAST_VIOLATION)
    work = _LEAST_WORK + _WORK_PER_EDGE * len(x)
    cycles: dict[Cycle, None] = {}
    for toll in (_TOLL, 0.0):  # a toll hides long or slightly violated cycles
        finder = CycleFinder(*arcs, x, bound, toll)
        for found in _search(finder, sources, limit):
            cycles.update(dict.fromkeys(found))
            if finder.work > work and (cycles or toll):
                break
        if len(cycles) >= limit:
            break
    return _select(_as_rows(list(cycles), len(x)), x, limit)


def _arcs(
    vertices: int, tails: Indices, heads: Indices, x: Floats
) -> tuple[Indices, Indices, Indices]:
    """Where each vertex's arcs start, and their heads and edges, by falling |x|."""
    by_strength = np.argsort(-abs(x))
    ends = np.column_stack([tails, heads])[by_strength]
    # Sorting by column is stable, and takes linear time.
    arcs = sp.csr_array(
        (ends[:, ::-1].ravel(), ends.ravel(), np.arange(0, ends.size + 1, 2)), (len(x), vertices)
    ).tocsc()
    edges = by_strength[arcs.indices]
    return arcs.indptr.astype(np.int32), arcs.data.astype(np.int32), edges.astype(np.int32)


def _sources(
    vertices: int, tails: Indices, heads: Indices, x: Floats, rng: np.random.Generator
) -> Indices:
    """A random order that favours the ends of undecided edges, where violations are largest."""
    doubt = np.zeros(vertices)
    for ends in (tails, heads):
        np.maximum.at(doubt, ends, 1 + LEAST_VIOLATION - abs(x))
    return np.argsort(-doubt * rng.random(vertices)).astype(np.int32)


def _search(finder: CycleFinder, sources: Indices, limit: int) -> Iterator[list[Cycle]]:
    """Cycles in batches, by whole passes over the sources until there are enough to choose from."""
    total, before = 0, -1
    while before < total < _CANDIDATES * limit:
        before = total
        for first in range(0, len(sources), _SOURCES_PER_BATCH):
            check_time()
            found = finder.search(sources[first : first + _SOURCES_PER_BATCH])
            total += len(found)
            yield found


def _as_rows(cycles: list[Cycle], edges: int) -> Sparse:
    codes = np.fromiter(chain.from_iterable(cycles), dtype=np.int64)
    starts = np.cumsum([0, *map(len, cycles)])
    rows = sp.csr_array((1.0 - 2 * (codes % 2), codes // 2, starts), (len(cycles), edges))
    return with_narrow_indices(rows)


def _select(rows: Sparse, x: Floats, limit: int) -> Sparse:
    """The deepest cuts, in stages that count against a cycle the use of its edges so far."""
    lengths = np.diff(rows.indptr)
    depth = (rows @ x - (lengths - 2)) / np.sqrt(lengths)
    support, taken = abs(rows), np.zeros(len(depth), dtype=bool)
    by_edge = support.T
    for count in np.diff(np.linspace(0, min(limit, len(depth)), _STAGES + 1).round().astype(int)):
        score = depth / (1 + _CROWDING * (support @ (by_edge @ taken)) / lengths)
        taken[np.argsort(np.where(taken, np.inf, -score))[:count]] = True
    chosen = np.flatnonzero(taken)
    return with_narrow_indices(rows[chosen[np.argsort(-depth[chosen])]])
