"""Bisections found on a contracted graph, and refined on the way back to the whole one.

A move on a coarse level carries a whole region across, which no sequence of good single moves does.
"""

from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from conicbundle._kernels.graphs.local_search import cluster
from conicbundle.graphs.relaxation.balance import Side
from conicbundle.graphs.rounding.search import Search
from conicbundle.runtime.arrays import Floats, Indices, with_narrow_indices

COARSEST = 60  # clusters of equal size
TRIES = 4  # on the coarsest graph


def fresh_cut(search: Search, heights: Floats) -> Side:
    """On the coarsest graph, it splits by the heights or grows a side from a vertex."""
    contraction = _contract(search, np.zeros(search.order, dtype=np.int8))
    if contraction is None:
        starts = [search.split(heights), *(_seed(search) for _ in range(TRIES - 1))]
        return min(map(search.refine, starts), key=lambda side: _rating(search, side))
    coarse, clusters = contraction
    means = np.bincount(clusters, heights) / np.bincount(clusters)
    return search.refine(fresh_cut(coarse, means)[clusters])


def combined(search: Search, side: Side, other: Side) -> Side:
    """Refine a cut on levels that contract no edge of either, where it can adopt parts of both."""
    contraction = _contract(search, 2 * side + other)
    if contraction is None:
        return search.refine(side)
    coarse, clusters = contraction
    sides = np.empty((2, coarse.order), dtype=np.int8)
    sides[0, clusters], sides[1, clusters] = side, other
    return search.refine(combined(coarse, *sides)[clusters])


def _contract(search: Search, kinds: Side) -> tuple[Search, Indices] | None:
    """The next level and each vertex's place in it, unless that would hardly be smaller."""
    if search.order <= COARSEST:
        return None
    order = search.rng.permutation(search.order).astype(np.int32)
    clusters = cluster(search.graph, search.sizes, kinds, order, 2 * search.sizes.sum() / COARSEST)
    count = int(clusters.max()) + 1
    if count > 0.9 * search.order:
        return None
    fine = search.graph
    into = sp.csr_array((fine.data, clusters[fine.indices], fine.indptr), (search.order, count))
    members = sp.csc_array((np.ones(search.order), clusters, np.arange(search.order + 1)))
    graph = with_narrow_indices(sp.csr_array(members.tocsr() @ into))
    graph.data[np.repeat(np.arange(count), np.diff(graph.indptr)) == graph.indices] = 0
    graph.eliminate_zeros()
    sizes = np.bincount(clusters, search.sizes).astype(np.float64)
    # Whole clusters cannot meet the balance exactly; the finer levels make up for that.
    difference = max(search.difference, 2 * float(sizes.mean()))
    return replace(search, graph=graph, sizes=sizes, difference=difference), clusters


def _seed(search: Search) -> Side:
    """One vertex against all. Restoring the balance grows its side by the cheapest moves."""
    side = np.ones(search.order, dtype=np.int8)
    side[search.rng.integers(search.order)] = -1
    return side


def _rating(search: Search, side: Side) -> tuple[bool, float]:
    return bool(abs(search.sizes @ side) > search.difference), search.weight(side)
