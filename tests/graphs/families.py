"""Generated graphs of the kinds that users bring."""

import networkx as nx
import numpy as np
import scipy.sparse as sp
from scipy.spatial import KDTree

from benchmarks.workloads.graphs import delaunay, joined, power_law


def weighted(adjacency, draw):
    upper = sp.triu(adjacency, format="csr")
    upper.data = draw(upper.nnz)
    return sp.csr_array(upper + upper.T)


def roads(n, rng):
    """A spanning tree of a mesh, and a tenth of its other edges."""
    mesh = sp.triu(weighted(delaunay(n, rng), rng.random), format="coo")
    tree, is_kept = sp.csgraph.minimum_spanning_tree(mesh).tocoo(), rng.random(mesh.nnz) < 0.1
    return joined(n, np.append(tree.row, mesh.row[is_kept]), np.append(tree.col, mesh.col[is_kept]))


def geometric(n, rng):
    pairs = KDTree(rng.random((n, 2))).query_pairs((2.5 / n) ** 0.5, output_type="ndarray")
    return joined(n, *pairs.T)


def mesh_with_hubs(n, rng):
    mesh = delaunay(n, rng).tocoo()
    hubs, others = rng.integers(3, size=n // 2), rng.integers(n, size=n // 2)
    return joined(n, np.append(mesh.row, hubs), np.append(mesh.col, others))


def collaborations(n, rng):
    """Cliques of all sizes, in many components."""
    activity = 1 / np.arange(10, n + 10)
    papers = [rng.choice(n, 1 + rng.geometric(0.5), p=activity / activity.sum()) for _ in range(n)]
    return joined(n, *np.transpose([(i, j) for paper in papers for i in paper for j in paper]))


FAMILIES = {
    "mesh": delaunay,
    "mesh in space": lambda n, rng: delaunay(n, rng, dimension=3),
    "weighted mesh": lambda n, rng: weighted(delaunay(n, rng), lambda m: rng.lognormal(0, 2, m)),
    "signed mesh": lambda n, rng: weighted(delaunay(n, rng), rng.standard_normal),
    "unequal meshes": lambda n, rng: sp.block_diag(
        [delaunay(k * n // 10, rng) for k in (6, 3, 1)], format="csr"
    ),
    "mesh with hubs": mesh_with_hubs,
    "roads": roads,
    "geometric": geometric,
    "power law": power_law,
    "collaborations": collaborations,
    "small world": lambda n, rng: nx.to_scipy_sparse_array(
        nx.watts_strogatz_graph(n, 6, 0.02, rng), dtype=float
    ),
}


def generated(family, n, seed=0):
    return FAMILIES[family](n, np.random.default_rng(seed))
