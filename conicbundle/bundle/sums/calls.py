"""The calls that one task makes, in whichever process it runs."""

import time
from collections.abc import Sequence
from typing import NamedTuple

from conicbundle.bundle.evaluation import Answer, OracleError, Request, checked_answer
from conicbundle.bundle.models.spectral import SpectralEvaluation
from conicbundle.bundle.problem.batch import BatchMember
from conicbundle.bundle.problem.oracle import Oracle, StructuredOracle
from conicbundle.runtime.arrays import Floats

# A sum that is predicted to end within so many seconds of the time limit is completed.
GRACE_SECONDS = 0.3

Question = tuple[Floats, Request]


# Dask searches lists and tuples for tasks, so what travels is wrapped in plain objects.
class Group:
    """Oracles by their terms' numbers. Of a batch, only the first member is here."""

    def __init__(self, oracles: dict[int, Oracle]) -> None:
        self.oracles = oracles


class Questions:
    def __init__(self, terms: Sequence[int], questions: Sequence[Question]) -> None:
        self.terms, self.questions = terms, [questions[term] for term in terms]


class Reply(NamedTuple):
    """No answers mean that the time ran out, which as an exception a cluster would log."""

    answers: dict[int, Answer]
    seconds: float


def reply_to(group: Group, asked: Questions) -> Reply:
    answers: dict[int, Answer] = {}
    began = time.time()
    for done, (term, (point, request)) in enumerate(zip(asked.terms, asked.questions, strict=True)):
        # The built-in oracles are quick, or cut themselves short at the deadline.
        oracle, now = group.oracles[term], time.time()
        if now > request.deadline and term and not isinstance(oracle, StructuredOracle):
            needed = (now - began) / max(1, done) * (len(asked.terms) - done)
            if now + needed > request.deadline + GRACE_SECONDS:
                return Reply({}, now - began)
        try:
            if type(oracle) is BatchMember:
                answers.update(enumerate(oracle.answers(point.copy()), term))
                continue
            answer = oracle.evaluate_inexactly(point.copy(), request)
            trusted = isinstance(answer, SpectralEvaluation)
            answers[term] = answer if trusted else checked_answer(answer, len(point))
        except OracleError as error:
            raise error.blaming(f"oracle {term}") from None
    return Reply(answers, time.time() - began)
