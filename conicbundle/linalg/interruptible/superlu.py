"""SciPy's `splu`, such that a time limit or Ctrl-C need not wait for it."""

import threading
import weakref
from collections.abc import Callable
from functools import partial
from typing import Any

from scipy.sparse import linalg

from conicbundle.runtime.arrays import Floats, Sparse
from conicbundle.runtime.blocking import interruptible

_ALWAYS_QUICK = 1000  # an order at which even a dense factor takes well under a second


def splu(matrix: Sparse, *arguments: Any, **options: Any) -> Any:
    factorize = partial(linalg.splu, matrix, *arguments, **options)
    return factorize() if matrix.shape[0] <= _ALWAYS_QUICK else _FactorsOfAThread(factorize)


class _FactorsOfAThread:
    """SciPy frees SuperLU's memory only in the thread that took it, so that one stays to do so."""

    def __init__(self, factorize: Callable[[], Any]) -> None:
        kept: list[Any] = []
        unused = threading.Event()

        def free() -> None:
            unused.wait()
            kept.clear()

        self._kept = kept
        weakref.finalize(self, unused.set).atexit = False
        interruptible(lambda: kept.append(factorize()), then=free)

    def solve(self, right: Floats, trans: str = "N") -> Floats:
        solution: Floats = self._kept[0].solve(right, trans)
        return solution

    def __getattr__(self, name: str) -> Any:
        return getattr(self._kept[0], name)
