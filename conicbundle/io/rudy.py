"""rudy files, as in Gset and Biq Mac: the header `n m`, then a line `i j w` for each edge."""

from typing import TextIO

import numpy as np

from conicbundle.graphs.graph import EdgeList

_EDGES_PER_WRITE = 1 << 16


def write_rudy(edges: EdgeList, file: TextIO) -> None:
    """Write edges whose weights are whole numbers."""
    file.write(f"{len(edges.labels)} {len(edges.weights)}\n")
    rows = np.column_stack([edges.tails + 1, edges.heads + 1, edges.weights.astype(np.int64)])
    for start in range(0, len(rows), _EDGES_PER_WRITE):
        block = rows[start : start + _EDGES_PER_WRITE]
        file.write("%d %d %d\n" * len(block) % tuple(block.ravel().tolist()))
