"""An oracle that is built where it is evaluated, since it holds what cannot be sent."""

import itertools
import os
import threading
import uuid
import weakref
from collections.abc import Callable
from typing import Any

from conicbundle.bundle.evaluation import Request
from conicbundle.bundle.problem.oracle import Function, Oracle, StructuredOracle, as_oracle
from conicbundle.runtime.arrays import Floats
from conicbundle.runtime.errors import InputError


class _Slot:
    """Where one process keeps one oracle. Only one thread at a time may use it."""

    def __init__(self) -> None:
        self.lock = threading.Lock()
        self.oracle: Oracle | None = None


class _Process:
    """The slots of the oracles that were made in this process, or came from another."""

    def __init__(self) -> None:
        self.forget()

    def forget(self) -> None:
        self._name, self._numbers, self._lock = (
            uuid.uuid4().hex,
            itertools.count(),
            threading.Lock(),
        )
        self._own: weakref.WeakValueDictionary[int, _Slot] = weakref.WeakValueDictionary()
        self._received: dict[str, dict[int, _Slot]] = {}

    def new_slot(self) -> tuple[str, int, _Slot]:
        with self._lock:
            slot = self._own[number := next(self._numbers)] = _Slot()
        return self._name, number, slot

    def oldest_in_use(self, home: str) -> int:
        with self._lock:
            return next(iter(self._own), 0) if home == self._name else 0

    def slot(self, home: str, number: int, oldest: int) -> _Slot:
        """Those before the oldest that their home still uses are freed, so a pool does not fill."""
        with self._lock:
            if home == self._name:
                return self._own.setdefault(number, _Slot())
            slots = self._received.setdefault(home, {})
            if number not in slots:
                slots = self._received[home] = {k: v for k, v in slots.items() if k >= oldest}
            return slots.setdefault(number, _Slot())


_PROCESS = _Process()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_PROCESS.forget)


class OnWorker(Oracle):
    """The oracle `factory`(*`args`), built once in each process that evaluates it.

    There it keeps its state, such as a solver with a warm basis. Only the factory and its arguments
    are ever pickled, so the oracle is built anew if its worker dies.
    """

    def __init__(self, factory: Callable[..., Function], *args: Any) -> None:
        if not callable(factory):
            raise InputError(
                f"OnWorker needs a function or a class that makes the oracle: {factory!r}"
            )
        self._factory, self._args = factory, args
        self._home, self._number, self._slot = _PROCESS.new_slot()

    def evaluate(self, y: Floats) -> Any:
        """The answer at y of the oracle in this process."""
        return self.evaluate_inexactly(y, Request(0.0))

    def evaluate_inexactly(self, y: Floats, request: Request) -> Any:
        """The oracle in this process gets y and the `request`."""
        slot = self._slot
        with slot.lock:
            if slot.oracle is None:
                oracle = as_oracle(self._factory(*self._args))
                if isinstance(oracle, StructuredOracle):
                    raise InputError(f"{type(oracle).__name__} needs no OnWorker: pass it as it is")
                slot.oracle = oracle
            return slot.oracle.evaluate_inexactly(y, request)

    def extend_subgradient(self, primal: Any, first: int) -> Floats | None:
        """The oracle gets `primal` and `first`, if it has been built in this process."""
        oracle = self._slot.oracle
        return None if oracle is None else oracle.extend_subgradient(primal, first)

    def __repr__(self) -> str:
        return f"OnWorker({getattr(self._factory, '__qualname__', self._factory)}, ...)"

    def __getstate__(self) -> tuple[Any, ...]:
        oldest = _PROCESS.oldest_in_use(self._home)
        return self._factory, self._args, self._home, self._number, oldest

    def __setstate__(self, state: tuple[Any, ...]) -> None:
        self._factory, self._args, self._home, self._number, oldest = state
        self._slot = _PROCESS.slot(self._home, self._number, oldest)
