"""The barrier method as a phase."""

from typing import Any

import numpy as np
import scipy.sparse as sp

from conicbundle.barrier.cones.split import split_into_cones
from conicbundle.barrier.memory import available_memory, too_large
from conicbundle.barrier.method import solve_by_barrier
from conicbundle.barrier.plan import BarrierOptions, make_plan
from conicbundle.barrier.primal import ImplicitMatrix
from conicbundle.barrier.problem import BlockProblem, Entries
from conicbundle.barrier.program import ConeProgram
from conicbundle.barrier.record import COLUMNS
from conicbundle.graphs.phases.phase import Context, Phase, Report
from conicbundle.graphs.relaxation.problem import unit_rows
from conicbundle.graphs.relaxation.scaled_form import Estimate
from conicbundle.runtime.arrays import Floats, Sparse
from conicbundle.runtime.progress import Progress
from conicbundle.runtime.status import Status

# Listing the entries of 𝟙𝟙ᵀ, sorting them, and the dense block that they make.
BYTES_PER_PAIR = 160
FIRST_RANK = 32


class BarrierPhase(Phase):
    name = "barrier"

    def __init__(self, context: Context) -> None:
        self._context, relaxation = context, context.enclosure.relaxation
        order = relaxation.balanced.order
        self._estimate = Estimate(np.zeros(order), np.ones((order, 1)))

    def advance(self, most: float) -> Report:
        context, enclosure = self._context, self._context.enclosure
        relaxation, n, memory = enclosure.relaxation, enclosure.relaxation.order, available_memory()
        if relaxation.difference is not None and (needed := BYTES_PER_PAIR * n**2) > memory:
            raise too_large("the barrier method", needed, memory, "try the bundle method")
        # The solver's tolerance is relative to its own value, which lacks the constant part. In a
        # bisection the two nearly cancel. Half of it is left for the step from X to its factor.
        largest = float(relaxation.row_sums.sum())
        share = 0.2 if relaxation.units.factor > 0 else 0.9
        gap = min(enclosure.allowed_gap(share * largest), enclosure.allowed_gap(largest / 2))
        tol = max(gap / (4 * largest), 1e-10) / 2
        problem = unit_diagonal_problem(relaxation.cost, relaxation.difference)
        program = ConeProgram(problem.b, split_into_cones(problem))
        plan, progress = make_plan(program, BarrierOptions(), memory), Progress(COLUMNS, False)
        status, (y, found, _), _ = solve_by_barrier(program, plan, tol, context.limits, progress)
        V = context.rng.standard_normal((n, min(n, FIRST_RANK)))
        if found is not None:
            X = ImplicitMatrix._assemble(problem.order, program.cones, found.parts)._block(0, n)
            V = self._factor(X, found.objective - tol / 2 * abs(found.objective))
        extra = relaxation.balanced.order - n
        y = np.append(y[:n], np.full(extra, y[n:].sum() * (relaxation.difference or 0) ** 2 / 2))
        self._estimate = estimate = Estimate(y, np.pad(unit_rows(V), ((0, extra), (0, 0))))
        self.iterations, self.finished = len(progress.history), True
        if status == Status.INTERRUPTED:
            raise KeyboardInterrupt
        enclosure.offer_factor(estimate.factor)
        primal = enclosure.primal.value
        highest = primal + 0.95 * enclosure.allowed_gap(primal)
        if estimate.value < highest:
            enclosure.offer_dual(context.certifier.attempt(estimate, estimate.value, highest))
        return Report(primal, estimate.value, V.shape[1])

    def estimate(self) -> Estimate:
        return self._estimate

    def state(self) -> dict[str, Any]:
        raise NotImplementedError("the options refuse a checkpoint for this method")

    def _factor(self, X: ImplicitMatrix, wanted: float) -> Floats:
        """A Nyström factor of X, of the first rank at which it has the `wanted` value."""
        context, n, rank = self._context, X.shape[0], FIRST_RANK
        while True:
            basis = np.eye(n) if rank >= n else X @ context.rng.standard_normal((n, rank))
            image = X @ (basis := np.linalg.qr(basis)[0])
            values, vectors = np.linalg.eigh(basis.T @ image)
            kept = values > 1e-13 * values[-1]
            V: Floats = image @ (vectors[:, kept] / np.sqrt(values[kept]))
            is_good = context.enclosure.relaxation.value(unit_rows(V)) >= wanted
            if rank >= n or not context.limits.remaining or (is_good and np.vdot(V, V) >= 0.99 * n):
                return V
            rank *= 2


def unit_diagonal_problem(C: Sparse, difference: float | None = None) -> BlockProblem:
    """Maximise ⟨C, X⟩ over X ⪰ 0 with diag(X) = 1, and ⟨𝟙𝟙ᵀ, X⟩ ≤ D² for a `difference` D."""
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
