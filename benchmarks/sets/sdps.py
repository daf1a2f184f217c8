"""`solve_sdp` and `theta`: the low-rank route, warm starts and the barrier method."""

from functools import partial

import numpy as np

import conicbundle as cb
from benchmarks.harness import ROOT
from benchmarks.peers.sdps import peers
from benchmarks.suite.row import Answer, Row
from benchmarks.workloads import geometry, graphs
from benchmarks.workloads import semidefinite as sd
from benchmarks.workloads.public import SDPLIB, SDPLIB_WITHOUT_OPTIMUM, present


def row(name, make, tol, reference=None, **options):
    def solve(program, tol):
        return Answer.of_sdp(cb.solve_sdp(program, tol=tol, threads=1, **options))

    return Row(name, lambda: make().program(), solve, tol, reference, peers=peers())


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
# A reference is a published or planted value, or else a run to a thirtieth of the tolerance.
GENERATED = [
    # The constraints fix the trace.
    row("so3", sd.so3, 1e-4, -101.0446081),
    row("so3-fine", partial(sd.so3, 8), 1e-6, -48.7121677),
    row("phasecut", partial(sd.phasecut, 250, 40), 1e-4, -0.1956096),
    row("qubo", lambda: sd.qubo(sd.edges_of(cb.rudy("-rnd_graph 2000 1 1"))), 1e-4, 8543.602),
    # They do not.
    row("completion", sd.completion, 1e-4, -2970.806606),
    row("completion-fine", partial(sd.completion, 300, count=12_000), 1e-6, -893.404418),
    row("sos", sd.sos_sphere, 1e-4, -2.65097),
    # Inequalities.
    row("max3cut-random", on(sd.max3cut, RANDOM), 1e-4, 3538.249),
    row("max3cut-mesh", lambda: sd.max3cut(*sd.edges_of(mesh(1000))), 1e-4, 2884.049),
    row("spread", partial(geometry.connectivity, 150), 1e-4, 1368.602, method="bundle"),
    # Lovász numbers, as programs and from the graph.
    row("theta-program-random", on(sd.theta, RANDOM), 1e-4, 201.7814),
    row("theta-program-hamming", hamming(8, 3, 4), 1e-4, 25.6),
    row("theta-program-dense", on(sd.theta, "-rnd_graph 150 30 1"), 1e-6, 20.3931866),
    theta_row("theta-random", partial(cb.rudy, "-rnd_graph 1000 1 2"), 1e-4, 369.1658),
    theta_row("theta-torus", partial(cb.rudy, TORUS), 1e-4, 304.1035),
    theta_row("theta-mesh", partial(mesh, 600), 1e-3, 192.783),
    warm_row("warm-so3", sd.so3, 1e-4, -102.314),
    warm_row("warm-completion", sd.completion, 1e-4, -2969.536),
    warm_row("warm-max3cut", on(sd.max3cut, RANDOM), 1e-4, 3538.082),
    warm_row("warm-sos", sd.sos_sphere, 1e-4, -2.65429),
    warm_row("warm-barrier", partial(geometry.sensors, 60, 10), 1e-6, -0.363553107, **BARRIER),
    row("barrier-theta", on(sd.theta, "-rnd_graph 100 15 1"), 1e-6, 26.4016032, **BARRIER),
    row("barrier-max3cut", on(sd.max3cut, "-rnd_graph 150 4 1"), 1e-6, 447.000001, **BARRIER),
    row("barrier-sos", partial(sd.sos_sphere, 10), 1e-6, -1.93657051, **BARRIER),
    # The default has to find its way to the barrier method.
    row("sensors", partial(geometry.sensors, 80, 10), 1e-6, -0.387275336),
    row("unfolding", partial(geometry.unfolding, 80), 1e-5, 13612.624),
]


def solve_file(path, tol):
    """The time includes the reading, as a peer's does."""
    return Answer.of_sdp(cb.solve_sdp(cb.read_sdpa(path), tol=tol, threads=1))


def written(name, make):
    path = ROOT / f"build/{name}.dat-s"
    path.parent.mkdir(exist_ok=True)
    make().write(path)
    return path


def public(data):
    for name, (make, optimum, tol) in sd.standard(data).items():
        file = partial(written, name, make)
        yield Row(f"large-{name}", file, solve_file, tol, optimum, peers=peers())
    for name, path in present(data, [*SDPLIB, *SDPLIB_WITHOUT_OPTIMUM]).items():
        yield Row(
            f"sdplib-{name}",
            path.resolve,
            solve_file,
            1e-6,
            SDPLIB.get(name),
            SDPLIB_WITHOUT_OPTIMUM.get(name, "optimal"),
            peers(tells_tolerance=False),
            # hinf1's optimum is not attained, so that small errors pin down fewer digits.
            allowed_error=100 if name == "hinf1" else 2,
        )
