"""Max-Cut on one thread and on two, in turn, beside a dense product that shows what two can gain.

python -m benchmarks.tables.threads GRAPH...
"""

import argparse
import time
from functools import partial
from pathlib import Path

import numpy as np

import conicbundle as cb
from benchmarks.harness import figure, print_row, print_titles
from conicbundle.runtime.threads import limit_threads

# BLAS's threads spin for a while after their work, which the next run should not pay for.
REST_SECONDS = 0.15


def solving(graph, threads):
    return cb.maxcut(graph, threads=threads).seconds["solve"]


def multiplying(matrix, threads):
    with limit_threads(threads):
        began = time.perf_counter()
        matrix @ matrix
        return time.perf_counter() - began


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("graphs", nargs="+", type=Path)
    parser.add_argument("--repeats", type=int, default=10)
    options = parser.parse_args()
    jobs = {path.stem: partial(solving, cb.read_graph(path)) for path in options.graphs}
    jobs["dense product"] = partial(multiplying, np.ones((2500, 2500)))
    seconds = np.empty((len(jobs), 2, options.repeats))
    for repeat, job, turn in np.ndindex(options.repeats, len(jobs), 2):
        time.sleep(REST_SECONDS)
        side = (turn + repeat) % 2  # Neither always goes first.
        seconds[job, side, repeat] = list(jobs.values())[job](side + 1)
    print_titles(["median seconds", "one thread", "two", "ratio", "least and most in a pair"])
    for name, (one, two) in zip(jobs, seconds, strict=True):
        medians, ratios = (np.median(one), np.median(two)), one / two
        spread = f"{ratios.min():.2f} to {ratios.max():.2f}"
        print_row([name, *map(figure, medians), f"{medians[0] / medians[1]:.2f}", spread])


if __name__ == "__main__":
    main()
