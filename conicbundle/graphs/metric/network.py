"""The part of a graph in which flows can bound a bisection."""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components, dijkstra, reverse_cuthill_mckee

from conicbundle.graphs.relaxation.balance import Balance
from conicbundle.runtime.arrays import Floats, Indices, Sparse, with_narrow_indices

# Flows are in single precision. They leave out an edge that is lighter than this share of another.
LEAST_CAPACITY = 1e-12
CELL = 64  # vertices that are close in the graph, and are kept close in memory


@dataclass(frozen=True, eq=False)
class Network:
    """A connected graph, of which no side can hold more than the share `near`.

    Its vertex i is the graph's `vertices[i]`, and `sizes` are shares of its own total.
    """

    vertices: Indices
    ends: Indices
    capacities: Floats
    sizes: Floats
    total_size: float
    near: float

    @classmethod
    def of(cls, weights: Sparse, balance: Balance) -> "Network | None":
        """The heaviest component of the positive edges, unless it fits into one side."""
        positive = weights.copy()
        positive.data[positive.data < LEAST_CAPACITY * positive.data.max(initial=0)] = 0
        positive.eliminate_zeros()
        components = connected_components(positive, directed=False)[1]
        totals = np.bincount(components, balance.sizes)
        total, near = float(totals.max()), (float(totals.sum()) + balance.difference) / 2
        vertices = np.flatnonzero(components == totals.argmax())
        if total <= near * (1 + 1e-6) or len(vertices) < 2:
            return None
        vertices = vertices[_local_order(with_narrow_indices(positive[vertices][:, vertices]))]
        edges = sp.triu(positive[vertices][:, vertices], format="csr").tocoo()
        ends = np.column_stack(edges.coords).astype(np.int32)
        return cls(vertices, ends, edges.data, balance.sizes[vertices] / total, total, near / total)

    def ceiling(self) -> float:
        """About the most that flows can prove, since each unit uses up an edge for each hop.

        The source is the one with the most edges, whose paths are usually among the shortest.
        """
        n = len(self.sizes)
        graph = sp.csr_array((self.capacities, tuple(self.ends.T)), (n, n))
        source = int(np.bincount(self.ends.ravel()).argmax())
        hops = dijkstra(graph, directed=False, indices=source, unweighted=True)
        order = np.argsort(hops)
        crossing, used = self.sizes[order].cumsum() - self.near, (self.sizes * hops)[order].cumsum()
        return float(self.capacities.sum() * (crossing / np.maximum(used, 1e-100)).max())


def _local_order(graph: Sparse) -> Indices:
    """By Voronoi cells. A flow's front, whatever its direction, then meets few cache lines."""
    banded = reverse_cuthill_mckee(graph, symmetric_mode=True)
    place = np.argsort(banded)
    centres = dijkstra(
        graph, indices=banded[::CELL], unweighted=True, min_only=True, return_predecessors=True
    )[2]
    order: Indices = np.lexsort((place, place[centres]))
    return order
