"""Sums of many oracles: how the work grows with their number, and what a second worker gains.

python -m benchmarks.tables.sums
"""

import argparse
import multiprocessing
import resource
import time
from concurrent.futures import ProcessPoolExecutor
from itertools import repeat

import numpy as np

import conicbundle as cb
from benchmarks.harness import figure, print_row, print_titles
from benchmarks.workloads import sums
from benchmarks.workloads.sums import WIDTH, Pieces

REPEATS = 7


class TimedPieces(Pieces):
    seconds = 0.0

    def evaluate(self, y):
        began = time.perf_counter()
        answer = super().evaluate(y)
        TimedPieces.seconds += time.perf_counter() - began
        return answer


class CostlyPieces(Pieces):
    def evaluate(self, y):
        for _ in range(1_000_000):
            pass
        return super().evaluate(y)


def scaling_row(count, layout, individual, time_limit):
    problem = sums.problem(count, layout, TimedPieces)
    began = time.perf_counter()
    result = cb.minimize(
        problem.f, problem.y0, tol=1e-4, individual=individual, time_limit=time_limit
    )
    seconds, peak = time.perf_counter() - began, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    exact, overhead = problem.lp(), (seconds - TimedPieces.seconds) / result.nit
    error = f"{(result.fun - exact) / abs(exact):.1e}"
    models = "automatic" if individual is None else f"{individual} individual"
    figures = map(figure, (seconds, 1e3 * overhead / count, peak / 1e3))
    return count, len(problem.y0), layout, models, result.status, result.nit, error, *figures


def parallel_seconds(workers, context):
    """For some steps, and for as many calls that wait for nothing: the most that workers gain."""
    oracles, start, *_ = sums.problem(32, "chain", CostlyPieces)
    bare = CostlyPieces(np.random.default_rng(0))
    with ProcessPoolExecutor(workers, context) as executor:
        cb.minimize(oracles, start, executor=executor, max_iter=0)  # The workers start.
        began = time.perf_counter()
        calls = cb.minimize(oracles, start, executor=executor, max_iter=4).nfev
        solved = time.perf_counter()
        list(executor.map(bare.evaluate, repeat(np.zeros(WIDTH), calls * len(oracles))))
        return solved - began, time.perf_counter() - solved


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--counts", type=int, nargs="*", default=[100, 300, 1000])
    parser.add_argument("--layouts", nargs="*", default=["chain", "scattered"])
    parser.add_argument("--individual", type=int, help="share one model among all but so many")
    parser.add_argument("--time-limit", type=float, default=300)
    parser.add_argument("--no-workers", action="store_true")
    options, context = parser.parse_args(), multiprocessing.get_context("spawn")
    titles = "oracles", "variables", "layout", "models", "status", "steps", "error", "seconds"
    print_titles([*titles, "overhead, ms a step and oracle", "peak MB"])
    for layout in options.layouts:
        for count in options.counts:
            # A process of its own, so that the peak memory is this run's.
            with ProcessPoolExecutor(1, context) as fresh:
                print_row(
                    fresh.submit(
                        scaling_row, count, layout, options.individual, options.time_limit
                    ).result()
                )
    if not options.no_workers:
        runs = [[parallel_seconds(workers, context) for workers in (1, 2)] for _ in range(REPEATS)]
        print()
        print_titles(["costly oracles, median seconds", "one worker", "two", "ratio"])
        for name, (one, two) in zip(("minimize", "bare calls"), np.median(runs, 0).T, strict=True):
            print_row([name, figure(one), figure(two), f"{one / two:.2f}"])


if __name__ == "__main__":
    main()
