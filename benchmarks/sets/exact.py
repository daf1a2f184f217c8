"""The best cut itself, by branch and cut."""

from functools import partial

import numpy as np

import conicbundle as cb
from benchmarks.peers.graphs import to_its_end
from benchmarks.suite.row import Answer, Row
from benchmarks.workloads import graphs
from benchmarks.workloads.public import BEST_BISECTIONS, BEST_CUTS, present

PEERS = dict.fromkeys(("biqbin", "madam", "biqcrunch", "exact"), to_its_end)


def row(name, make, solver, best):
    def solve(problem, tol):
        return Answer.of_bounds(solver(problem, exact=True, threads=1))

    return Row(name, make, solve, 1e-9, best, peers=PEERS if solver is cb.maxcut else {})


def rudy(arguments):
    return partial(cb.rudy, arguments)


def dense_qubo(variables):
    return np.triu(np.random.default_rng(0).integers(-100, 101, (variables, variables)))


def independent_set(vertices, penalty):
    graph = cb.rudy(f"-rnd_graph {vertices} 10 1").adjacency.toarray()
    return penalty * np.triu(graph) - np.eye(vertices)


# The references are our own results, whose proofs `verify` has checked, or closed forms.
GENERATED = [
    row("exact-random", rudy("-rnd_graph 100 50 1"), cb.maxcut, 1432),
    row("exact-signed", rudy("-rnd_graph 100 99 1" + graphs.SIGNS), cb.maxcut, 307),
    row("exact-sparse", rudy("-rnd_graph 200 2 1"), cb.maxcut, 339),
    row("exact-torus", rudy("-toroidal_grid_2D 20 20" + graphs.SIGNS), cb.maxcut, 288),
    row("exact-qubo", partial(dense_qubo, 120), cb.qubo, -20647),
    row("exact-penalties", partial(independent_set, 100, 1000), cb.qubo, -30),
    row("exact-bisect-random", rudy("-rnd_graph 120 8 1"), cb.bisection, 161),
    row("exact-bisect-grid", partial(graphs.grid, 20, 16), cb.bisection, 16),
]


def public(data):
    for solver, best in (cb.maxcut, BEST_CUTS), (cb.bisection, BEST_BISECTIONS):
        for name, path in present(data, best).items():
            yield row(f"exact-{name}", partial(cb.read_graph, path), solver, best[name])
