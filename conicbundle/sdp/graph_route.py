"""Solving the relaxations of Max-Cut and bisection as the graph problems that they are."""

from dataclasses import replace
from typing import Any

import numpy as np
import scipy.sparse as sp

from conicbundle._kernels.graphs.adjacency import symmetric_csr
from conicbundle.barrier.accuracy import Goal
from conicbundle.barrier.problem import BlockProblem, Entries
from conicbundle.graphs.graph import Graph
from conicbundle.graphs.options import Options
from conicbundle.graphs.relaxation.balance import Balance
from conicbundle.graphs.solve import solve_partitioning
from conicbundle.proof.definiteness import Orderings
from conicbundle.runtime.arrays import Floats
from conicbundle.runtime.limits import Limits
from conicbundle.runtime.status import Status
from conicbundle.sdp.factored import Factored
from conicbundle.sdp.presolve.graph_structure import GraphStructure
from conicbundle.sdp.result import UNPROVED, Answer

_LEAST_TOLERANCE = 1e-10
# Sweeps work in single precision, and creep on for long before they admit a tolerance below this.
_FINEST_FOR_SWEEPS = 2e-7
_CANCELLATION = 10.0  # Giving up needs a tolerance this much below the one asked for.


def solve_as_graph(
    problem: BlockProblem,
    structure: GraphStructure,
    goal: Goal,
    limits: Limits,
    options: Options,
    start: Floats | None,
    *,
    orderings: Orderings,
    may_give_up: bool,
) -> Answer:
    """`start` is a factor of an earlier X.

    If it `may_give_up`, it stalls as soon as a constant turns out to need more digits than it has.
    """
    balance = None if structure.balance is None else Balance.of_counts(problem.order, None)
    sense, scale = 1 if balance is None else -1, structure.scale[:, None]
    graph, shift = _graph_of(problem.entries.cost.scaled(structure.scale), problem.order, sense)
    start = None if start is None else start / scale
    tol, iterations, gives_up = goal.tol, 0, False
    while True:
        left = None if limits.max_iter == np.inf else int(limits.max_iter - iterations)
        options = replace(options, tol=tol, max_iter=left, time_limit=limits.remaining)
        found = solve_partitioning(
            graph, balance, options, start=start, orderings=orderings, relaxation_only=True
        )
        iterations, start = iterations + found.iterations, found.V
        of_rows = (sense * found.y + shift) / structure.scale**2 / structure.coefficients
        y = np.zeros(len(problem.b))
        np.add.at(y, structure.fixing, of_rows / np.bincount(structure.fixing)[structure.fixing])
        if structure.balance is not None:
            y[structure.balance] = (found.t or 0) / structure.scale[0] ** 2 / structure.weight
        X = Factored(scale * found.V, np.zeros(problem.order))
        accuracy = X.accuracy(problem, y)
        shortfall = goal.shortfall(accuracy)
        if shortfall <= 1 or not found.success or tol <= _LEAST_TOLERANCE:
            break
        # The graph's tolerance is relative to the cut, and a constant can make that much larger.
        tol = max(min(tol, found.gap) / shortfall / 2, _LEAST_TOLERANCE)
        if gives_up := may_give_up and tol < min(goal.tol / _CANCELLATION, _FINEST_FOR_SWEEPS):
            break
    status = Status.STALLED if found.success else found.status
    is_stuck = status == Status.STALLED and not gives_up
    if shortfall <= 1 or (is_stuck and goal.tolerates(accuracy)):
        status = Status.OPTIMAL
    remark = "" if found.certified else UNPROVED
    history = [_translated(row, sense, shift.sum()) for row in found.history]
    history = [row for row in history if np.isfinite(row["gap"])]
    return Answer(status, y, X, accuracy, iterations, history, remark, method=found.method)


def _graph_of(cost: Entries, order: int, sense: int) -> tuple[Graph, Floats]:
    """A graph and a vector d such that C = sense · L/4 + Diag(d), for its Laplacian L."""
    _, rows, columns, values = cost
    ends = rows.astype(np.int32), columns.astype(np.int32)
    adjacency = sp.csr_array(symmetric_csr(order, *ends, -4 * sense * values), (order, order))
    adjacency.eliminate_zeros()
    own = cost.select(rows == columns)
    shift = np.bincount(own.rows, own.values, order) - adjacency @ np.full(order, sense / 4)
    return Graph(adjacency, range(order), adjacency.nnz // 2), shift


def _translated(row: dict[str, Any], sense: int, constant: float) -> dict[str, Any]:
    dual = row["upper" if sense > 0 else "lower"]
    return {
        "step": row["iteration"],
        "objective": sense * dual + constant,
        "gap": row["upper"] - row["lower"],
    }
