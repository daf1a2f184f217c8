"""Oracle calls and seconds until the classical functions are within an accuracy of their minima.

    python -m benchmarks.oracle_calls [--peer MODULE:FUNCTION]

A peer is a Python function that you have written: it takes (evaluate, start, max_calls=, tol=), and
calls `evaluate(y) -> (value, subgradient)`. Each solver is asked for 1/1000 of the accuracy, so
that its own stopping test does not end it early.
"""

import argparse
import statistics
import time
from importlib import import_module

import conicbundle as cb
from benchmarks.harness import figure, print_row, print_titles
from conicbundle.runtime.threads import limit_threads
from oracles import classical

MOST_CALLS = 5000


def ours(evaluate, start, *, max_calls, tol):
    cb.minimize(evaluate, start, tol=tol, max_iter=max_calls)


def measure(solve, function, accuracy):
    """The calls and seconds to the first good value, or None and the error that was reached."""
    errors, times, began = [], [], time.perf_counter()

    def watched(y):
        value, gradient = function.evaluate(y)
        errors.append((value - function.minimum) / (1 + abs(function.minimum)))
        times.append(time.perf_counter() - began)
        return value, gradient

    with limit_threads(1):
        solve(watched, function.start, max_calls=MOST_CALLS, tol=accuracy / 1000)
    calls = next((k + 1 for k, error in enumerate(errors) if error <= accuracy), None)
    if calls is None:
        return len(errors), f"{min(errors):.0e} after {len(errors)}", "–"
    return calls, calls, figure(1e3 * times[calls - 1])


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--peer", metavar="MODULE:FUNCTION")
    parser.add_argument("--accuracy", type=float, default=1e-5)
    options = parser.parse_args()
    solvers = {"ours": ours}
    if options.peer:
        module, _, name = options.peer.partition(":")
        solvers["peer"] = getattr(import_module(module), name)

    cb.minimize(lambda y: (y @ y, 2 * y), [1.0])  # No run is to pay for the imports.
    print_titles(
        ["function", "n", *(f"{name}: {what}" for name in solvers for what in ("calls", "ms"))]
    )
    calls = []
    for make in [*classical.FUNCTIONS, classical.badly_scaled]:
        function = make()
        runs = [measure(solve, function, options.accuracy) for solve in solvers.values()]
        calls.append([run[0] for run in runs])
        print_row([make.__name__, len(function.start), *(cell for run in runs for cell in run[1:])])
    means = (figure(statistics.geometric_mean(column)) for column in zip(*calls, strict=True))
    print_row(["geometric mean", "", *(cell for mean in means for cell in (mean, ""))])


if __name__ == "__main__":
    main()
