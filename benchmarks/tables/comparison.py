"""Helmberg's comparison of the four KKT back ends, on his three classes and at his sizes.

    python -m benchmarks.tables.comparison build/comparison

Each class runs for ten minutes, or to its end, and leaves its tables, its rows and its eight plots
in the folder. The machine should be idle, since the back ends are timed by the clock.
"""

import argparse
from functools import partial
from pathlib import Path

import conicbundle as cb
from conicbundle.runtime.threads import limit_threads

SIZES = {"MC": 20_000, "BIS": 20_000, "MMBIS": 12_600}
# MC is the paper's own graph. That of BIS is not available, and a random one stands in for it.
MC_PERCENT, BIS_DEGREE = 1, 10


def solver_of(name, vertices):
    if name == "MMBIS":
        return partial(cb.minmax_bisection, vertices)
    percent = max(100 * BIS_DEGREE / vertices, MC_PERCENT * (name == "MC"))
    graph = cb.rudy(f"-rnd_graph {vertices} {percent:g} 1")
    if name == "MC":
        return partial(cb.maxcut, graph, threads=1)
    return partial(cb.bisection, graph, cuts="odd-cycle", threads=1)


def compare(name, vertices, seconds, folder):
    comparison, title = cb.KKTComparison(), f"{name}, {vertices} vertices"
    with limit_threads(1):
        result = solver_of(name, vertices)(kkt=comparison, time_limit=seconds)
    subproblems = len({row.subproblem for row in comparison.rows})
    text = f"{title}: {result.status}, {subproblems} subproblems\n\n{comparison.table()}\n"
    print(text, flush=True)
    (folder / f"{name}.txt").write_text(text, encoding="utf-8")
    comparison.write_csv(folder / f"{name}.csv")
    comparison.plot(folder / f"{name}.png", title=title)


def main(arguments=None):
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--classes", nargs="+", choices=SIZES, default=list(SIZES))
    parser.add_argument("--seconds", type=float, default=600, help="for each class")
    parser.add_argument("--scale", type=float, default=1, help="the share of the paper's sizes")
    options = parser.parse_args(arguments)
    options.folder.mkdir(parents=True, exist_ok=True)
    for name in options.classes:
        compare(name, round(options.scale * SIZES[name]), options.seconds, options.folder)


if __name__ == "__main__":
    main()
