"""The number of threads that BLAS and the kernels use."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache

from threadpoolctl import ThreadpoolController

from conicbundle.errors import InputError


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


@lru_cache(maxsize=1)
def _controller(_loaded_modules: int) -> ThreadpoolController:
    # Finding the pools takes milliseconds, and only an import can add one.
    return ThreadpoolController()
