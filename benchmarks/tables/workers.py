"""What workers gain on one tree: measured for two, and simulated for many.

    python -m benchmarks.tables.workers GRAPH [--simulate-only]

The simulation replays the recorded nodes with their CPU times, through the solver's own frontier
and its own slices. It leaves out that a worker may learn of a better cut late.
"""

import argparse
import heapq
import time
from concurrent.futures import ProcessPoolExecutor
from itertools import count
from unittest import mock

import conicbundle as cb
from benchmarks.harness import figure, print_row, print_titles
from conicbundle.graphs.exact.node import Node
from conicbundle.graphs.exact.tree.explorer import Explorer
from conicbundle.graphs.exact.tree.frontier import Frontier
from conicbundle.graphs.exact.tree.workers import REMOTE_SLICE, slice_for, slots_for

# What a Dask task is taken to cost the caller and its scheduler, and to spend on its way.
HANDLING_SECONDS, LATENCY_SECONDS = 0.002, 0.005


def recorded(graph):
    """For each node's path, its CPU seconds and its children."""
    tree, explore = {}, Explorer.explore

    def timed(self, node, incumbent, budget):
        began = time.process_time()
        found = explore(self, node, incumbent, budget)
        children = [Node(child.path, child.bound) for child in found.open]
        tree[node.path] = time.process_time() - began, children
        return found

    with mock.patch.object(Explorer, "explore", timed):
        cb.maxcut(graph, exact=True, threads=1)
    return tree


def simulated(tree, workers):
    """The seconds until the last task is back."""
    frontier, tickets = Frontier(), count()
    frontier.add(Node((), 0))
    now, running, free_at = 0.0, [], [0.0] * workers
    while frontier:
        while frontier.waiting and len(running) < slots_for(workers):
            seconds = slice_for(REMOTE_SLICE, frontier.waiting, workers)
            node = frontier.take()
            spent, left = _searched(tree, node, seconds)
            now += HANDLING_SECONDS
            done = max(heapq.heappop(free_at), now + LATENCY_SECONDS / 2) + spent
            heapq.heappush(free_at, done)
            heapq.heappush(running, (done + LATENCY_SECONDS / 2, next(tickets), node, left))
        back, _, node, left = heapq.heappop(running)
        now = max(now, back)
        for successor in left:
            frontier.add(successor)
        frontier.settle(node)
    return now


def _searched(tree, node, seconds):
    spent, stack = 0.0, [node]
    while stack and spent <= seconds:
        cost, children = tree[stack.pop().path]
        spent, stack = spent + cost, stack + children
    return spent, stack


def solve_seconds(graph, **options):
    began = time.perf_counter()
    assert cb.maxcut(graph, exact=True, **options).cut_is_optimal
    return time.perf_counter() - began


def alone(graph):
    return solve_seconds(graph, threads=1)


def measure(graph):
    """Two independent solves at once show what the second core has to give."""
    from distributed import Client, LocalCluster

    with ProcessPoolExecutor(2) as pool:
        best = sum(pool.map(alone, [graph] * 2)) / 4
    seconds = {"half of two solves at once": best, "two threads": solve_seconds(graph, threads=2)}
    cluster = LocalCluster(n_workers=2, threads_per_worker=1, dashboard_address=None)
    with cluster, Client(cluster) as client:
        client.run(alone, cb.rudy("-rnd_graph 50 50 1"))  # for the imports
        seconds["two Dask workers"] = solve_seconds(graph, executor=client)
    print_titles(["run", "seconds", "share of the two cores"])
    for name, spent in seconds.items():
        print_row([name, figure(spent), f"{best / spent:.0%}"])


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("graph", help="a file whose tree takes ten seconds or more")
    parser.add_argument("--simulate-only", action="store_true")
    options = parser.parse_args()
    tree = recorded(graph := cb.read_graph(options.graph))
    total = sum(seconds for seconds, _ in tree.values())
    print(f"{len(tree)} nodes in {figure(total)} s\n")
    print_titles(["simulated workers", "speed-up"])
    for workers in 2, 10, 100:
        print_row([workers, figure(total / simulated(tree, workers))])
    if not options.simulate_only:
        print()
        measure(graph)


if __name__ == "__main__":
    main()
