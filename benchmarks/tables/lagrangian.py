"""Time to an accuracy on public Lagrangian duals and test functions, beside other methods.

    python -m benchmarks.tables.lagrangian DATA [--library FILE] [--highs NAME ...]
    python -m benchmarks.tables.lagrangian DATA --stopping | --sharing
    python -m benchmarks.tables.lagrangian DATA --pairs N --library FILE
    python -m benchmarks.tables.lagrangian --classical [--library FILE]

The library is C++ ConicBundle's shared one. Every solver is timed, in CPU seconds, by a watch
around the oracle that also ends the run.
"""

import argparse
import math
import multiprocessing
import resource
import statistics
import time
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

import conicbundle as cb
from benchmarks.harness import fastest, figure, print_row, print_titles
from benchmarks.peers.oracles import (
    MODEL_SIZES,
    FinishedError,
    Watch,
    by_cpp,
    by_highs,
    by_volume,
    error_of,
    watched,
)
from benchmarks.workloads import lagrangian
from oracles import classical

ROUGH, FINE = 1e-3, 1e-4
TOLERANCES = 1e-2, 1e-3, 1e-4, 1e-5, 1e-6
CLASSICAL_ACCURACY, MOST_CLASSICAL_CALLS = 1e-5, 5000
# The oracles of these take microseconds.
TOYS = "tr48", "maxq"


def by_default(watch, problem, _tol):
    cb.minimize(watch, problem.y0, **problem.options)


def by_tolerance(watch, problem, tol):
    cb.minimize(watch, problem.y0, tol=tol, **problem.options)


def load_solver():
    """No run is to pay for the imports."""
    cb.minimize(lambda y: (y @ y, 2 * y), [1.0])


def load(options, name):
    load_solver()
    make, minimum = lagrangian.public(options.data / "lagrangian")[name]
    return make(), minimum


def median_marks(method, problem, minimum, accuracies, time_limit):
    """Of three runs, where they are short."""
    run = partial(watched, method, problem, minimum, accuracies, time_limit)
    runs = [run()]
    if max(mark.seconds for mark in runs[0].values()) < 5:
        runs += [run(), run()]
    return {level: statistics.median_low(marks[level] for marks in runs) for level in accuracies}


def race(options, name):
    (problem, minimum), limit = load(options, name), options.time_limit
    ours = median_marks(by_default, problem, minimum, (ROUGH, FINE), limit)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3
    level = FINE if ours[FINE].reached else ROUGH
    # A rival that is this far behind is given up, and its time counts as it stands.
    patience = min(limit, max(1, options.patience * ours[level].seconds))
    volume = median_marks(by_volume, problem, minimum, (ROUGH,), patience)[ROUGH]
    peers = []
    for size in MODEL_SIZES if options.library else ():
        method = partial(by_cpp, options.library, size)
        peers.append(median_marks(method, problem, minimum, (level,), patience)[level])
        patience = min(patience, peers[-1].seconds) if peers[-1].reached else patience
    peer = fastest(peers) if peers else None
    highs = by_highs(problem) if name in options.highs and problem.lp else None
    return len(problem.y0), ours[level], peer, ours[ROUGH], volume, highs, peak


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
    """In turn with ConicBundle's model of 50, so that a drift of the machine's speed hits both."""
    print_titles(["problem", "median seconds", "the peer's", "ratio: least", "median", "largest"])
    for name in names:
        goal = *load(options, name), (FINE,), options.time_limit
        turns = options.pairs * (by_default, partial(by_cpp, options.library, MODEL_SIZES[-1]))
        marks = [watched(method, *goal)[FINE] for method in turns]
        ours, peer = np.reshape([mark.seconds for mark in marks], (-1, 2)).T
        figures = np.median(ours), np.median(peer), *np.quantile(ours / peer, [0, 0.5, 1])
        print_row([name, *map(figure, figures)])


def print_stopping(options, names):
    """For each tolerance: the error over it, and the whole run's time over that to reach it."""
    print_titles(["problem", *(f"{tol:.0e}: error, time" for tol in TOLERANCES)])
    lengths, worst = [], 0.0
    for name in names:
        (problem, minimum), cells = load(options, name), []
        for tol in TOLERANCES:
            watch = Watch(problem, minimum, (tol,), options.time_limit, stops=False)
            try:
                with threadpool_limits(1):
                    result = cb.minimize(watch, problem.y0, tol=tol, **problem.options)
            except FinishedError:
                break
            length = watch.now().seconds / watch.stop()[tol].seconds
            error = error_of(result.fun, minimum) / tol
            lengths, worst = [*lengths, length], max(worst, error if result.success else 0)
            cells.append(f"{error:.2f}, {length:.2f}" if result.success else result.status)
        print_row([name, *cells, *["–"] * (len(TOLERANCES) - len(cells))])
    mean = statistics.geometric_mean(lengths)
    print(f"largest error: {worst:.2f} tolerances; time: {mean:.2f} times, geometric mean")


def print_sharing(options):
    """Generalised assignment with an oracle for each of its 20 machines."""
    load_solver()
    given = lagrangian.read_assignment(options.data / "lagrangian/d201600")
    problem = lagrangian.assignment(*given, "jobs-sum")
    print_titles(["individual", "status", "calls", "seconds"])
    for individual in (None, 0, 2, 4, 20):
        limits = {"tol": FINE, "time_limit": options.time_limit, "individual": individual}
        began = time.process_time()
        with threadpool_limits(1):
            result = cb.minimize(problem.f, problem.y0, **limits, **problem.options)
        print_row([individual, result.status, result.nfev, figure(time.process_time() - began)])


def print_classical(options):
    load_solver()
    methods = {"ours": by_tolerance}
    if options.library:
        methods["ConicBundle"] = partial(by_cpp, options.library, None)
    print_titles(
        ["function", "n", *(f"{name}: {of}" for name in methods for of in ("calls", "ms"))]
    )
    limits = (CLASSICAL_ACCURACY,), options.time_limit, MOST_CLASSICAL_CALLS
    for make in [*classical.FUNCTIONS, classical.badly_scaled]:
        (evaluate, start, minimum), cells = make(), []
        for method in methods.values():
            problem = lagrangian.Problem(evaluate, start, {})
            mark = watched(method, problem, minimum, *limits)[CLASSICAL_ACCURACY]
            cells += [mark.calls, figure(1e3 * mark.seconds)] if mark.reached else ["–", ""]
        print_row([make.__name__, len(start), *cells])


def main(arguments=None):
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    add, add_table = parser.add_argument, parser.add_mutually_exclusive_group().add_argument
    add("data", type=Path, nargs="?", metavar="DATA")
    add("--only", nargs="*", metavar="NAME")
    add("--library", type=lambda path: str(Path(path).absolute()), metavar="FILE")
    add("--highs", nargs="*", default=[], metavar="NAME", help="the problems to solve as an LP")
    add("--time-limit", type=float, default=60)
    add("--patience", type=float, default=math.inf, help="in times our seconds")
    add_table("--stopping", action="store_true")
    add_table("--sharing", action="store_true")
    add_table("--pairs", type=int)
    add_table("--classical", action="store_true")
    options = parser.parse_args(arguments)
    if (options.pairs or options.library) and not Path(options.library or "").is_file():
        parser.error("--library must name ConicBundle's shared library")
    if options.classical:
        print_classical(options)
        return
    if not options.data:
        parser.error("this table needs DATA")
    known = lagrangian.public(options.data / "lagrangian")
    names = ["d201600"] if options.sharing else options.only or list(known)
    if missing := [name for name in names if name not in known]:
        parser.error(f"{options.data} lacks {', '.join(missing)}; it has {', '.join(known)}")
    if options.sharing:
        print_sharing(options)
    elif options.pairs:
        print_pairs(options, names)
    else:
        (print_stopping if options.stopping else print_race)(options, names)


if __name__ == "__main__":
    main()
