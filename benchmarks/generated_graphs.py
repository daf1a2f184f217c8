"""Meshes and networks of any size.

python -m benchmarks.generated_graphs delaunay|power-law VERTICES > FILE
"""

import argparse
import sys
from itertools import combinations

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray
from scipy.spatial import Delaunay

from conicbundle.runtime.arrays import Sparse


def joined(n: int, tails: NDArray[np.integer], heads: NDArray[np.integer]) -> Sparse:
    """The adjacency matrix without loops, repeats and weights."""
    arcs = sp.csr_array((tails != heads, (tails, heads)), shape=(n, n))
    return sp.csr_array((arcs + arcs.T) > 0, dtype=float)


def delaunay(n: int, rng: np.random.Generator, dimension: int = 2) -> Sparse:
    """Of random points, so that neighbours are far apart in the numbering."""
    cells = Delaunay(rng.random((n, dimension))).simplices
    return joined(n, *np.hstack([np.array(pair) for pair in combinations(cells.T, 2)]))


def power_law(n: int, rng: np.random.Generator) -> Sparse:
    """Chung and Lu's model, with a mean degree of 8 and the exponent 2.5."""
    shares = (np.arange(n) + 5.0) ** (-2 / 3)
    return joined(n, *rng.choice(n, (2, 4 * n), p=shares / shares.sum()))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("kind", choices=["delaunay", "power-law"])
    parser.add_argument("vertices", type=int)
    options, rng = parser.parse_args(), np.random.default_rng(0)
    n = options.vertices
    edges = sp.triu(delaunay(n, rng) if options.kind == "delaunay" else power_law(n, rng))
    print(n, edges.nnz)
    ends = zip((edges.row + 1).tolist(), (edges.col + 1).tolist(), strict=True)
    sys.stdout.writelines(f"{tail} {head} 1\n" for tail, head in ends)


if __name__ == "__main__":
    main()
