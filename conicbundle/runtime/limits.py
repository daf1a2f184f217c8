"""The iteration and time limits of a solve.

Loops ask their `Limits` between steps. A step that may itself take long, such as a factorisation,
calls `check_time` as it goes, which needs no argument to be passed down: it sees the earliest
deadline of the `with Limits.enforced()` around it, and does nothing outside of one.
"""

import copy
import math
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar
from typing import Self, SupportsFloat, TypeVar

from conicbundle.runtime.errors import InputError
from conicbundle.runtime.status import Status

_T = TypeVar("_T")
_enforced_until = ContextVar("enforced_until", default=math.inf)
given_up: ContextVar[threading.Event | None] = ContextVar("given_up", default=None)
"""In a helper thread, the sign that nobody waits for its result any more."""


class OutOfTimeError(Exception):
    """A step was given up at the time limit. The solver that enforces the limit catches this."""


class Limits:
    """A clock that starts on construction, and the limits to hold it against. None is no limit."""

    def __init__(self, max_iter: int | None = None, time_limit: float | None = None) -> None:
        for name, limit in (("max_iter", max_iter), ("time_limit", time_limit)):
            if limit is not None and not as_number(name, limit) >= 0:
                raise InputError(f"{name} must not be negative, but is {limit}")
        self.max_iter = math.inf if max_iter is None else max_iter
        self.time_limit = math.inf if time_limit is None else time_limit
        self._start = time.perf_counter()

    @property
    def elapsed(self) -> float:
        return time.perf_counter() - self._start

    @property
    def remaining(self) -> float:
        return math.inf if self.time_limit == math.inf else max(0.0, self.time_limit - self.elapsed)

    @property
    def deadline(self) -> float:
        """The time limit as a value of `time.time()`, which other processes can read too."""
        return time.time() + self.remaining

    def reached(self, iterations: int) -> Status | None:
        """The status to end with after so many iterations, or None to go on."""
        if iterations >= self.max_iter:
            return Status.ITERATION_LIMIT
        if not self.remaining:
            return Status.TIME_LIMIT
        return None

    def message(self, status: Status, usual: str) -> str:
        """A run ends before its time limit if the next step or the last proof would overrun it."""
        is_early = status == Status.TIME_LIMIT and self.remaining > 0
        return "too little of the time limit was left to go on" if is_early else usual

    def after(self, iterations: int) -> "Limits":
        """What is left for a further method, on the same clock."""
        left = copy.copy(self)
        left.max_iter -= iterations
        return left

    def until(self, seconds: float) -> "Limits":
        """With another time limit, on the same clock."""
        other = copy.copy(self)
        other.time_limit = seconds
        return other

    def enforced(self, grace: float = 0.0) -> AbstractContextManager[None]:
        """Let long steps within the block raise OutOfTimeError, `grace` seconds after the limit.

        An earlier deadline of an enclosing block still holds.
        """
        return _deadline_at(min(self._start + self.time_limit + grace, _enforced_until.get()))

    def overriding(self, grace: float = 0.0) -> AbstractContextManager[None]:
        """Like `enforced`, for work such as a last bound, which may outlast an outer deadline."""
        return _deadline_at(self._start + self.time_limit + grace)


@contextmanager
def _deadline_at(clock: float) -> Iterator[None]:
    token = _enforced_until.set(clock)
    try:
        yield
    finally:
        _enforced_until.reset(token)


class EarlyStop:
    """Ends its block at Ctrl-C or at the enforced time limit, and `status` then says which."""

    status: Status | None = None

    @property
    def cause(self) -> Status:
        """The status, for the code after a block that returns unless it is stopped."""
        assert self.status is not None
        return self.status

    def complete(self, work: Callable[[], _T]) -> _T:
        """`work()`, begun anew after a first Ctrl-C: for a short pass that the result needs."""
        with self:
            return work()
        return work()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, _: object, error: BaseException | None, __: object) -> bool:
        if isinstance(error, KeyboardInterrupt):
            self.status = Status.INTERRUPTED
        elif isinstance(error, OutOfTimeError):
            self.status = self.status or Status.TIME_LIMIT
        return isinstance(error, KeyboardInterrupt | OutOfTimeError)


def check_time(needed: float = 0.0) -> None:
    """Raise OutOfTimeError unless the enforced limit leaves the `needed` seconds."""
    if not has_time(needed):
        raise OutOfTimeError


def has_time(needed: float) -> bool:
    if (sign := given_up.get()) is not None and sign.is_set():
        return False
    return time.perf_counter() + needed <= _enforced_until.get()


def check_tolerance(tol: float) -> None:
    if not 0 < as_number("tol", tol) < math.inf:
        raise InputError(f"tol must be a positive number, but is {tol}")


def as_number(name: str, value: object) -> float:
    if not isinstance(value, SupportsFloat):
        raise InputError(f"{name} must be a number, but is {value!r}")
    return float(value)
