"""Ill-conditioned SDPs of low rank, and many inequalities on a small block."""

from functools import partial

from benchmarks.sets.sdps import row
from benchmarks.workloads import geometry

# A reference is a closed form, or else a run to 1e-6.
GENERATED = [
    row("pose-graph", geometry.pose_graph, 1e-4, -307.7203),
    row("pose-graph-small", partial(geometry.pose_graph, 400, 30), 1e-4, -92.05036),
    row("unfolding", geometry.unfolding, 1e-4, 396_990.0),
    row("connectivity", geometry.connectivity, 1e-4, 16_049.00),
    row("connectivity-fine", geometry.connectivity, 1e-6, 16_049.00),
    row("sparsest-cut", geometry.sparsest_cut, 1e-4, -40 / 39),
]
