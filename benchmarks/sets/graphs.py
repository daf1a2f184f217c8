"""Max-Cut and bisection: by the default route, by the bundle method, and with odd-cycle cuts."""

from functools import partial

import numpy as np

import conicbundle as cb
from benchmarks.peers.graphs import peers, to_its_end
from benchmarks.suite.row import Answer, Row
from benchmarks.workloads import graphs
from benchmarks.workloads.public import BIQMAC, BISECTION, MAXCUT, MESHES_AND_NETWORKS, present


def row(name, make, solver, tol, reference=None, **options):
    def solve(graph, tol):
        return Answer.of_bounds(solver(graph, tol=tol, threads=1, **options))

    return Row(name, make, solve, tol, reference, peers=peers_of(solver, options))


def peers_of(solver, options):
    if "cuts" in options:
        return {"biqbin": to_its_end} if solver is cb.maxcut else {}
    return {} if "difference" in options else peers("maxcut" if solver is cb.maxcut else "bisect")


def random(vertices, percent, signed=False):
    return partial(cb.rudy, f"-rnd_graph {vertices} {percent} 1" + graphs.SIGNS * signed)


def torus(height, width):
    return partial(cb.rudy, f"-toroidal_grid_2D {height} {width}" + graphs.SIGNS)


def mesh(vertices, dimension=2):
    return lambda: graphs.delaunay(vertices, np.random.default_rng(0), dimension)


def network(vertices):
    return lambda: graphs.power_law(vertices, np.random.default_rng(0))


def grid(height, width):
    """A light mesh: its bisection's relaxation is tiny beside its total weight."""
    return partial(graphs.grid, height, width)


BUNDLE, CYCLES = {"method": "bundle"}, {"cuts": "odd-cycle"}
# A reference is the middle of a proved enclosure that is at least ten times as tight as the row's.
GENERATED = [
    row("maxcut-random", random(2000, 1), cb.maxcut, 1e-6, 14146.9791),
    row("maxcut-dense", random(600, 50, signed=True), cb.maxcut, 1e-6, 4832.2209),
    row("maxcut-torus", torus(100, 50), cb.maxcut, 1e-6, 3914.38429),
    row("maxcut-mesh", mesh(10_000), cb.maxcut, 1e-4, 21779.8),
    row("maxcut-network", network(5000), cb.maxcut, 1e-6, 15569.7956),
    row("bisect-random", random(1001, 2), cb.bisection, 1e-6, 2967.7159),
    row("bisect-mesh", mesh(8000), cb.bisection, 1e-6, 9.62435459),
    row("bisect-mesh-3d", mesh(3000, 3), cb.bisection, 1e-4, 253.817),
    row("bisect-grid", grid(200, 40), cb.bisection, 1e-4, 1.405314),
    row("bisect-network", network(3000), cb.bisection, 1e-4, 2343.278),
    row("bisect-uneven", mesh(2000), cb.bisection, 1e-4, 7.964611, difference=400),
    row("bundle-maxcut-random", random(800, 6), cb.maxcut, 1e-6, 12085.8913, **BUNDLE),
    row("bundle-maxcut-torus", torus(40, 20), cb.maxcut, 1e-6, 628.724586, **BUNDLE),
    row("bundle-maxcut-mesh", mesh(3000), cb.maxcut, 1e-4, 6515.639, **BUNDLE),
    row("bundle-maxcut-network", network(2000), cb.maxcut, 1e-5, 6189.4155, **BUNDLE),
    row("bundle-bisect-random", random(500, 3), cb.bisection, 1e-6, 1021.80025, **BUNDLE),
    row("bundle-bisect-mesh", mesh(2000), cb.bisection, 1e-4, 9.150724, **BUNDLE),
    row("cycles-maxcut-dense", random(70, 50), cb.maxcut, 1e-3, 719.329, **CYCLES),
    row("cycles-maxcut-sparse", random(120, 8, signed=True), cb.maxcut, 1e-3, 143.503, **CYCLES),
    row("cycles-maxcut-torus", torus(30, 20), cb.maxcut, 1e-3, 418.679, **CYCLES),
    row("cycles-maxcut-mesh", mesh(500), cb.maxcut, 1e-3, 990.046, **CYCLES),
    row("cycles-bisect-random", random(100, 8), cb.bisection, 1e-3, 90.1163, **CYCLES),
    row("cycles-bisect-mesh", mesh(150), cb.bisection, 1e-3, 9.31117, **CYCLES),
]


def public(data):
    def rows(kind, names, solver, tol, references, **options):
        for name, path in present(data, names).items():
            read = partial(cb.read_graph, path)
            yield row(f"{kind}-{name}", read, solver, tol, references.get(name), **options)

    yield from rows("maxcut", MAXCUT, cb.maxcut, 1e-6, MAXCUT)
    yield from rows("maxcut", MESHES_AND_NETWORKS, cb.maxcut, 1e-4, {})
    yield from rows("bisect", BISECTION, cb.bisection, 1e-6, BISECTION)
    yield from rows("bisect", MESHES_AND_NETWORKS, cb.bisection, 1e-4, {})
    small, large = ["G1", "G11", "G14", "G22", "G32", "G35"], ["G55", "G67", "G70", "crack"]
    yield from rows("bundle-maxcut", small, cb.maxcut, 1e-6, MAXCUT, **BUNDLE)
    yield from rows("bundle-maxcut", large, cb.maxcut, 1e-4, MAXCUT, **BUNDLE)
    yield from rows("bundle-bisect", ["crack"], cb.bisection, 1e-4, {}, **BUNDLE)
    yield from rows("cycles-maxcut", [*BIQMAC, "G11"], cb.maxcut, 1e-3, {}, **CYCLES)
