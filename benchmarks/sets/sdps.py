"""`solve_sdp` and `theta`: the low-rank route, warm starts and the barrier method."""

from functools import partial

import numpy as np

import conicbundle as cb
from benchmarks.suite.row import Answer, Row
from benchmarks.workloads import geometry, graphs
from benchmarks.workloads import semidefinite as sd


def row(name, make, tol, reference=None, **options):
    def solve(program, tol):
        return Answer.of_sdp(cb.solve_sdp(program, tol=tol, threads=1, **options))

    return Row(name, lambda: make().program(), solve, tol, reference)


def warm_row(name, make, tol, reference=None, **options):
    """The solve after a change of 1% in the cost."""

    def prepare():
        given = make()
        start = cb.solve_sdp(given.program(), tol=tol, threads=1, **options)
        return given.with_changed_cost(np.random.default_rng(0)).program(), start

    def solve(prepared, tol):
        program, start = prepared
        return Answer.of_sdp(cb.solve_sdp(program, tol=tol, threads=1, start=start, **options))

    return Row(name, prepare, solve, tol, reference)


def theta_row(name, make, tol, reference=None):
    def solve(graph, tol):
        return Answer.of_bounds(cb.theta(graph, tol=tol, threads=1))

    return Row(name, make, solve, tol, reference)


def on(problem, rudy):
    return lambda: problem(*sd.edges_of(cb.rudy(rudy)))


def hamming(*sizes):
    return lambda: sd.theta(*sd.hamming(*sizes))


def mesh(vertices):
    return graphs.delaunay(vertices, np.random.default_rng(0))


RANDOM, TORUS = "-rnd_graph 600 2 1", "-toroidal_grid_2D 41 15"
BARRIER = {"method": "barrier"}
GENERATED = [
    # The constraints fix the trace.
    row("so3", sd.so3, 1e-4, -101.0446081),
    row("so3-fine", partial(sd.so3, 8), 1e-6),
    row("phasecut", partial(sd.phasecut, 250, 40), 1e-4),
    row("qubo", lambda: sd.qubo(sd.edges_of(cb.rudy("-rnd_graph 2000 1 1"))), 1e-4),
    # They do not.
    row("completion", sd.completion, 1e-4, -2970.806606),
    row("completion-fine", partial(sd.completion, 300, count=12_000), 1e-6),
    row("sos", sd.sos_sphere, 1e-4, -2.65097),
    # Inequalities.
    row("max3cut-random", on(sd.max3cut, RANDOM), 1e-4),
    row("max3cut-mesh", lambda: sd.max3cut(*sd.edges_of(mesh(1000))), 1e-4),
    row("spread", partial(geometry.connectivity, 150), 1e-4, method="bundle"),
    # Lovász numbers, as programs and from the graph.
    row("theta-program-random", on(sd.theta, RANDOM), 1e-4),
    row("theta-program-hamming", hamming(8, 3, 4), 1e-4, 25.6),
    row("theta-program-dense", on(sd.theta, "-rnd_graph 150 30 1"), 1e-6),
    theta_row("theta-random", partial(cb.rudy, "-rnd_graph 1000 1 2"), 1e-4),
    theta_row("theta-torus", partial(cb.rudy, TORUS), 1e-4),
    theta_row("theta-mesh", partial(mesh, 600), 1e-3),
    warm_row("warm-so3", sd.so3, 1e-4),
    warm_row("warm-completion", sd.completion, 1e-4),
    warm_row("warm-max3cut", on(sd.max3cut, RANDOM), 1e-4),
    warm_row("warm-sos", sd.sos_sphere, 1e-4),
    warm_row("warm-barrier", partial(geometry.sensors, 60, 10), 1e-6, **BARRIER),
    row("barrier-theta", on(sd.theta, "-rnd_graph 100 15 1"), 1e-6, **BARRIER),
    row("barrier-max3cut", on(sd.max3cut, "-rnd_graph 150 4 1"), 1e-6, **BARRIER),
    row("barrier-sos", partial(sd.sos_sphere, 10), 1e-6, **BARRIER),
    # The default has to find its way to the barrier method.
    row("sensors", partial(geometry.sensors, 80, 10), 1e-6),
    row("unfolding", partial(geometry.unfolding, 80), 1e-5),
]
