"""Max-Cut and bisection: by the default route, by the bundle method, and with odd-cycle cuts."""

from functools import partial

import numpy as np

import conicbundle as cb
from benchmarks.suite.row import Answer, Row
from benchmarks.workloads import graphs


def row(name, make, solver, tol, reference=None, **options):
    def solve(graph, tol):
        return Answer.of_bounds(solver(graph, tol=tol, threads=1, **options))

    return Row(name, make, solve, tol, reference)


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
GENERATED = [
    row("maxcut-random", random(2000, 1), cb.maxcut, 1e-6),
    row("maxcut-dense", random(600, 50, signed=True), cb.maxcut, 1e-6),
    row("maxcut-torus", torus(100, 50), cb.maxcut, 1e-6),
    row("maxcut-mesh", mesh(10_000), cb.maxcut, 1e-4),
    row("maxcut-network", network(5000), cb.maxcut, 1e-6),
    row("bisect-random", random(1001, 2), cb.bisection, 1e-6),
    row("bisect-mesh", mesh(8000), cb.bisection, 1e-6),
    row("bisect-mesh-3d", mesh(3000, 3), cb.bisection, 1e-4),
    row("bisect-grid", grid(200, 40), cb.bisection, 1e-4),
    row("bisect-network", network(3000), cb.bisection, 1e-4),
    row("bisect-uneven", mesh(2000), cb.bisection, 1e-4, difference=400),
    row("bundle-maxcut-random", random(800, 6), cb.maxcut, 1e-6, **BUNDLE),
    row("bundle-maxcut-torus", torus(40, 20), cb.maxcut, 1e-6, **BUNDLE),
    row("bundle-maxcut-mesh", mesh(3000), cb.maxcut, 1e-4, **BUNDLE),
    row("bundle-maxcut-network", network(2000), cb.maxcut, 1e-5, **BUNDLE),
    row("bundle-bisect-random", random(500, 3), cb.bisection, 1e-6, **BUNDLE),
    row("bundle-bisect-mesh", mesh(2000), cb.bisection, 1e-4, **BUNDLE),
    row("cycles-maxcut-dense", random(70, 50), cb.maxcut, 1e-3, **CYCLES),
    row("cycles-maxcut-sparse", random(120, 8, signed=True), cb.maxcut, 1e-3, **CYCLES),
    row("cycles-maxcut-torus", torus(30, 20), cb.maxcut, 1e-3, **CYCLES),
    row("cycles-maxcut-mesh", mesh(500), cb.maxcut, 1e-3, **CYCLES),
    row("cycles-bisect-random", random(100, 8), cb.bisection, 1e-3, **CYCLES),
    row("cycles-bisect-mesh", mesh(150), cb.bisection, 1e-3, **CYCLES),
]
