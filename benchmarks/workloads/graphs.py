"""Meshes and networks of any size.

python -m benchmarks.workloads.graphs delaunay|power-law VERTICES > FILE
"""

import argparse
import sys
from itertools import combinations

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray
from scipy.spatial import Delaunay

# rudy's arguments for weights of ±1
SIGNS = " -random 0 1 1 -times 2 -plus -1"


def joined(n: int, tails: NDArray[np.integer], heads: NDArray[np.integer]) -> sp.csr_array:
    """The adjacency matrix without loops, repeats and weights."""
    arcs = sp.csr_array((tails != heads, (tails, heads)), shape=(n, n))
    return sp.csr_array((arcs + arcs.T) > 0, dtype=float)


def delaunay(n: int, rng: np.random.Generator, dimension: int = 2) -> sp.csr_array:
    """Of random points, so that neighbours are far apart in the numbering."""
    cells = Delaunay(rng.random((n, dimension))).simplices
    return joined(n, *np.hstack([np.array(pair) for pair in combinations(cells.T, 2)]))


def power_law(n: int, rng: np.random.Generator) -> sp.csr_array:
    """Chung and Lu's model, with a mean degree of 8 and the exponent 2.5."""
    shares = (np.arange(n) + 5.0) ** (-2 / 3)
    return joined(n, *rng.choice(n, (2, 4 * n), p=shares / shares.sum()))


def grid(height: int, width: int) -> sp.csr_array:
    at = np.arange(height * width).reshape(height, width)
    return joined(at.size, np.append(at[:-1], at[:, :-1]), np.append(at[1:], at[:, 1:]))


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
