"""The number of threads that BLAS and the kernels use."""

import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache

from threadpoolctl import ThreadpoolController

from conicbundle.errors import InputError

# Below this work, NumPy's and SciPy's thread pools cost each other more than they gain.
PARALLEL_FLOPS = 5e9


@contextmanager
def limit_threads(count: int | None, *, only_blas: bool = False) -> Iterator[None]:
    """Limit the pools of the libraries that are loaded by now. None leaves them as they are."""
    if count is None:
        yield
        return
    if count < 1:
        raise InputError(f"threads must be at least 1, but is {count}")
    with _controller(len(sys.modules)).limit(limits=count, user_api="blas" if only_blas else None):
        yield


@contextmanager
def blas_threads_for(flops: float) -> Iterator[None]:
    """Hold BLAS to one thread, unless single calls are about to do enough work for more."""
    if flops >= PARALLEL_FLOPS:
        yield
        return
    _single_thread.acquire()
    try:
        yield
    finally:
        _single_thread.release()


class _SharedLimit:
    """The limit is the whole process's, so it is lifted when the last thread that asked is done."""

    def __init__(self) -> None:
        self._lock, self._holders = threading.Lock(), 0

    def acquire(self) -> None:
        with self._lock:
            if not self._holders:
                self._limit = _controller(len(sys.modules)).limit(limits=1, user_api="blas")
            self._holders += 1

    def release(self) -> None:
        with self._lock:
            self._holders -= 1
            if not self._holders:
                self._limit.restore_original_limits()


_single_thread = _SharedLimit()


@lru_cache(maxsize=1)
def _controller(_loaded_modules: int) -> ThreadpoolController:
    # Finding the pools takes milliseconds, and only an import can add one.
    return ThreadpoolController()
