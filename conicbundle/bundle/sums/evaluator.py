"""Calling the oracles of a sum: in this process, on an executor, or on a Dask cluster."""

import math
import os
import time
from collections.abc import Sequence
from typing import Any, Protocol

from conicbundle.bundle.evaluation import Answer, OracleError, Request, checked_answer
from conicbundle.bundle.models.spectral import SpectralEvaluation
from conicbundle.bundle.problem.oracle import Oracle, StructuredOracle
from conicbundle.runtime.arrays import Floats
from conicbundle.runtime.errors import InputError
from conicbundle.runtime.limits import OutOfTimeError

# Short tasks keep all workers busy to the end of a call, but a task on Dask costs milliseconds.
TASKS_PER_WORKER, TASKS_PER_DASK_THREAD = 16, 4
# A sum that is predicted to end within so many seconds of the time limit is completed.
GRACE_SECONDS = 0.3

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
        """Raises OutOfTimeError if the requests' deadline comes before the last term."""
        if self._executor is None:
            return _complete(_answer(self._batches[0], _Questions(questions)))
        options = {"pure": False} if self._on_dask else {}
        futures = [
            self._executor.submit(_answer, batch, _Questions(questions[span]), **options)
            for batch, span in zip(self._batches, self._spans, strict=True)
        ]
        try:
            return [answer for future in futures for answer in _complete(future.result())]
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


def _complete(answers: list[Answer] | None) -> list[Answer]:
    if answers is None:
        raise OutOfTimeError
    return answers


def _answer(batch: _Batch, asked: _Questions) -> list[Answer] | None:
    """None if the time ran out, which as an exception a cluster would log as a failure."""
    answers: list[Answer] = []
    began = time.time()
    for number, (oracle, (point, request)) in enumerate(
        zip(batch.oracles, asked.questions, strict=True), batch.first
    ):
        # The built-in oracles are quick, or cut themselves short at the deadline.
        now = time.time()
        if now > request.deadline and number and not isinstance(oracle, StructuredOracle):
            needed = (now - began) / max(1, len(answers)) * (len(batch.oracles) - len(answers))
            if now + needed > request.deadline + GRACE_SECONDS:
                return None
        try:
            answer = oracle.evaluate_inexactly(point.copy(), request)
            trusted = isinstance(answer, SpectralEvaluation)
            answers.append(answer if trusted else checked_answer(answer, len(point)))
        except OracleError as error:
            raise error.blaming(f"oracle {number}") from None
    return answers
