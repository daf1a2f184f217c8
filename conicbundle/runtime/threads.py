"""The number of threads that BLAS and the kernels use.

A pool's count belongs to the whole process (OpenBLAS) or to the calling thread (OpenMP). Solves may
overlap in any order, so each pool runs with the least count that any of them asks for, and gets its
own back from the last to leave.
"""

import os
import sys
import threading
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import lru_cache, wraps
from typing import ParamSpec, SupportsIndex, TypeAlias, TypeVar

from threadpoolctl import LibController, ThreadpoolController

from conicbundle.runtime.errors import InputError

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")
_Key: TypeAlias = tuple[str, int | None]  # a library, and the thread whose count is meant

# Below this work, NumPy's and SciPy's thread pools cost each other more than they gain.
PARALLEL_FLOPS = 5e9
MODULES_WITH_POOLS = ("scipy.linalg", "sksparse.cholmod", "conicbundle._kernels.linalg")
_OMP_PAUSE_SOFT = 1


def limit_threads(count: int | None) -> "ThreadLimit":
    """Limit the pools of the libraries that are loaded by now. None leaves them as they are."""
    if count is None:
        return ThreadLimit(None)
    if not (isinstance(count, SupportsIndex) and count >= 1):
        raise InputError(f"threads must be a whole number of at least 1, but is {count!r}")
    # BLAS reserves memory for each thread that it is offered.
    return ThreadLimit(min(int(count), os.cpu_count() or 1))


def blas_threads_for(flops: float) -> "ThreadLimit":
    """Hold BLAS to one thread, unless single calls are about to do enough work for more."""
    return ThreadLimit(1 if flops < PARALLEL_FLOPS else None, only_blas=True)


def with_these_threads(call: Callable[[], Result]) -> Callable[[], Result]:
    """For a new thread, which would not inherit the counts of this one."""
    counts = [(pool, pool.get()) for pool in _pools() if pool.is_per_thread]

    def limited_call() -> Result:
        for pool, count in counts:
            pool.set(count)
        return call()

    return limited_call


class ThreadLimit:
    """For `with`, to decorate, or to `hold` once it is needed. It costs little time."""

    def __init__(self, count: int | None, only_blas: bool = False) -> None:
        self._count, self._only_blas = count, only_blas
        self._asked: list[_Key] = []

    def hold(self) -> None:
        if (count := self._count) is None:
            return
        try:
            with _lock:
                for pool in _pools():
                    if pool.is_blas or not self._only_blas:
                        self._ask(pool, count)
        except BaseException:  # Ctrl-C
            self.release()
            raise

    def _ask(self, pool: "_Pool", count: int) -> None:
        key = pool.path, threading.get_ident() if pool.is_per_thread else None
        current = pool.get()
        if (requests := _requests.get(key)) is None:
            if current == count:
                return
            requests = _requests[key] = _Requests(pool)
        requests.counts.append(count)
        self._asked.append(key)
        requests.apply(current)

    def release(self, *_: object) -> None:
        while self._asked and self._count is not None:
            with _lock:
                requests = _requests[key := self._asked.pop()]
                requests.counts.remove(self._count)
                requests.apply(requests.pool.get())
                if not requests.counts:
                    del _requests[key]

    __enter__, __exit__ = hold, release

    def __call__(self, function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
        @wraps(function)
        def limited(*arguments: Arguments.args, **options: Arguments.kwargs) -> Result:
            with ThreadLimit(self._count, self._only_blas):
                return function(*arguments, **options)

        return limited


class _Pool:
    def __init__(self, library: LibController) -> None:
        layer = getattr(library, "threading_layer", None)
        self.path: str = library.filepath
        self.is_blas = library.user_api == "blas"
        self.is_per_thread = "openmp" in (library.user_api, layer) or library.internal_api == "mkl"
        self.get: Callable[[], int] = library.get_num_threads
        # From threadpoolctl 3.8 on, the public setter reserves OpenBLAS for the first thread to
        # call it. That would ignore our other threads, and the user's `threadpool_limits` after us.
        self.set = getattr(library, "_real_set_num_threads", library.set_num_threads)


@dataclass
class _Requests:
    """What solves want of one pool."""

    pool: _Pool
    counts: list[int] = field(default_factory=list)
    own: int = 0
    applied: int = 0

    def apply(self, current: int) -> None:
        if current != self.applied:  # somebody else has set it
            self.own = current
        self.applied = min(self.counts) if self.counts else self.own
        if self.applied != current:
            self.pool.set(self.applied)


_lock = threading.RLock()
_requests: dict[_Key, _Requests] = {}


def _pools() -> Sequence[_Pool]:
    return _find_pools(*map(sys.modules.__contains__, MODULES_WITH_POOLS))


@lru_cache(maxsize=1)
def _find_pools(*_loaded: bool) -> Sequence[_Pool]:
    """This takes as long as a small solve, so it is repeated only when a pool may have come."""
    return [_Pool(found) for found in ThreadpoolController().lib_controllers if found.num_threads]


def _before_fork() -> None:
    """GNU OpenMP would wait in the child for the parent's idle threads, so those are ended."""
    _lock.acquire()
    for pool in ThreadpoolController().select(prefix="libgomp").lib_controllers:
        if hasattr(pool.dynlib, "omp_pause_resource_all"):
            pool.dynlib.omp_pause_resource_all(_OMP_PAUSE_SOFT)


def make_forking_safe() -> None:
    if hasattr(os, "register_at_fork"):
        release = _lock.release
        os.register_at_fork(before=_before_fork, after_in_parent=release, after_in_child=release)
