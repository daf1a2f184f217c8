"""Calling the oracles of a sum: in this process, on an executor, or on a Dask cluster."""

import math
import time
from collections.abc import Collection, Sequence

from conicbundle.bundle.evaluation import Answer
from conicbundle.bundle.problem.batch import BatchMember
from conicbundle.bundle.problem.compose import Term
from conicbundle.bundle.sums.calls import Group, Question, Questions, Reply, reply_to
from conicbundle.bundle.sums.workers import Workers
from conicbundle.runtime.limits import OutOfTimeError


class Evaluator:
    """Answers come back in the terms' order, so a parallel run equals the serial one."""

    def __init__(self, terms: Sequence[Term], workers: Workers | None) -> None:
        called = [
            (k, term.oracle)
            for k, term in enumerate(terms)
            if not (isinstance(term.oracle, BatchMember) and term.oracle.index)
        ]
        length = math.ceil(len(called) / (1 if workers is None else workers.tasks))
        groups = [Group(dict(called[k : k + length])) for k in range(0, len(called), length)]
        self._workers, self._terms = workers, [list(group.oracles) for group in groups]
        self._handles = groups if workers is None else workers.place(groups, terms)
        self._seconds_a_call = [0.0] * len(groups)
        self.seconds = 0.0
        """How long the oracles have been waited for."""

    def __call__(
        self, questions: Sequence[Question], chosen: Collection[int] | None = None
    ) -> dict[int, Answer]:
        """Those of all terms, or of the chosen. Raises OutOfTimeError at the requests' deadline."""
        terms = self._terms
        if chosen is not None:
            terms = [[k for k in own if k in chosen] for own in terms]
        if self._workers is None:
            reply = reply_to(self._handles[0], Questions(terms[0], questions))
            self.seconds += reply.seconds
            return _complete(reply)
        began = time.perf_counter()
        answers = self._in_parallel(self._workers, terms, questions)
        self.seconds += time.perf_counter() - began
        return answers

    def _in_parallel(
        self, workers: Workers, terms: Sequence[Sequence[int]], questions: Sequence[Question]
    ) -> dict[int, Answer]:
        """The tasks that took longest last time start first, so that none is left to run alone."""
        expected = {k: self._seconds_a_call[k] * len(own) for k, own in enumerate(terms) if own}
        futures, answers = {}, {}
        try:
            for k in sorted(expected, key=expected.__getitem__, reverse=True):
                asked = Questions(terms[k], questions)
                futures[k] = workers.submit(self._handles[k], asked, expected[k])
            for k in expected:
                answers.update(_complete(reply := futures[k].result()))
                self._seconds_a_call[k] = reply.seconds / len(terms[k])
        except BaseException:
            for future in futures.values():
                future.cancel()
            raise
        return answers


def _complete(reply: Reply) -> dict[int, Answer]:
    if not reply.answers:
        raise OutOfTimeError
    return reply.answers
