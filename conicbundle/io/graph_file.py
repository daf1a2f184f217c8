"""Reading a graph from a file."""

import numpy as np
import scipy.sparse as sp

from conicbundle.graphs.graph import Graph, as_graph
from conicbundle.io.text import FilePath, read_text


def read_graph(path: FilePath, *, format: str | None = None) -> Graph:
    """Read a rudy or METIS file."""
    header, *rows = (line.split() for _, line in read_text(path).lines())
    n, m = map(int, header[:2])
    if format == "rudy" or (format is None and len(rows) == m and {*map(len, rows)} == {3}):
        u, v, w = np.array(rows, dtype=float).T
        upper = sp.coo_array((w, (u.astype(int) - 1, v.astype(int) - 1)), shape=(n, n))
        return Graph(as_graph(upper + upper.T).adjacency, range(1, n + 1), m)
    u, v = np.array([(i, int(j) - 1) for i, row in enumerate(rows) for j in row]).T
    both = sp.coo_array((np.ones(len(u)), (u, v)), shape=(n, n))
    return Graph(as_graph(both).adjacency, range(1, n + 1), m)
