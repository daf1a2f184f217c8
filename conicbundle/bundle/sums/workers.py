"""An executor or a Dask cluster, with the oracles that have been sent to it."""

import os
import pickle
from collections.abc import Callable, Hashable, Sequence
from concurrent.futures import ProcessPoolExecutor
from typing import Any, Protocol

from conicbundle.bundle.problem.compose import Term
from conicbundle.bundle.problem.oracle import origin_of
from conicbundle.bundle.sums.calls import Group, Questions, reply_to
from conicbundle.runtime.errors import InputError

# Short tasks keep all workers busy to the end of a call, but a task on Dask costs milliseconds.
TASKS_PER_WORKER, TASKS_PER_DASK_THREAD = 16, 4


class Submitter(Protocol):
    """A `concurrent.futures.Executor`, or a Dask `Client`."""

    def submit(self, function: Any, /, *arguments: Any) -> Any: ...


class Workers:
    """They serve one problem after another, in at most so many `tasks` for each point."""

    def __init__(self, executor: Submitter) -> None:
        self._executor: Any = executor
        if not hasattr(self._executor, "submit"):
            raise InputError("executor must be a concurrent.futures.Executor or a Dask Client")
        self._on_dask = hasattr(self._executor, "scheduler_info")
        if self._on_dask:
            client: Any = executor
            self.tasks = TASKS_PER_DASK_THREAD * max(1, sum(client.nthreads().values()))
        else:
            workers = getattr(executor, "_max_workers", None) or os.cpu_count() or 1
            self.tasks = TASKS_PER_WORKER * workers
        self._sent: dict[Hashable, tuple[Group, Any]] = {}

    def place(self, groups: Sequence[Group], terms: Sequence[Term]) -> list[Any]:
        """What stands for each group in a task. One that the last problem had is not sent again.

        An oracle that now sees another number of variables may have been changed in place.
        """
        sent: dict[Hashable, tuple[Group, Any]] = {}
        for group in groups:
            key = tuple(
                (k, id(origin_of(oracle)), terms[k].argument.size)
                for k, oracle in group.oracles.items()
            )
            sent[key] = group, self._sent[key][1] if key in self._sent else self._send(group)
        self._sent = sent  # It holds the groups, or their ids could come to mean other objects.
        return [handle for _, handle in sent.values()]

    def submit(self, handle: Any, asked: Questions, seconds: float) -> Any:
        """The future of a `Reply`, which is expected to take so many seconds."""
        options = {"pure": False, "priority": seconds} if self._on_dask else {}
        return self._executor.submit(reply_to, handle, asked, **options)

    def _send(self, group: Group) -> Any:
        if isinstance(self._executor, ProcessPoolExecutor):
            _check_pickling(group, pickle.dumps)
        if not self._on_dask:
            return group
        try:
            # The result of a task, unlike scattered data, is made again if its worker dies.
            return self._executor.submit(_itself, group, pure=False)
        except Exception:
            from distributed.protocol.pickle import dumps

            _check_pickling(group, dumps)
            raise


def _itself(group: Group) -> Group:
    return group


def _check_pickling(group: Group, dumps: Callable[[Any], object]) -> None:
    for term, oracle in group.oracles.items():
        try:
            dumps(oracle)
        except Exception as error:
            raise InputError(
                f"oracle {term}, {origin_of(oracle)!r}, cannot be pickled for another process: "
                f"{error}. Pass OnWorker(factory, *args), with a factory from the top level of a "
                "module and arguments that can be pickled, or use threads"
            ) from error
