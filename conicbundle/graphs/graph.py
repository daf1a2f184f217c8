"""The weighted undirected graph that the partitioning problems take."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Any

from conicbundle.arrays import Sparse, as_symmetric


@dataclass(frozen=True, eq=False)
class Graph:
    """`adjacency` is symmetric CSR with 32-bit indices, and has no loops and no stored zeros.

    `labels[i]` is what the user calls vertex i. `edges` counts those of weight zero too.
    """

    adjacency: Sparse
    labels: Sequence[Hashable]
    edges: int

    @property
    def vertices(self) -> int:
        return int(self.adjacency.shape[0])


def as_graph(graph: Any) -> Graph:
    """Take a `Graph` or an adjacency matrix."""
    if isinstance(graph, Graph):
        return graph
    adjacency = as_symmetric(graph, "the adjacency matrix")
    adjacency.setdiag(0)
    adjacency.eliminate_zeros()
    return Graph(adjacency, range(adjacency.shape[0]), adjacency.nnz // 2)
