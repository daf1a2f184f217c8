"""A whole solve of Max-Cut or bisection: relax, round, and report."""

import math
from typing import Any

import numpy as np

from conicbundle.graphs.graph import Graph
from conicbundle.graphs.options import Options
from conicbundle.graphs.partition import Partitioning
from conicbundle.graphs.phases.run import COLUMNS, Outcome, Run
from conicbundle.graphs.phases.schedule import Schedule
from conicbundle.graphs.relaxation.balance import Balance, Side
from conicbundle.graphs.relaxation.enclosure import Primal
from conicbundle.graphs.result import GraphResult
from conicbundle.graphs.rounding.hyperplanes import first_column_cut
from conicbundle.graphs.rounding.search import cut_weight
from conicbundle.graphs.start import checked_start
from conicbundle.proof.definiteness import Orderings
from conicbundle.runtime.arrays import Floats, random_generator
from conicbundle.runtime.limits import EarlyStop, Limits
from conicbundle.runtime.progress import Progress
from conicbundle.runtime.status import GAP_MESSAGES, Status
from conicbundle.runtime.threads import limit_threads


def solve_partitioning(
    graph: Graph,
    balance: Balance | None,
    options: Options,
    *,
    start: Floats | None = None,
    orderings: Orderings | None = None,
    relaxation_only: bool = False,
) -> GraphResult:
    """The first phase begins at the factor `start`. `relaxation_only` settles for any cut."""
    rng, progress = random_generator(options.seed), Progress(COLUMNS, options.verbose)
    with limit_threads(options.threads):
        schedule = Schedule(Limits(options.max_iter, options.time_limit), options.overdue)
        problem = Partitioning(graph, balance)
        known = None if options.start is None else checked_start(options.start, graph, balance)
        start = None if start is None else problem.core_rows(start)
        orderings = orderings or Orderings()
        outcome = Run(
            problem.relaxation, options, schedule, rng, progress, start, orderings
        ).solve()
        dual, stop = outcome.enclosure.dual, EarlyStop()
        with_cuts = options.cuts is not None
        certificate, bound = stop.complete(lambda: problem.certificate(dual, with_cuts=with_cuts))
        proof = stop.complete(lambda: problem.flow_proof(outcome.enclosure, bound))
        solved_at = schedule.limits.elapsed

        def rounded() -> Side:
            factor = problem.whole_factor(outcome.factor)
            if relaxation_only and balance is None:
                return first_column_cut(factor)
            seconds = 0 if relaxation_only else schedule.for_rounding
            with progress.working("rounding to a cut"):
                return problem.rounded(factor, rng, seconds, stop)

        side = stop.complete(rounded)
        if with_cuts:
            side = stop.complete(lambda: problem.better_of(side, outcome.enclosure.cut.factor))
        if known is not None:
            side = stop.complete(lambda: problem.better(side, known))
        bound, certified = (bound, dual.certified) if proof is None else (proof.bound, True)
        proved = bound if certified else problem.sense * math.inf
        if options.search_time and Status.INTERRUPTED not in (stop.status, outcome.status):
            seconds = min(float(options.search_time), schedule.limits.remaining)
            with stop, progress.working("searching for a better cut"):
                factor = problem.whole_factor(outcome.factor)
                side = problem.searched(side, factor, proved, rng, seconds, stop)
        cut = stop.complete(lambda: cut_weight(graph.adjacency, side))
        rounded_at = schedule.limits.elapsed

    as_primal = Primal(cut, side[:, None].astype(np.float64))
    primal = stop.complete(lambda: _best_primal(problem, outcome, as_primal))
    is_best = stop.complete(lambda: problem.is_best(side, cut, proved))
    reason = None if certified else outcome.reason_against_proof
    outcome = outcome._replace(status=stop.status or outcome.status, reason_against_proof=reason)
    return GraphResult(
        **_verdict(problem, outcome, primal.value, bound, options.relaxation_tol, schedule.limits),
        certified=certified,
        flows=proof,
        cut=cut,
        cut_is_optimal=is_best,
        vertices=graph.vertices,
        edges=graph.edges,
        method="+".join(phase["name"] for phase in outcome.phases) or "presolve",
        kkt=outcome.kkt,
        iterations=sum(phase["iterations"] for phase in outcome.phases),
        oracle_calls=sum(phase["oracle_calls"] for phase in outcome.phases),
        seconds={"read": 0.0, "solve": solved_at, "round": rounded_at - solved_at},
        phases=outcome.phases,
        V=primal.factor,
        side=side,
        shrinkage=None if options.cuts is None else primal.shrinkage,
        difference=None if balance is None else balance.difference,
        vertex_weights=balance.sizes if balance is not None and balance.is_weighted else None,
        labels=graph.labels,
        history=progress.history,
        **certificate,
    )


def _best_primal(problem: Partitioning, outcome: Outcome, cut: Primal) -> Primal:
    """A cut is feasible for the relaxation too, and may be the better point."""
    value, factor, shrinkage = outcome.enclosure.primal
    value = problem.relaxation.units.of(value)
    if problem.sense * cut.value > problem.sense * value:
        return cut
    return Primal(value, problem.whole_factor(factor), shrinkage)


def _verdict(
    problem: Partitioning, outcome: Outcome, primal: float, bound: float, tol: float, limits: Limits
) -> dict[str, Any]:
    """The status rests on the very numbers that are reported."""
    # Rounding may carry the primal value past a bound that it attains.
    lower, upper = (min(primal, bound), bound) if problem.sense > 0 else (bound, max(primal, bound))
    size = max(abs(lower), abs(upper), problem.relaxation.units.floor)
    gap = (upper - lower) / size if size else 0.0
    unfinished = Status.STALLED if outcome.status == Status.OPTIMAL else outcome.status
    status = Status.OPTIMAL if gap <= tol and unfinished != Status.INTERRUPTED else unfinished
    message = limits.message(status, GAP_MESSAGES[status])
    if (reason := outcome.reason_against_proof) is not None:
        message += f"; the bound rests on an iterative eigenvalue, since {reason}"
    return {
        "status": status,
        "message": message,
        "lower_bound": lower,
        "upper_bound": upper,
        "gap": gap,
    }
