"""Methods that take an oracle. A watch around it times them in CPU seconds, and ends their run."""

import math
import time
from contextlib import suppress
from functools import partial
from types import FunctionType
from typing import NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.harness import Run, fastest, figure
from benchmarks.peers import cpp_bundle
from benchmarks.peers.volume import volume

# ConicBundle counts at the better of its default and this.
MODEL_SIZES = None, 50


class Mark(NamedTuple):
    seconds: float
    calls: int
    inside: float
    """The seconds in the oracle."""
    reached: bool = True

    def __str__(self):
        return f"{'' if self.reached else '> '}{figure(self.seconds)}"


class FinishedError(Exception):
    """The watch has seen what it was waiting for."""


class Watch:
    """An oracle that notes when the value first comes within each accuracy of the minimum."""

    def __init__(self, problem, minimum, accuracies, time_limit, *, stops=True, most_calls=None):
        self._f, self._linear, self._minimum = problem.f, problem.options.get("linear"), minimum
        self._time_limit, self._stops, self._most_calls = time_limit, stops, most_calls
        self._waiting, self._marks = sorted(accuracies), {}
        self._calls, self._inside, self._began = 0, 0.0, time.process_time()

    def __call__(self, y):
        began = time.process_time()
        answer = self._f(y)
        self._calls, self._inside = self._calls + 1, self._inside + time.process_time() - began
        value = answer[0] if self._linear is None else answer[0] + self._linear @ y
        while self._waiting and error_of(value, self._minimum) <= self._waiting[-1]:
            self._marks[self._waiting.pop()] = self.now()
        is_spent = began - self._began > self._time_limit or self._calls == self._most_calls
        if (self._stops and not self._waiting) or is_spent:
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


def error_of(value, minimum):
    return (value - minimum) / (1 + abs(minimum))


def watched(method, problem, minimum, accuracies, time_limit, most_calls=None):
    """The mark of each accuracy. A method is a function of a watch, the problem and a tolerance.

    That is a thousandth of the accuracy, so that the method's own test does not end it early.
    """
    with threadpool_limits(1), suppress(FinishedError), np.errstate(all="ignore"):
        watch = Watch(problem, minimum, accuracies, time_limit, most_calls=most_calls)
        method(watch, problem, min(accuracies) / 1000)
    return watch.stop()


def by_volume(watch, problem, _tol):
    lower = _lower_bounds(problem)
    volume(watch.whole, problem.y0, -np.inf if lower is None else lower, lambda: False)


def by_cpp(library, model_size, watch, problem, tol):
    cpp_bundle.minimize(library, watch.whole, problem.y0, _lower_bounds(problem), tol, model_size)


def by_highs(problem):
    began = time.process_time()
    solved = math.isfinite(problem.lp())
    return Mark(time.process_time() - began, 0, 0, solved)


def _lower_bounds(problem):
    least = problem.options.get("bounds", (None,))[0]
    return None if least is None else np.full(len(problem.y0), least, dtype=float)


def _timed(methods, problem, goal):
    """These methods take one plain function, and no constraint but lower bounds."""
    options = problem.options
    has_more = options.get("constraints") or options.get("bounds", (None, None))[1] is not None
    if has_more or not isinstance(problem.f, FunctionType):
        return None
    limits = goal.reference, [goal.tol], goal.time_limit
    mark = fastest(watched(method, problem, *limits)[goal.tol] for method in methods)
    return Run(mark.seconds, mark.reached, note=f"{mark.calls} calls")


def _cpp(command, problem, goal):
    return _timed([partial(by_cpp, command[0], size) for size in MODEL_SIZES], problem, goal)


def _volume(_command, problem, goal):
    return _timed([by_volume], problem, goal)


def _highs(_command, problem, _goal):
    if not getattr(problem, "lp", None):
        return None
    mark = by_highs(problem)
    return Run(mark.seconds, mark.reached)


PEERS = {"ConicBundle": _cpp, "volume": _volume, "highs": _highs}
