"""Recognising the relaxations of Max-Cut and bisection, and solving them as graph problems."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse as sp

from conicbundle.arrays import Floats, Indices
from conicbundle.graphs.bisection import bisection
from conicbundle.graphs.maxcut import maxcut
from conicbundle.limits import Limits
from conicbundle.sdp.accuracy import Goal, dimacs_errors
from conicbundle.sdp.factored import FactoredPrimal
from conicbundle.sdp.problem import SemidefiniteProgram
from conicbundle.sdp.result import UNPROVED, Answer
from conicbundle.status import Status

_LEAST_TOLERANCE = 1e-10


@dataclass(frozen=True)
class GraphStructure:
    """Constraint `fixing[i]` is coefficients[i] · Xᵢᵢ = bᵢ, which makes Xᵢᵢ = scale[i]².

    For bisection, constraint `balance` is weight · ⟨𝟙𝟙ᵀ, X⟩ = 0, and the scale is constant.
    """

    fixing: Indices
    coefficients: Floats
    scale: Floats
    balance: int | None = None
    weight: float = 0.0

    @property
    def name(self) -> str:
        return "Max-Cut" if self.balance is None else "bisection"


def graph_structure(problem: SemidefiniteProgram) -> GraphStructure | None:
    n, b, entries = problem.order, problem.b, problem.entries
    counts = np.bincount(entries.matrices, minlength=1 + len(b))[1:]
    if problem.block_sizes != (n,) or n < 2 or len(b) - n not in (0, 1):
        return None
    single = entries.select(np.append(False, counts == 1)[entries.matrices])
    single = single.select(np.argsort(single.rows))
    if not (np.array_equal(single.rows, np.arange(n)) and (single.rows == single.columns).all()):
        return None
    fixing = single.matrices - 1
    squares = b[fixing] / single.values
    if not (squares > 0).all():
        return None
    if len(b) == n:
        return GraphStructure(fixing, single.values, np.sqrt(squares))
    balance = int(np.flatnonzero(counts != 1)[0])
    values = entries.values[entries.matrices == 1 + balance]
    all_equal = len(values) == n * (n + 1) // 2 and not np.ptp(values) and not np.ptp(squares)
    if not all_equal or b[balance] or n % 2:
        return None
    return GraphStructure(fixing, single.values, np.sqrt(squares), balance, values[0])


def solve_as_graph(
    problem: SemidefiniteProgram,
    structure: GraphStructure,
    tol: float,
    limits: Limits,
    **options: Any,
) -> tuple[Answer, str]:
    """The answer, and the name of what ran. The options are those of `maxcut`."""
    scale = sp.diags_array(structure.scale)
    cost = scale @ problem.combination(np.eye(1, 1 + len(problem.b))[0]) @ scale
    sense, solve = (1, maxcut) if structure.balance is None else (-1, bisection)
    # Then sense · L/4 is the cost, except on the diagonal, which is fixed.
    adjacency = -4 * sense * (cost - sp.diags_array(cost.diagonal()))
    shift = cost.diagonal() - sense * adjacency.sum(axis=1) / 4
    goal, iterations = Goal.of(problem.b, abs(cost.data).max(initial=0), 1, tol), 0
    while True:
        left = None if limits.max_iter == np.inf else int(limits.max_iter - iterations)
        found = solve(adjacency, tol=tol, max_iter=left, time_limit=limits.remaining, **options)
        iterations += found.iterations
        y = np.zeros(len(problem.b))
        y[structure.fixing] = (
            (sense * found.y + shift) / structure.scale**2 / structure.coefficients
        )
        if structure.balance is not None:
            y[structure.balance] = (found.t or 0) / structure.scale[0] ** 2 / structure.weight
        primal = FactoredPrimal.of(problem, scale @ found.V)
        objective = float(problem.b @ y)
        errors = dimacs_errors(problem.b, y, primal.objective, primal.values)
        shortfall = goal.shortfall(errors, objective, primal.objective)
        if shortfall <= 1 or not found.success or tol <= _LEAST_TOLERANCE:
            break
        # The graph's tolerance is relative to the cut, and a constant can make that much larger.
        tol = max(min(tol, found.gap) / shortfall / 2, _LEAST_TOLERANCE)
    status = Status.STALLED if found.success else found.status
    if shortfall <= 1 or (status == Status.STALLED and errors.largest <= goal.tol):
        status = Status.OPTIMAL
    remark = "" if found.certified else UNPROVED
    X, history = primal.matrix(), [_translated(row, sense, shift.sum()) for row in found.history]
    return Answer(status, y, X, primal.objective, errors, iterations, history, remark), found.method


def _translated(row: dict[str, Any], sense: int, constant: float) -> dict[str, Any]:
    dual = row["upper" if sense > 0 else "lower"]
    return {
        "step": row["iteration"],
        "objective": sense * dual + constant,
        "gap": row["upper"] - row["lower"],
    }
