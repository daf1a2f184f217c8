"""Calling the oracles of a sum: in this process, on an executor, or on a Dask cluster."""

import math
import os
from collections.abc import Sequence
from typing import Any, Protocol

from conicbundle.bundle.evaluation import Answer, OracleError, Request, checked_answer
from conicbundle.bundle.models.spectral import SpectralEvaluation
from conicbundle.bundle.problem.oracle import Oracle
from conicbundle.runtime.arrays import Floats
from conicbundle.runtime.errors import InputError

# Short tasks keep all workers busy to the end of a call, but a task on Dask costs milliseconds.
TASKS_PER_WORKER, TASKS_PER_DASK_THREAD = 16, 4

Question = tuple[Floats, Request]


class Submitter(Protocol):
    """A `concurrent.futures.Executor`, or a Dask `Client`."""

    def submit(self, function: Any, /, *arguments: Any) -> Any: ...


class Evaluator:
    """Results come back in the oracles' order, so a parallel run equals the serial one."""

    def __init__(self, oracles: Sequence[Oracle], executor: Submitter | None) -> None:
        if executor is not None and not hasattr(executor, "submit"):
            raise InputError("executor must be a concurrent.futures.Executor or a Dask Client")
        self._executor: Any = executor
        self._on_dask = hasattr(executor, "scheduler_info")
        tasks = 1 if executor is None else self._tasks()
        length = math.ceil(len(oracles) / tasks)
        self._spans = [slice(first, first + length) for first in range(0, len(oracles), length)]
        self._batches: list[Any] = [_Batch(oracles[span], span.start) for span in self._spans]
        if self._on_dask:
            client: Any = executor
            # The result of a task, unlike scattered data, is made again if its worker dies.
            self._batches = [client.submit(_itself, batch, pure=False) for batch in self._batches]

    def __call__(self, questions: Sequence[Question]) -> list[Answer]:
        if self._executor is None:
            return _answer(self._batches[0], _Questions(questions))
        options = {"pure": False} if self._on_dask else {}
        futures = [
            self._executor.submit(_answer, batch, _Questions(questions[span]), **options)
            for batch, span in zip(self._batches, self._spans, strict=True)
        ]
        try:
            return [evaluation for future in futures for evaluation in future.result()]
        except BaseException:
            for future in futures:
                future.cancel()
            raise

    def _tasks(self) -> int:
        if self._on_dask:
            return TASKS_PER_DASK_THREAD * max(1, sum(self._executor.nthreads().values()))
        workers = getattr(self._executor, "_max_workers", None) or os.cpu_count() or 1
        return TASKS_PER_WORKER * workers


# Dask searches lists and tuples for tasks, so what travels is wrapped in plain objects.
class _Batch:
    def __init__(self, oracles: Sequence[Oracle], first: int) -> None:
        self.oracles, self.first = oracles, first


class _Questions:
    def __init__(self, questions: Sequence[Question]) -> None:
        self.questions = questions


def _itself(batch: _Batch) -> _Batch:
    return batch


def _answer(batch: _Batch, asked: _Questions) -> list[Answer]:
    answers = []
    for number, (oracle, (point, request)) in enumerate(
        zip(batch.oracles, asked.questions, strict=True), batch.first
    ):
        try:
            answer = oracle.evaluate_inexactly(point.copy(), request)
            trusted = isinstance(answer, SpectralEvaluation)
            answers.append(answer if trusted else checked_answer(answer, len(point)))
        except OracleError as error:
            raise error.blaming(f"oracle {number}") from None
    return answers
