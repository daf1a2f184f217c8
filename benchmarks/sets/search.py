"""The cuts and points that `search_time` finds. Here the note counts, and not the time."""

from functools import partial

import conicbundle as cb
from benchmarks.harness import Run
from benchmarks.peers import annealer
from benchmarks.suite.row import Answer, Row
from benchmarks.workloads import penalties
from benchmarks.workloads.public import RECORD_CUTS, present

PEERS_TIME = 3  # as a multiple of ours
OPTIONS = {"tol": 1e-3, "threads": 1}


def shortfall(value, best):
    """For a minimum."""
    return f"{100 * (value - best) / abs(best):.3f}% off"


def row(name, make, least_value, as_model, best, *, seconds, reads, tol):
    """Values are minimised, so a cut is negated. The peer divides its time among the `reads`."""

    def solve(instance, _):
        result, value = least_value(instance, seconds)
        return Answer(str(result.status), value, 0, note=shortfall(value, best))

    def anneal(_, instance, goal):
        value, spent = annealer.least_energy(as_model(instance), PEERS_TIME * seconds, reads)
        return Run(spent, value <= best + goal.tol * abs(best), note=shortfall(value, best))

    return Row(name, make, solve, tol, best, peers={"annealer": anneal})


def cut_row(name, make, best):
    def least_value(graph, seconds):
        result = cb.maxcut(graph, search_time=seconds, **OPTIONS)
        return result, -result.cut

    model = annealer.ising_of_graph
    return row(name, make, least_value, model, -best, seconds=10, reads=1, tol=1e-3)


def qubo_row(name, make, best, tol):
    def least_value(instance, seconds):
        result = cb.qubo(instance[0], offset=instance[1], search_time=seconds, **OPTIONS)
        return result, result.fun

    def model(instance):
        return annealer.binary_model(*instance)

    return row(name, make, least_value, model, best, seconds=1, reads=30, tol=tol)


# The optima, by dynamic programming and by HiGHS with subtour elimination.
KNAPSACKS = {30: 1397, 100: 4159, 300: 12359}
TOURS = {10: 2636, 20: 3726, 30: 4043}
GENERATED = [
    *(
        qubo_row(f"knapsack-{items}", partial(penalties.knapsack, items, 2), -value, 1e-3)
        for items, value in KNAPSACKS.items()
    ),
    *(
        qubo_row(f"salesman-{n}", partial(penalties.travelling_salesman, n, 2), length, 5e-2)
        for n, length in TOURS.items()
    ),
]


def public(data):
    for name, path in present(data, RECORD_CUTS).items():
        yield cut_row(f"cut-{name}", partial(cb.read_graph, path), RECORD_CUTS[name])
