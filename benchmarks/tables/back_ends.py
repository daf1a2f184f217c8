"""Whole solves under each KKT back end, on one instance of each of the paper's three classes and ϑ.

    python -m benchmarks.tables.back_ends

A fixed back end is stopped once it has taken `--patience` times as long as `auto`.
"""

import argparse
import statistics
import time

import conicbundle as cb
from benchmarks.harness import figure, print_row, print_titles
from conicbundle.runtime.choices import PAPER_BACK_ENDS
from conicbundle.runtime.threads import limit_threads


def classes(vertices):
    """Each class as a function of the options. With cuts, rounding decides the steps to 1e-6."""
    graph = cb.rudy(f"-rnd_graph {vertices} {1000 / vertices:.6f} 1")
    small = cb.rudy(f"-rnd_graph {vertices // 10} 10 1")
    return {
        "Max-Cut, to 1e-6": lambda **options: cb.maxcut(graph, **options),
        "bisection with odd cycles, to 1e-5": lambda **options: cb.bisection(
            graph, cuts="odd-cycle", tol=1e-5, max_iter=40, **options
        ),
        "min-max bisection, 40 steps": lambda **options: cb.minmax_bisection(
            vertices, max_iter=40, **options
        ),
        "Lovász number, to 1e-3": lambda **options: cb.theta(small, tol=1e-3, **options),
    }


def timed(solve, **options):
    began = time.perf_counter()
    with limit_threads(1):
        result = solve(**options)
    seconds = time.perf_counter() - began - getattr(result, "seconds", {}).get("round", 0)
    return seconds, result.status != "time_limit"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--vertices", type=int, default=2000)
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--patience", type=float, default=2)
    parser.add_argument("--least", type=float, default=0, help="seconds before any is stopped")
    parser.add_argument("--classes", type=int, nargs="+", default=[0, 1, 2, 3])
    options = parser.parse_args()
    cb.maxcut(cb.rudy("-rnd_graph 200 5 1"), kkt="auto")  # No run is to pay for the imports.
    print_titles(["seconds", "auto", *PAPER_BACK_ENDS, "auto over the best"])
    instances = list(classes(options.vertices).items())
    for name, solve in (instances[k] for k in options.classes):
        runs, stopped = {kkt: [] for kkt in ("auto", *PAPER_BACK_ENDS)}, set()
        for _ in range(options.repeats):
            for kkt in [kkt for kkt in runs if kkt not in stopped]:
                limit = None if kkt == "auto" else options.patience * runs["auto"][-1]
                limit = limit and max(limit, options.least)
                seconds, finished = timed(solve, kkt=kkt, time_limit=limit)
                runs[kkt].append(seconds)
                stopped |= set() if finished else {kkt}
        medians = {kkt: statistics.median(times) for kkt, times in runs.items()}
        cells = [("> " if kkt in stopped else "") + figure(medians[kkt]) for kkt in runs]
        best = min(medians[kkt] for kkt in PAPER_BACK_ENDS)
        print_row([name, *cells, f"{medians['auto'] / best:.2f}"])


if __name__ == "__main__":
    main()
