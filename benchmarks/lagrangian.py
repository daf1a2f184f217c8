"""Time to an accuracy on public Lagrangian duals, beside other methods.

    python -m benchmarks.lagrangian FOLDER [--peers MODULE:FUNCTION ...] [--highs NAME ...]
    python -m benchmarks.lagrangian FOLDER --stopping | --sharing
    python -m benchmarks.lagrangian FOLDER --pairs N --peers MODULE:FUNCTION

FOLDER holds `lagrangian.py`, whose `SUITE` makes the problems, and the baseline `volume.py`. Peers
are as in `benchmarks.oracle_calls`, and also take the variables' bounds `lower=`; the best of them
counts. Every solver is timed, in CPU seconds, by a watch around the oracle that also ends the run.
"""

import argparse
import math
import multiprocessing
import resource
import statistics
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from contextlib import suppress
from importlib import import_module
from typing import NamedTuple

import numpy as np

import conicbundle as cb
from benchmarks.harness import figure, print_row, print_titles
from conicbundle.runtime.threads import limit_threads

ROUGH, FINE = 1e-3, 1e-4
TOLERANCES = 1e-2, 1e-3, 1e-4, 1e-5, 1e-6
# The oracles of these take microseconds.
TOYS = "tr48", "maxq"


class Mark(NamedTuple):
    seconds: float
    calls: int
    inside: float
    reached: bool = True

    def __str__(self):
        return f"{'' if self.reached else '> '}{figure(self.seconds)}"


class FinishedError(Exception):
    """The watch has seen what it was waiting for."""


class Watch:
    """An oracle that notes when the value first comes within each accuracy."""

    def __init__(self, problem, accuracies, time_limit, *, stops=True):
        self._problem, self._time_limit, self._stops = problem, time_limit, stops
        self._linear = problem.options.get("linear")
        self._waiting, self._marks = sorted(accuracies), {}
        self._calls, self._inside, self._began = 0, 0.0, time.process_time()

    def __call__(self, y):
        began = time.process_time()
        answer = self._problem.f(y)
        self._calls, self._inside = self._calls + 1, self._inside + time.process_time() - began
        value = answer[0] if self._linear is None else answer[0] + self._linear @ y
        while self._waiting and error_of(value, self._problem) <= self._waiting[-1]:
            self._marks[self._waiting.pop()] = self.now()
        if (self._stops and not self._waiting) or began - self._began > self._time_limit:
            self.stop()
            raise FinishedError
        return answer

    def whole(self, y):
        """With the linear term, and without primal data."""
        value, gradient, *_ = self(y)
        if self._linear is None:
            return value, gradient
        return value + self._linear @ y, gradient + self._linear

    def now(self):
        return Mark(time.process_time() - self._began, self._calls, self._inside)

    def stop(self):
        while self._waiting:
            self._marks[self._waiting.pop()] = self.now()._replace(reached=False)
        return self._marks


def error_of(value, problem):
    return (value - problem.reference) / (1 + abs(problem.reference))


def load(folder, name):
    sys.path.insert(0, folder)
    cb.minimize(lambda y: (y @ y, 2 * y), [1.0])  # No run is to pay for the imports.
    return import_module("lagrangian").SUITE[name]()


def run(solver, problem, accuracies, time_limit):
    least = problem.options.get("bounds", (None,))[0]
    lower = np.full(len(problem.y0), -np.inf if least is None else least, dtype=float)
    module, _, function = solver.partition(":")
    other = function and getattr(import_module(module), function)
    with limit_threads(1), suppress(FinishedError), np.errstate(all="ignore"):
        watch = Watch(problem, accuracies, time_limit)
        if solver == "ours":
            cb.minimize(watch, problem.y0, **problem.options)
        elif module == "volume":
            other(watch.whole, problem.y0, lower, lambda: False)
        else:
            bounds = {} if least is None else {"lower": lower}
            other(watch.whole, problem.y0, max_calls=10**7, tol=FINE / 1000, **bounds)
    return watch.stop()


def median_marks(solver, problem, accuracies, time_limit):
    """Of three runs, where they are short."""
    runs = [run(solver, problem, accuracies, time_limit)]
    if max(mark.seconds for mark in runs[0].values()) < 5:
        runs += [run(solver, problem, accuracies, time_limit) for _ in range(2)]
    return {level: statistics.median_low(marks[level] for marks in runs) for level in accuracies}


def race(options, name):
    problem, limit = load(options.folder, name), options.time_limit
    ours = median_marks("ours", problem, (ROUGH, FINE), limit)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3
    level = FINE if ours[FINE].reached else ROUGH
    # A rival that is this far behind is given up, and its time counts as it stands.
    patience = min(limit, max(1, options.patience * ours[level].seconds))
    volume = median_marks("volume:volume", problem, (ROUGH,), patience)[ROUGH]
    peers = []
    for peer in options.peers:
        peers.append(median_marks(peer, problem, (level,), patience)[level])
        patience = min(patience, peers[-1].seconds) if peers[-1].reached else patience
    best = min(peers, key=lambda mark: (not mark.reached, mark.seconds), default=None)
    highs = None
    if name in options.highs:
        began = time.process_time()
        solved = math.isfinite(problem.lp())
        highs = Mark(time.process_time() - began, 0, 0, solved)
    return len(problem.y0), ours[level], best, ours[ROUGH], volume, highs, peak


def print_race(options, names):
    titles = "problem", "variables", "calls", "to 1e-4", "peer's calls", "peer", "to 1e-3"
    print_titles([*titles, "volume", "HiGHS", "outside / inside", "peak MB"])
    ratios = {"peer's time": [], "peer's calls": [], "volume's time": [], "outside": []}
    for name in names:
        # A process of its own, so that the peak memory is this run's.
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as fresh:
            size, ours, peer, rough, volume, highs, peak = fresh.submit(
                race, options, name
            ).result()
        outside = ours.seconds / ours.inside - 1
        of_peer = [f"{'' if peer.reached else '> '}{peer.calls}", peer] if peer else ["", ""]
        others = *of_peer, rough, volume, highs or ""
        print_row([name, size, ours.calls, ours, *others, figure(outside), figure(peak)])
        ratios["volume's time"].append(volume.seconds / rough.seconds)
        ratios["outside"] += [] if name in TOYS else [outside]
        if peer:
            ratios["peer's time"].append(peer.seconds / ours.seconds)
            ratios["peer's calls"].append(peer.calls / ours.calls)
    for title, values in ratios.items():
        if values:
            print(f"{title}: {figure(statistics.geometric_mean(values))} times, geometric mean")


def print_pairs(options, names):
    """Taking turns with the first peer, so that a drift of the machine's speed hits both."""
    print_titles(["problem", "median seconds", "the peer's", "ratio: least", "median", "largest"])
    for name in names:
        problem, solvers = load(options.folder, name), ("ours", options.peers[0])
        turns = options.pairs * solvers
        marks = [run(solver, problem, (FINE,), options.time_limit)[FINE] for solver in turns]
        ours, peer = np.reshape([mark.seconds for mark in marks], (-1, 2)).T
        figures = np.median(ours), np.median(peer), *np.quantile(ours / peer, [0, 0.5, 1])
        print_row([name, *map(figure, figures)])


def print_stopping(options, names):
    """For each tolerance: the error over it, and the whole run's time over that to reach it."""
    print_titles(["problem", *(f"{tol:.0e}: error, time" for tol in TOLERANCES)])
    lengths, worst = [], 0.0
    for name in names:
        problem, cells = load(options.folder, name), []
        for tol in TOLERANCES:
            watch = Watch(problem, (tol,), options.time_limit, stops=False)
            try:
                with limit_threads(1):
                    result = cb.minimize(watch, problem.y0, tol=tol, **problem.options)
            except FinishedError:
                break
            length = watch.now().seconds / watch.stop()[tol].seconds
            error = error_of(result.fun, problem) / tol
            lengths, worst = [*lengths, length], max(worst, error if result.success else 0)
            cells.append(f"{error:.2f}, {length:.2f}" if result.success else result.status)
        print_row([name, *cells, *["–"] * (len(TOLERANCES) - len(cells))])
    mean = statistics.geometric_mean(lengths)
    print(f"largest error: {worst:.2f} tolerances; time: {mean:.2f} times, geometric mean")


def print_sharing(options):
    """Generalised assignment with an oracle for each of its 20 machines."""
    problem = import_module("lagrangian").assignment("d201600", "jobs-sum")
    print_titles(["individual", "status", "calls", "seconds"])
    for individual in (None, 0, 2, 4, 20):
        limits = {"tol": FINE, "time_limit": options.time_limit, "individual": individual}
        began = time.process_time()
        with limit_threads(1):
            result = cb.minimize(problem.f, problem.y0, **limits, **problem.options)
        print_row([individual, result.status, result.nfev, figure(time.process_time() - began)])


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder")
    parser.add_argument("--only", nargs="*")
    parser.add_argument("--peers", nargs="*", default=[], metavar="MODULE:FUNCTION")
    parser.add_argument("--highs", nargs="*", default=[], help="the problems to solve as an LP")
    parser.add_argument("--stopping", action="store_true")
    parser.add_argument("--sharing", action="store_true")
    parser.add_argument("--pairs", type=int)
    parser.add_argument("--time-limit", type=float, default=60)
    parser.add_argument("--patience", type=float, default=math.inf, help="in times our seconds")
    options = parser.parse_args()
    sys.path.insert(0, options.folder)
    names = options.only or list(import_module("lagrangian").SUITE)
    if options.sharing:
        print_sharing(options)
    elif options.pairs:
        print_pairs(options, names)
    else:
        (print_stopping if options.stopping else print_race)(options, names)


if __name__ == "__main__":
    main()
