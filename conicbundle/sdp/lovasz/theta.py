"""The Lovász number, as an eigenvalue problem or, for small graphs, the barrier method."""

import math
from collections.abc import Iterator
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import scipy.sparse as sp

from conicbundle.barrier.accuracy import Accuracy
from conicbundle.barrier.ending import SETUP_GRACE
from conicbundle.barrier.memory import available_memory, too_large
from conicbundle.barrier.plan import BarrierOptions
from conicbundle.graphs.graph import Graph, GraphLike
from conicbundle.graphs.vertex_weights import without_weights
from conicbundle.lowrank.point import Point
from conicbundle.proof.eigenvalue import EigenvalueProof
from conicbundle.runtime.arrays import Indices, random_generator
from conicbundle.runtime.blocking import interruptible
from conicbundle.runtime.choices import CERTIFY_MODES, SDP_METHODS, check_choice
from conicbundle.runtime.errors import InputError
from conicbundle.runtime.keywords import checks_keywords
from conicbundle.runtime.limits import EarlyStop, Limits, check_tolerance
from conicbundle.runtime.progress import Progress
from conicbundle.runtime.status import CUT_SHORT, GAP_MESSAGES, Status
from conicbundle.runtime.threads import limit_threads
from conicbundle.sdp.attempts import ASKED, Attempt, Turn, in_predicted_order, make_attempts
from conicbundle.sdp.forecast import Forecast, Race
from conicbundle.sdp.lovasz.problem import (
    COLUMNS,
    Enclosure,
    block_problem,
    spectral_form,
)
from conicbundle.sdp.lovasz.result import ThetaResult
from conicbundle.sdp.lovasz.rounding import StableSets
from conicbundle.sdp.result import UNPROVED, Answer
from conicbundle.sdp.routing import Job
from conicbundle.sdp.spectral.form import SpectralForm
from conicbundle.sdp.spectral.search import Found, Search
from conicbundle.sdp.spectral.steps import SpectralSteps

if TYPE_CHECKING:
    from conicbundle.subproblem.kkt.system import KKTSolver

BYTES_PER_ENTRY = 200  # of the dense matrix, in the barrier method
ROUNDED_VERTICES, MOST_ROUNDINGS = 200_000, 100  # in all, after the solve


@checks_keywords
def theta(
    graph: GraphLike,
    *,
    method: str = "auto",
    kkt: "str | KKTSolver | None" = None,
    tol: float = 1e-6,
    certify: str = "auto",
    max_iter: int | None = None,
    time_limit: float | None = None,
    seed: int = 0,
    threads: int | None = None,
    verbose: bool = False,
) -> ThetaResult:
    """Enclose the Lovász number, which bounds the size of a stable set, and round to such a set.

    Parameters
    ----------
    graph
        From `read_graph`, or an adjacency matrix, or a NetworkX graph. Weights play no part.
    method
        "bundle", "barrier", or "auto" for the one that is predicted to be faster.
    kkt
        The bundle method's back end: a name or a `KKTSolver`. It implies `method="bundle"`.
    tol, certify, max_iter, time_limit, seed, threads, verbose
        As for `maxcut`.
    """
    limits = Limits(max_iter, time_limit)
    check_tolerance(tol)
    check_choice("method", method, SDP_METHODS)
    check_choice("certify", certify, CERTIFY_MODES)
    if kkt is not None and method == "barrier":
        raise InputError("a back end belongs to the bundle method")
    with limit_threads(threads):
        run = _Run(without_weights(graph), tol, kkt or "auto", certify, seed, verbose)
        answer = run.solve("bundle" if kkt is not None else method, limits)
        return run.result(answer, limits)


class _Run:
    def __init__(
        self,
        graph: Graph,
        tol: float,
        kkt: "str | KKTSolver",
        certify: str,
        seed: int,
        verbose: bool,
    ) -> None:
        rng, upper = random_generator(seed), sp.triu(graph.adjacency, 1, format="coo")
        self._graph, self._tol, self._verbose = graph, tol, verbose
        if kkt != "auto":
            from conicbundle.subproblem.kkt.by_name import as_kkt_solver

            as_kkt_solver(kkt, rng)  # A bad one is refused now, whichever method comes to run.
        self._kkt, self._certify, self._rng = kkt, certify, rng
        self._ends: Indices = np.column_stack([upper.row, upper.col]).astype(np.intp)
        self._enclosure = Enclosure(tol, StableSets(graph.adjacency, rng))
        self._progress, self._memory = Progress(COLUMNS, verbose), available_memory()
        self._methods: list[str] = []

    @cached_property
    def _form(self) -> SpectralForm:
        return spectral_form(self._graph.vertices, self._ends)

    @cached_property
    def _search(self) -> Search:
        steps = SpectralSteps(self._form, self._tol, None, self._kkt, self._rng)
        proof = EigenvalueProof(self._form.function, self._memory, self._rng, self._certify)
        return Search(steps, self._enclosure, proof, None, self._progress)

    def solve(self, method: str, limits: Limits) -> Answer:
        """Its objective is the upper bound."""
        trivial = self._answer(Found(Status.OPTIMAL, None), 0)
        if not len(self._ends):
            return trivial
        return make_attempts(
            self._attempts(method), limits, trivial, lambda each: each.accuracy.objective
        )

    def _attempts(self, method: str) -> Iterator[Attempt]:
        if method != "auto":
            yield Attempt(self._by_barrier if method == "barrier" else self._by_bundle, ASKED)
            return
        n, count = self._graph.vertices, len(self._ends)
        needed = 16 * count**2 + BYTES_PER_ENTRY * n**2
        yield from in_predicted_order(
            Forecast(n, count + 1, count + n, float(n) ** 3, self._tol),
            self._by_barrier,
            self._by_bundle,
            excess_bytes=needed if needed > self._memory else 0,
            barrier_can_run=lambda: needed <= self._memory,
        )

    def _by_bundle(self, turn: Turn, *, race: Race | None = None) -> Answer:
        found = self._search.run(turn.limits, race.gives_way if race else None)
        self._methods += self._search.methods
        return self._answer(found, self._search.count)

    def _by_barrier(self, turn: Turn) -> Answer:
        limits = turn.limits
        self._methods.append("barrier")
        if (needed := BYTES_PER_ENTRY * self._graph.vertices**2) > self._memory:
            raise too_large("the barrier method", needed, self._memory, "take the bundle method")
        problem = block_problem(self._graph.vertices, self._ends)
        job = Job(
            problem, self._tol / 4, limits, self._memory, BarrierOptions(), verbose=self._verbose
        )
        answer = job.by_barrier(turn)
        if not answer.iterations:
            return self._answer(Found(answer.status, None), 0)
        factor, status = np.eye(self._graph.vertices, 1), answer.status
        if status == Status.INTERRUPTED:
            limits = Limits(time_limit=0)
        with EarlyStop() as stop, limits.enforced(SETUP_GRACE / 2):
            if (X := answer.whole(problem)) is not None:
                values, vectors = interruptible(lambda: np.linalg.eigh(X.toarray()))
                factor = vectors * np.sqrt(values.clip(0))
        if stop.status and status != Status.INTERRUPTED:
            status, limits = stop.status, Limits(time_limit=0)
        at = Point.of(self._form.with_trace(1), answer.y[1:], factor, None).with_top(answer.y[0])
        step = answer.iterations + (turn.stalled.iterations if turn.stalled else 0)
        self._progress.remember(step=step, **self._enclosure.judge(at).row)
        found = self._search.bounded(Found(status, at), limits)
        return self._answer(found, answer.iterations)

    def _answer(self, found: Found, steps: int) -> Answer:
        """With the bound n of y = 0, unless a lower one has been confirmed."""
        upper, y, remark = float(self._graph.vertices), np.zeros(len(self._ends)), ""
        if found.best is not None and found.is_checked and found.best.top < upper:
            upper, y, remark = found.best.top, found.best.y, "" if found.is_proved else UNPROVED
        is_closed = upper - self._enclosure.lower <= self._tol * upper
        status = Status.OPTIMAL if is_closed and found.status == Status.STALLED else found.status
        method = "+".join(self._methods)
        return Answer(status, y, None, Accuracy(upper), steps, [], remark, method=method)

    def result(self, answer: Answer, limits: Limits) -> ThetaResult:
        n, enclosure, solved_at = self._graph.vertices, self._enclosure, limits.elapsed
        upper, certified = max(answer.accuracy.objective, enclosure.lower), not answer.remark
        rounds = min(MOST_ROUNDINGS, ROUNDED_VERTICES // n) * bool(enclosure.factor.size)
        with EarlyStop() as stop:
            for _ in range(0 if answer.status in CUT_SHORT else rounds):
                if len(enclosure.sets.best) + 1 > upper:
                    break
                enclosure.sets.round(enclosure.factor)
        stable_set, lower = enclosure.sets.best, min(enclosure.lower, upper)
        gap = (upper - lower) / upper
        unfinished = answer.status if answer.status in CUT_SHORT else Status.STALLED
        is_optimal = gap <= self._tol and unfinished != Status.INTERRUPTED
        status = stop.status or (Status.OPTIMAL if is_optimal else unfinished)
        remark = "" if certified else "; the bound rests on an iterative eigenvalue"
        is_a_set = len(stable_set) >= enclosure.value
        members = np.bincount(stable_set, minlength=n)[:, None] / math.sqrt(len(stable_set))
        return ThetaResult(
            status=status,
            message=limits.message(status, GAP_MESSAGES[status]) + remark,
            upper_bound=upper,
            lower_bound=lower,
            gap=gap,
            certified=certified,
            stable_set_size=len(stable_set),
            stable_set_is_optimal=certified and len(stable_set) + 1 > upper,
            vertices=n,
            edges=len(self._ends),
            method="+".join(self._methods) or "presolve",
            iterations=answer.iterations,
            seconds={"read": 0.0, "solve": solved_at, "round": limits.elapsed - solved_at},
            stable_set=stable_set,
            ends=self._ends,
            y=answer.y,
            V=members if is_a_set else enclosure.factor,
            labels=self._graph.labels,
            history=self._progress.history,
        )
