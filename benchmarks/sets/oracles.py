"""`minimize` on polyhedral duals, sums, constrained problems and largest eigenvalues."""

from functools import partial

import conicbundle as cb
from benchmarks.peers.oracles import PEERS
from benchmarks.suite.row import Answer, Row
from benchmarks.workloads import eigenvalue, lagrangian, sums
from benchmarks.workloads.lagrangian import Problem
from oracles import classical


def solve(problem, tol):
    return Answer.of_minimum(cb.minimize(problem.f, problem.y0, tol=tol, **problem.options))


def row(name, make, tol, reference=None):
    return Row(name, make, solve, tol, reference, peers=PEERS)


def classical_row(function, *size):
    made = function(*size)
    name = f"{function.__name__}-{len(made.start)}".replace("_", "-")
    return row(name, lambda: Problem(made.evaluate, made.start, {}), 1e-6, made.minimum)


def covering(rows, columns, density):
    return lagrangian.set_covering(*lagrangian.random_covering(rows, columns, density))


def assignment(machines, jobs, relax):
    return lagrangian.assignment(*lagrangian.random_assignment(machines, jobs), relax)


def design(nodes, arcs, goods, relax):
    return lagrangian.network_design(lagrangian.random_network(nodes, arcs, goods), relax)


def held_karp(cities):
    return lagrangian.held_karp(lagrangian.random_cities(cities))


def svm(samples, features):
    return lagrangian.svm(*lagrangian.random_samples(samples, features), 1e-4)


# A reference is a closed form, the problem's `lp()`, or else a run to a hundredth of the tolerance.
GENERATED = [
    classical_row(classical.maxquad),
    classical_row(classical.maxq, 200),
    classical_row(classical.chained_lq, 100),
    classical_row(classical.badly_scaled),
    row("covering-200", partial(covering, 200, 1000, 0.02), 1e-6, -515.75),
    row("covering-500", partial(covering, 500, 5000, 0.02), 1e-4, -185.9153),
    row("assignment-800", partial(assignment, 20, 800, "jobs"), 1e-5, -48976.343),
    row("assignment-capacities", partial(assignment, 40, 800, "capacities"), 1e-6, -48666.92),
    row("held-karp-300", partial(held_karp, 300), 1e-4, -128126.1),
    row("design-knapsack", partial(design, 20, 200, 30, "knapsack"), 1e-4, -158224.9),
    row("design-flow", partial(design, 20, 200, 30, "flow"), 1e-4, -158224.9),
    row("svm", partial(svm, 10_000, 120), 1e-5, 0.39763172),
    row("sum-assignment", partial(assignment, 10, 200, "jobs-sum"), 1e-4, -12210.52),
    row("sum-chain", partial(sums.problem, 100, "chain"), 1e-4, 131.9799),
    row("sum-scattered", partial(sums.problem, 60, "scattered"), 1e-4, 81.56505),
    row("constrained-budgets", partial(sums.with_budgets, 30, 12), 1e-5, 39.428909),
    row("constrained-simplex", partial(lagrangian.matrix_game, 300, 200), 1e-5, 0.028596189),
    row("eigenvalue-connectivity", partial(eigenvalue.connectivity, 150), 1e-4, -1.161084),
    row("eigenvalue-mixing", partial(eigenvalue.mixing, 60), 1e-4, -11.11561),
    row("eigenvalue-curing", partial(eigenvalue.curing, 2000), 1e-4, 11.2911),
    row("eigenvalue-design", partial(eigenvalue.design, 4), 1e-4, -0.2),
    row("eigenvalue-mixture", eigenvalue.mixture, 1e-4, eigenvalue.REFERENCE["mixture"]),
    row("eigenvalue-free", partial(eigenvalue.free_diagonal, 500), 1e-5, 1305.1909),
]


def public(data):
    for name, (make, minimum) in lagrangian.public(data / "lagrangian").items():
        yield row(name, make, 1e-4, minimum)
