"""Sharing a tree among threads, the workers of an executor, or those of a Dask cluster.

A task searches below one node for a slice of time, and returns the nodes that it leaves open. The
tree itself stays in this thread, so a worker that dies costs only its slice.
"""

import contextvars
import math
import os
import queue
import threading
import warnings
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import Any

from conicbundle.graphs.exact.incumbent import Incumbent, Tolerance
from conicbundle.graphs.exact.node import Node
from conicbundle.graphs.exact.problem import CutProblem
from conicbundle.graphs.exact.tree.explorer import Budget, Explorer, Findings
from conicbundle.graphs.exact.tree.tree import Tree
from conicbundle.graphs.relaxation.balance import Side
from conicbundle.runtime.limits import Limits, check_time, given_up
from conicbundle.runtime.status import Status
from conicbundle.runtime.threads import limit_threads

# Each is some hundred times what it costs to hand out a task and to take its findings back.
THREAD_SLICE, REMOTE_SLICE = 0.1, 1.0
_POLL_SECONDS = 0.05
_PATIENCE_SECONDS = 5.0  # without any answer, after which this thread works too
_RECOUNT_SECONDS = 2.0  # since a cluster may grow or shrink


def slots_for(workers: int) -> int:
    """Tasks in flight: a worker finds its next one waiting."""
    return 2 * workers


def slice_for(longest: float, waiting: int, workers: int) -> float:
    """While few nodes wait, tasks come back soon, so that no worker idles for lack of one."""
    return longest * min(1.0, waiting / (4 * slots_for(workers))) ** 2


@dataclass(frozen=True, eq=False)
class _Task:
    """A plain object, since Dask searches tuples for tasks of its own."""

    explorer: Explorer
    problem: CutProblem
    side: Side
    tolerance: Tolerance
    node: Node
    budget: Budget
    time_limit: float


def _explore(task: _Task) -> Findings:
    incumbent = Incumbent(task.problem, task.side, task.tolerance, hash(task.node.path) % 2**32)
    with limit_threads(1), Limits(time_limit=task.time_limit).enforced():
        return task.explorer.explore(task.node, incumbent, task.budget)


class _Threads:
    """An executor whose tasks stop at their next `check_time` once it is closed."""

    def __init__(self, count: int) -> None:
        self._pool, self._max_workers = ThreadPoolExecutor(count), count
        self._closed = threading.Event()

    def submit(self, function: Any, /, *arguments: Any) -> Any:
        context = contextvars.Context()
        context.run(given_up.set, self._closed)
        return self._pool.submit(context.run, function, *arguments)

    def close(self) -> None:
        self._closed.set()
        self._pool.shutdown(wait=False, cancel_futures=True)


class Workers:
    """Advances trees. Without an `executor`, or while there is one node only, in this thread."""

    def __init__(self, explorer: Explorer, executor: Any, limits: Limits) -> None:
        self._explorer, self._executor, self._limits = explorer, executor, limits
        self._on_dask = hasattr(executor, "scheduler_info")
        self._slice = THREAD_SLICE if isinstance(executor, _Threads) else REMOTE_SLICE
        self._running: dict[Any, _Task] = {}
        self._finished: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self._count, self._counted_at, self._heard_at = 1, -math.inf, 0.0

    def advance(self, tree: Tree, most_nodes: float) -> Status | None:
        """Make some progress on a tree with open nodes. Returns what stopped that, if anything."""
        if not self._running and (self._executor is None or len(tree.frontier) == 1):
            return self._work_here(tree, tree.frontier.take())
        self._hand_out(tree, most_nodes)
        if not self._running:
            return None
        is_overdue = self._limits.elapsed - self._heard_at > _PATIENCE_SECONDS
        try:
            future = self._finished.get(timeout=0 if is_overdue else _POLL_SECONDS)
        except queue.Empty:
            check_time()
            return self._help_out(tree) if is_overdue else None
        return self._collect(tree, future) if future in self._running else None

    def cancel(self) -> None:
        """The nodes of the running tasks stay open."""
        while self._running:
            with suppress(Exception):  # the executor may be gone
                self._running.popitem()[0].cancel()

    def _work_here(self, tree: Tree, node: Node) -> Status | None:
        found = self._explorer.explore(node, tree.incumbent, Budget(nodes=1))
        tree.absorb(node, found)
        return found.stop

    def _help_out(self, tree: Tree) -> Status | None:
        """So the search ends even if every worker has died. The latest task is likely unstarted."""
        future, task = self._running.popitem()
        with suppress(Exception):
            future.cancel()
        return self._work_here(tree, task.node)

    def _hand_out(self, tree: Tree, most_nodes: float) -> None:
        if not self._running:
            self._heard_at = self._limits.elapsed
        workers, best = self._workers(), tree.incumbent
        while self._executor and tree.frontier.waiting and len(self._running) < slots_for(workers):
            if (share := most_nodes) < math.inf:
                left = most_nodes - sum(task.budget.nodes for task in self._running.values())
                if (share := math.ceil(left / slots_for(workers))) < 1:
                    return
            budget = Budget(share, slice_for(self._slice, tree.frontier.waiting, workers))
            node, seconds = tree.frontier.take(), self._limits.remaining
            task = _Task(
                self._explorer, best.problem, best.side, best.tolerance, node, budget, seconds
            )
            try:
                future = self._executor.submit(
                    _explore, task, **({"pure": False} if self._on_dask else {})
                )
            except Exception as error:
                _warn(f"going on without the executor: {error!r}")
                self._executor = None
                tree.absorb(node, Findings([node], best.side, best.value))
            else:
                self._running[future] = task
                future.add_done_callback(self._finished.put)

    def _collect(self, tree: Tree, future: Any) -> Status | None:
        """A task that failed is done here, where a fault of our own would show."""
        task, self._heard_at = self._running.pop(future), self._limits.elapsed
        try:
            found = future.result(timeout=_PATIENCE_SECONDS)
        except Exception as error:
            _warn(f"a worker's task failed, and is done here instead: {type(error).__name__}")
            return self._work_here(tree, task.node)
        tree.absorb(task.node, found)
        return None

    def _workers(self) -> int:
        if self._limits.elapsed - self._counted_at > _RECOUNT_SECONDS:
            self._counted_at = self._limits.elapsed
            if not self._on_dask:
                self._count = getattr(self._executor, "_max_workers", None) or _cores()
            else:
                with suppress(Exception):  # a scheduler that is gone shows when a task is submitted
                    self._count = max(1, sum(self._executor.nthreads().values()))
        return self._count


@contextmanager
def workers_for(
    explorer: Explorer, executor: Any, threads: int | None, limits: Limits
) -> Iterator[Workers]:
    """The user's executor, or else so many threads, by default one for each core."""
    count = min(threads or _cores(), _cores())
    own = _Threads(count) if executor is None and count > 1 else None
    workers = Workers(explorer, own or executor, limits)
    try:
        yield workers
    finally:
        workers.cancel()
        if own is not None:
            own.close()


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _warn(message: str) -> None:
    warnings.warn(message, stacklevel=2)
