"""Cuts found on a contracted graph, and refined on the way back to the whole one.

A move on a coarse level carries a whole region across, which no sequence of good single moves does.
"""

from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from conicbundle._kernels.rounding.agreement import rigid_clusters
from conicbundle._kernels.rounding.local_search import cluster
from conicbundle.graphs.relaxation.balance import Side
from conicbundle.graphs.rounding.annealing import Sides
from conicbundle.graphs.rounding.search import Search
from conicbundle.runtime.arrays import Floats, Indices, Sparse, with_narrow_indices

COARSEST = 60  # clusters of equal size
TRIES = 4  # on the coarsest graph
PARENTS = 8
_ANNEALED_SHARE = 0.25  # of the vertices; annealing on finer levels would cost more than the rest
_SHRINKAGE = 0.9  # a level has at most this share of the vertices before
_COARSE_TEMPERATURES = np.linspace(0.4, 0.07, 100)  # in units of the level's own pull


def fresh_cut(search: Search, heights: Floats) -> Side:
    """On the coarsest graph, it splits by the heights or grows a side from a vertex."""
    contraction = _contract(search, np.zeros(search.order, dtype=np.int8))
    if contraction is None:
        starts = [search.split(heights), *(_seed(search) for _ in range(TRIES - 1))]
        return min(map(search.refine, starts), key=search.rating)
    coarse, clusters = contraction
    means = np.bincount(clusters, heights) / np.bincount(clusters)
    return search.refine(fresh_cut(coarse, means)[clusters])


def recombined(search: Search, parents: Sides) -> Side:
    """A cut that takes good parts from several. It is no worse than the first."""
    best: Side = parents[0]
    if not search.limits.remaining:
        return best
    if not search.is_balanced:
        return min(best, search.descend(_renormalised(search, parents)), key=search.weight)
    for other in parents[1:]:
        if search.limits.remaining:
            child = _combined(search, best, other, _ANNEALED_SHARE * search.order)
            best = min(best, child, key=search.rating)
    return best


def _renormalised(search: Search, parents: Sides) -> Side:
    """Houdayer and Martin's genetic renormalisation (1999), with annealing on each level.

    Neighbours that all parents treat alike become one vertex. Its side says whether they differ
    from the first parent.
    """
    first: Side = parents[0]
    if not search.limits.remaining:
        return first
    clusters = rigid_clusters(search.graph, parents)
    count = int(clusters.max()) + 1
    if not 1 < count <= _SHRINKAGE * search.order:
        return first
    coarse = replace(search, graph=_contracted(search.graph, clusters, first), sizes=np.ones(count))
    starts = np.empty((len(parents), count), np.int8)
    starts[:, clusters] = parents * first
    children = coarse.anneal_all(starts, coarse.pull * _COARSE_TEMPERATURES)
    ranked = sorted([starts[0], *children[: PARENTS - 1]], key=coarse.weight)
    moves: Side = _renormalised(coarse, np.array(ranked))[clusters]
    return first * moves


def _combined(search: Search, side: Side, other: Side, annealed_order: float) -> Side:
    """Refine a cut on levels that contract no edge of either, where it can adopt parts of both.

    On the levels up to the given order both are annealed too. There a hub and its leaves are one
    vertex, which crosses at a temperature at which the rest of the cut does not melt.
    """
    if (contraction := _contract(search, 2 * side + other)) is not None:
        coarse, clusters = contraction
        sides = np.empty((2, coarse.order), dtype=np.int8)
        sides[0, clusters], sides[1, clusters] = side, other
        side = _combined(coarse, sides[0], sides[1], annealed_order)[clusters]
    side = search.refine(side)
    if search.order > annealed_order:
        return side
    children = search.anneal_all(np.array([side, other]), search.pull * _COARSE_TEMPERATURES)
    return min(side, search.refine(children[0]), key=search.rating)


def _contract(search: Search, kinds: Side) -> tuple[Search, Indices] | None:
    """The next level and each vertex's place in it, unless that would hardly be smaller."""
    if search.order <= COARSEST:
        return None
    order = search.rng.permutation(search.order).astype(np.int32)
    clusters = cluster(search.graph, search.sizes, kinds, order, 2 * search.sizes.sum() / COARSEST)
    count = int(clusters.max()) + 1
    if count > _SHRINKAGE * search.order:
        return None
    graph = _contracted(search.graph, clusters, np.ones(search.order, np.int8))
    sizes = np.bincount(clusters, search.sizes).astype(np.float64)
    # Whole clusters cannot meet the balance exactly; the finer levels make up for that.
    difference = max(search.difference, 2 * float(sizes.mean()))
    return replace(search, graph=graph, sizes=sizes, difference=difference), clusters


def _contracted(fine: Sparse, clusters: Indices, signs: Side) -> Sparse:
    """PᵀAP without its diagonal, where P has each vertex's sign in the column of its cluster."""
    order, count = len(clusters), int(clusters.max()) + 1
    weights = fine.data * signs[fine.indices]
    into = sp.csr_array((weights, clusters[fine.indices], fine.indptr), (order, count))
    members = sp.csc_array((signs.astype(float), clusters, np.arange(order + 1)))
    graph = with_narrow_indices(sp.csr_array(members.tocsr() @ into))
    graph.data[np.repeat(np.arange(count), np.diff(graph.indptr)) == graph.indices] = 0
    graph.eliminate_zeros()
    return graph


def _seed(search: Search) -> Side:
    """One vertex against all. Restoring the balance grows its side by the cheapest moves."""
    side = np.ones(search.order, dtype=np.int8)
    side[search.rng.integers(search.order)] = -1
    return side
