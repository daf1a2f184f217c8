"""A choice between the direct solver and deterministic MINRES, system by system."""

from typing import NamedTuple

import numpy as np

from conicbundle.linalg.rows import all_sparse
from conicbundle.runtime.arrays import Floats
from conicbundle.subproblem.kkt.deterministic import DeterministicSolver
from conicbundle.subproblem.kkt.direct import DirectSolver, works_in_variable_space
from conicbundle.subproblem.kkt.gram import sparse_head
from conicbundle.subproblem.kkt.system import KKTSolution, KKTSolver, KKTSystem
from conicbundle.subproblem.problem import Subproblem

# Work is counted in flops at the speed of a large matrix product, so that runs repeat.
CHOLESKY_SLOWDOWN = 1.4
MEMORY_TRAFFIC = 25.0  # for each number that is read or written once
PYTHON_OVERHEAD = 4e7  # what the deterministic set-up costs beyond the direct one on a tiny system
LARGEST_DIRECT_ORDER = 12_000


class _Effort(NamedTuple):
    products: int
    columns: int


class AutomaticSolver(KKTSolver):
    """Takes whichever back end is predicted to need less work, and the other if that one fails."""

    name = "auto"

    def __init__(self) -> None:
        self._direct, self._iterative = DirectSolver(), DeterministicSolver()
        self._subproblem: Subproblem | None = None
        self._systems, self._earlier_systems = 0, 3
        # The effort that MINRES last needed for the first system of a subproblem, the second, ...
        self._efforts: list[_Effort] = [_Effort(10, 0)]

    def update(self, system: KKTSystem) -> None:
        self._system, problem = system, system.subproblem
        if problem is not self._subproblem:
            self._earlier_systems = self._systems or self._earlier_systems
            self._subproblem, self._systems, self._work = problem, 0, direct_work(problem)
        self._systems += 1
        self._products, self._may_fall_back = 0, True
        self._current: KKTSolver = (
            self._direct if self._prefers_direct(problem) else self._iterative
        )
        try:
            self._current.update(system)
        except np.linalg.LinAlgError:
            if not self._fall_back():
                raise

    def _prefers_direct(self, problem: Subproblem) -> bool:
        forming, factoring = self._work
        if forming + factoring < PYTHON_OVERHEAD:
            return True
        if self._direct.holds_gram_of(problem):
            forming = 0
        # A Gram matrix that lasts serves the later systems too, which are the harder ones.
        lasts = not (problem.has_bounds or works_in_variable_space(problem))
        systems = range(self._systems, 1 + max(self._systems, self._earlier_systems * lasts))
        efforts = [self._efforts[min(k, len(self._efforts)) - 1] for k in systems]
        iterating = sum(_iterative_work(problem, effort) for effort in efforts)
        return forming + len(systems) * factoring < iterating

    def solve(self, rhs: Floats, tolerance: float) -> KKTSolution:
        found = self._solve(rhs, tolerance)
        if not (found.converged and np.isfinite(found.step).all()) and self._fall_back():
            other = self._solve(rhs, tolerance)
            return found if found.residual < other.residual else other
        return found

    def condition(self) -> float:
        return self._current.condition()

    def _solve(self, rhs: Floats, tolerance: float) -> KKTSolution:
        if self._current is self._direct:
            return self._direct.solve(rhs, tolerance)
        found = self._iterative.solve(rhs, tolerance)
        self._products += found.products
        self._efforts += self._efforts[-1:] * (self._systems - len(self._efforts))
        self._efforts[self._systems - 1] = _Effort(self._products, found.columns)
        return found

    def _fall_back(self) -> bool:
        other = self._iterative if self._current is self._direct else self._direct
        too_large = other is self._direct and np.isinf(self._work[1])
        if too_large or not self._may_fall_back:
            return False
        self._current, self._may_fall_back = other, False
        other.update(self._system)
        return True


def direct_work(problem: Subproblem) -> tuple[float, float]:
    """The work of forming the Schur complement, and that of factorising it."""
    if (analysis := problem.sparse_analysis) is not None:
        return 20 * _product_work(problem), 3 * analysis.flops
    order, other = sorted((problem.variables, problem.outer.rows))
    if order > LARGEST_DIRECT_ORDER:
        return np.inf, np.inf
    forming = other * order * (order + MEMORY_TRAFFIC)
    if all_sparse(problem.outer_rows):
        forming = min(forming, 20 * _product_work(problem) + MEMORY_TRAFFIC * order**2)
    elif order < problem.variables:
        sparse = sparse_head(problem.outer_rows)
        dense = order - sum(rows.count for rows in sparse)
        entries = sum(rows.explicit().size for rows in sparse)
        forming = dense * (other * (dense + MEMORY_TRAFFIC) + MEMORY_TRAFFIC * entries)
    return forming, order**2 * (CHOLESKY_SLOWDOWN * order / 3 + 4 * MEMORY_TRAFFIC)


def _iterative_work(problem: Subproblem, effort: _Effort) -> float:
    m, product, (products, columns) = problem.variables, _product_work(problem), effort
    selecting = 12 * product + min(2 * MEMORY_TRAFFIC * m * problem.outer.rows, 40 * product)
    inverting = columns * (m * (columns + 8 * MEMORY_TRAFFIC) + columns**2)
    iterating = products * 2 * (product + MEMORY_TRAFFIC * m * (columns + 5))
    return PYTHON_OVERHEAD + selecting + inverting + iterating


def _product_work(problem: Subproblem) -> float:
    return sum(rows.product_flops for rows in problem.outer_rows)
