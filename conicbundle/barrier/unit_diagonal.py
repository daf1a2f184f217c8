"""The relaxations of Max-Cut and bisection by the barrier method, for `conicbundle.graphs`."""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from scipy.linalg import eigh

from conicbundle.barrier.cones.split import split_into_cones
from conicbundle.barrier.memory import available_memory, too_large
from conicbundle.barrier.method import solve_by_barrier
from conicbundle.barrier.plan import BarrierOptions, make_plan
from conicbundle.barrier.primal import ImplicitMatrix
from conicbundle.barrier.problem import BlockProblem, Entries
from conicbundle.barrier.program import ConeProgram
from conicbundle.barrier.record import COLUMNS
from conicbundle.runtime.arrays import Floats, Sparse
from conicbundle.runtime.limits import Limits
from conicbundle.runtime.progress import History, Progress
from conicbundle.runtime.status import Status

# Listing the entries of 𝟙𝟙ᵀ, sorting them, and the dense block that they make.
_BYTES_PER_PAIR = 160
_FIRST_RANK = 32


class UnitDiagonalSolution(NamedTuple):
    """Diag(y) + t𝟙𝟙ᵀ − C ≻ 0 with t ≥ 0, so Σy + tD² is an upper bound.

    V has unit rows, and VVᵀ is X to within the tolerance. That holds for ‖Vᵀ𝟙‖² ≤ D² too.
    """

    status: Status
    y: Floats
    t: float
    V: Floats
    iterations: int
    history: History


def maximise_with_unit_diagonal(
    C: Sparse,
    *,
    difference: float | None = None,
    tol: float,
    limits: Limits,
    verbose: bool = False,
    seed: int = 0,
) -> UnitDiagonalSolution:
    """Maximise ⟨C, X⟩ over X ⪰ 0 with diag(X) = 1, and ⟨𝟙𝟙ᵀ, X⟩ ≤ D² for a `difference` D."""
    n, memory = C.shape[0], available_memory()
    if difference is not None and (needed := _BYTES_PER_PAIR * n**2) > memory:
        raise too_large("the barrier method", needed, memory, "try the bundle method")
    problem = unit_diagonal_problem(C, difference)
    program = ConeProgram(problem.b, split_into_cones(problem))
    progress = Progress(COLUMNS, verbose)
    plan = make_plan(program, BarrierOptions(), memory)
    progress.say(f"barrier method: {plan.description}")
    # Half of the tolerance is left for the step from X to its factor.
    status, (y, primal, _), _ = solve_by_barrier(program, plan, tol / 2, limits, progress)
    rng = np.random.default_rng(seed)
    if primal is None:
        V = rng.standard_normal((n, min(n, _FIRST_RANK)))
    else:
        X = ImplicitMatrix._assemble(problem.order, program.cones, primal.parts)._block(0, n)
        V = _factor(X, C, primal.objective - tol / 4 * abs(primal.objective), rng, limits)
    steps = progress.history
    return UnitDiagonalSolution(status, y[:n], float(y[n:].sum()), _unit_rows(V), len(steps), steps)


def unit_diagonal_problem(C: Sparse, difference: float | None = None) -> BlockProblem:
    n, upper = C.shape[0], sp.coo_array(sp.triu(C))
    upper.sum_duplicates()
    vertices = np.arange(n)
    parts = [
        Entries(np.zeros(upper.nnz, dtype=np.intp), upper.row, upper.col, upper.data),
        Entries(1 + vertices, vertices, vertices, np.ones(n)),
    ]
    b, sizes = np.ones(n), [n]
    if difference is not None:
        # A slack in row n turns the inequality into an equation.
        rows, columns = (np.append(ends, n) for ends in np.triu_indices(n))
        parts.append(Entries(np.full(len(rows), n + 1), rows, columns, np.ones(len(rows))))
        b, sizes = np.append(b, difference**2), [n, -1]
    return BlockProblem._from_entries(b, sizes, Entries.joined(parts))


def _factor(
    X: ImplicitMatrix, C: Sparse, wanted: float, rng: np.random.Generator, limits: Limits
) -> Floats:
    """A Nyström factor of X, of the first rank at which it has the `wanted` objective."""
    n, rank = X.shape[0], _FIRST_RANK
    while True:
        basis = np.linalg.qr(X @ rng.standard_normal((n, rank)))[0] if rank < n else np.eye(n)
        image = X @ basis
        values, vectors = eigh(basis.T @ image)
        kept = values > 1e-13 * values[-1]
        V: Floats = image @ (vectors[:, kept] / np.sqrt(values[kept]))
        unit = _unit_rows(V)
        complete = np.vdot(V, V) >= (1 - 1e-2) * n
        if rank >= n or not limits.remaining or (complete and np.vdot(unit, C @ unit) >= wanted):
            return V
        rank *= 2


def _unit_rows(V: Floats) -> Floats:
    norms = np.linalg.norm(V, axis=1, keepdims=True)
    return np.where(norms > 0, V, np.eye(1, V.shape[1])) / np.where(norms > 0, norms, 1)
