"""Waiting for a library's long call in a way that a time limit and Ctrl-C can end.

The call runs in a thread, so it has to release the GIL. SuperLU, QDLDL, SciPy's sparse products
and NumPy's `linalg` and `@` do. CHOLMOD and SciPy's wrappers of BLAS and LAPACK do not; for the
latter, `linalg/interruptible/dense.py` works in short steps.
"""

import atexit
import contextvars
import os
import threading
from collections.abc import Callable
from concurrent.futures import Future, wait
from typing import Any, TypeVar

from conicbundle.runtime.limits import check_time, given_up
from conicbundle.runtime.threads import with_these_threads

Result = TypeVar("Result")

_POLL_SECONDS = 0.05
_running: set[Future[Any]] = set()


def interruptible(call: Callable[[], Result]) -> Result:
    """`call()`, unless KeyboardInterrupt or OutOfTimeError comes first. This costs about 0.1 ms.

    A call that is given up runs on to its next `check_time`, so whatever it writes to must not be
    used again.
    """
    check_time()
    outcome: Future[Result] = Future()
    context = contextvars.copy_context()  # with the time limit, and NumPy's error state
    context.run(given_up.set, sign := threading.Event())
    work = _work, with_these_threads(call), outcome
    try:
        threading.Thread(target=context.run, args=work, daemon=True).start()
        while not wait([outcome], _POLL_SECONDS).done:
            check_time()
    finally:
        sign.set()
    return outcome.result()


def is_work_left_running() -> bool:
    """If so, Python's exit will wait for it. A command that has said all can use `os._exit`."""
    return any(not outcome.done() for outcome in _running.copy())


def _work(call: Callable[[], Result], outcome: Future[Result]) -> None:
    _running.add(outcome)
    try:
        outcome.set_result(call())
    except BaseException as error:
        outcome.set_exception(error)
    _running.discard(outcome)


# BLAS frees its buffers at exit, which would crash a thread that is still inside it.
atexit.register(lambda: wait(_running.copy()))
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_running.clear)
