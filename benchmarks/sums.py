"""Sums of many oracles: how the work grows with their number, and what a second worker gains.

python -m benchmarks.sums
"""

import argparse
import multiprocessing
import resource
import time
from concurrent.futures import ProcessPoolExecutor
from itertools import repeat

import numpy as np
import scipy.sparse as sp
from scipy.optimize import linprog

import conicbundle as cb
from benchmarks.harness import figure, print_row, print_titles

WIDTH, PIECES = 12, 40
REPEATS = 7


class Pieces(cb.Oracle):
    """The largest of some affine functions. It times itself, and can be made costly."""

    seconds = 0.0

    def __init__(self, rng, busy_loops=0):
        half = rng.standard_normal((PIECES // 2, WIDTH))
        self.matrix, self.offset = np.vstack([half, -half]), rng.standard_normal(PIECES)
        self.busy_loops = busy_loops

    def evaluate(self, y):
        began = time.perf_counter()
        for _ in range(self.busy_loops):
            pass
        values = self.matrix @ y + self.offset
        top = values.argmax()
        Pieces.seconds += time.perf_counter() - began
        return values[top], self.matrix[top]


def random_sum(count, layout, busy_loops=0):
    """Ten variables an oracle. Each sees its own, and two of its neighbour's or of anyone's."""
    rng, size = np.random.default_rng(0), 10 * count
    windows = (10 * np.arange(count)[:, None] + np.arange(WIDTH)) % size
    if layout == "scattered":
        windows[:, 10:] = rng.integers(size, size=(count, WIDTH - 10))
    return [Pieces(rng, busy_loops) for _ in range(count)], windows, size


def composed(pieces, windows):
    return [cb.Compose(f, variables=at) for f, at in zip(pieces, windows, strict=True)]


def minimum_by_highs(pieces, windows, size):
    unit = sp.eye_array(size, format="csr")
    rows = sp.vstack(
        [sp.csr_array(f.matrix) @ unit[at] for f, at in zip(pieces, windows, strict=True)]
    )
    epigraph = sp.hstack([rows, -sp.kron(sp.eye_array(len(pieces)), np.ones((PIECES, 1)))])
    costs, offsets = np.append(np.zeros(size), np.ones(len(pieces))), [f.offset for f in pieces]
    return linprog(
        costs, epigraph, -np.concatenate(offsets), bounds=(None, None), method="highs-ipm"
    ).fun


def scaling_row(count, layout, individual, time_limit):
    pieces, windows, size = random_sum(count, layout)
    began = time.perf_counter()
    result = cb.minimize(
        composed(pieces, windows),
        np.zeros(size),
        tol=1e-4,
        individual=individual,
        time_limit=time_limit,
    )
    seconds, peak = time.perf_counter() - began, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    exact, overhead = (
        minimum_by_highs(pieces, windows, size),
        (seconds - Pieces.seconds) / result.nit,
    )
    error = f"{(result.fun - exact) / abs(exact):.1e}"
    models = "automatic" if individual is None else f"{individual} individual"
    figures = map(figure, (seconds, 1e3 * overhead / count, peak / 1e3))
    return count, size, layout, models, result.status, result.nit, error, *figures


def parallel_seconds(workers, context):
    """For some steps, and for as many calls that wait for nothing: the most that workers gain."""
    pieces, windows, size = random_sum(32, "chain", busy_loops=1_000_000)
    with ProcessPoolExecutor(workers, context) as executor:
        oracles = composed(pieces, windows)
        cb.minimize(oracles, np.zeros(size), executor=executor, max_iter=0)  # The workers start.
        began = time.perf_counter()
        calls = cb.minimize(oracles, np.zeros(size), executor=executor, max_iter=4).nfev
        solved = time.perf_counter()
        list(executor.map(Pieces.evaluate, calls * pieces, repeat(np.zeros(WIDTH))))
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
