"""`MaxEigenvalue` beside the same function as a plain oracle, and the min-max bisection beside G81.

    python -m benchmarks.tables.eigenvalues --yardstick DATA/gset/G81.txt

The times are CPU seconds on one thread. The exit status is 1 if a goal is missed.
"""

import argparse
import statistics
import sys
import time
from functools import partial

import conicbundle as cb
from benchmarks.harness import figure, print_row, print_titles
from benchmarks.suite.row import ALLOWED_ERROR
from benchmarks.workloads.eigenvalue import STANDARD
from conicbundle.runtime.threads import limit_threads

TOL, MEAN_SPEEDUP, LEAST_SPEEDUP, MOST_YARDSTICKS = 1e-6, 3, 0.5, 30


def timed(solve):
    began = time.process_time()
    with limit_threads(1):
        result = solve()
    return result, time.process_time() - began


def beats_plain_oracles(problems):
    print_titles(["problem", "variables", "calls", "seconds", "plain calls", "seconds", "speedup"])
    speedups, all_agree = [], True
    for name, problem in problems:
        (ours, seconds), (plain, plain_seconds) = (
            timed(partial(cb.minimize, f, problem.y0, tol=TOL, **problem.options))
            for f in (problem.f, problem.plain)
        )
        excess = (ours.fun - plain.fun) / (TOL * (1 + abs(plain.fun)))
        agrees = ours.success and abs(excess) <= ALLOWED_ERROR
        speedups.append(plain_seconds / seconds)
        all_agree &= agrees
        note = "" if agrees else f", {ours.status} and {excess:.3g} tolerances above"
        cells = ours.nfev, figure(seconds), plain.nfev, figure(plain_seconds)
        print_row([name, len(problem.y0), *cells, figure(speedups[-1]) + note])
    mean = statistics.geometric_mean(speedups)
    print(f"\nThe speedup is {figure(mean)} in the geometric mean, and its goal is {MEAN_SPEEDUP}.")
    print(f"The least is {figure(min(speedups))}, and its goal is {LEAST_SPEEDUP}.")
    return all_agree and mean >= MEAN_SPEEDUP and min(speedups) >= LEAST_SPEEDUP


def solves_the_town(inhabitants, seed, graph):
    yardstick = timed(partial(cb.maxcut, graph, tol=1e-6, threads=1))[1]
    result, seconds = timed(partial(cb.minmax_bisection, inhabitants, seed=seed, tol=1e-4))
    print(
        f"A town of {inhabitants} ends {result.status} at {result.fun:.6g} after {result.nit} steps"
        f" and {figure(seconds)} s. That is {figure(seconds / yardstick)} times the yardstick's"
        f" {figure(yardstick)} s, and the goal is at most {MOST_YARDSTICKS}."
    )
    return result.success and seconds <= MOST_YARDSTICKS * yardstick


def main(arguments=None):
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--problems", nargs="*", choices=STANDARD, default=list(STANDARD))
    parser.add_argument("--yardstick", metavar="G81", help="without it, the town is left out")
    parser.add_argument("--inhabitants", type=int, default=12_600)
    parser.add_argument("--seed", type=int, default=0, help="of the town")
    options = parser.parse_args(arguments)
    cb.minmax_bisection(30, tol=1e-2)  # No run is to pay for the imports.
    problems = ((name, STANDARD[name]()) for name in options.problems)
    is_met = not options.problems or beats_plain_oracles(problems)
    if options.yardstick:
        graph = cb.read_graph(options.yardstick)
        is_met &= solves_the_town(options.inhabitants, options.seed, graph)
    return int(not is_met)


if __name__ == "__main__":
    sys.exit(main())
