"""A choice between the direct solver and deterministic MINRES, system by system."""

import numpy as np

from conicbundle.arrays import Floats
from conicbundle.subproblem.kkt.deterministic import DeterministicSolver
from conicbundle.subproblem.kkt.direct import DirectSolver, works_in_variable_space
from conicbundle.subproblem.kkt.system import KKTSolution, KKTSolver, KKTSystem
from conicbundle.subproblem.problem import Subproblem
from conicbundle.subproblem.rows import all_sparse

# Work is counted in flops at the speed of a large matrix product, so that runs repeat.
CHOLESKY_SLOWDOWN = 1.4
MEMORY_TRAFFIC = 25.0  # for each number that is read or written once
PYTHON_OVERHEAD = 2e7  # what the deterministic set-up costs beyond the direct one on a tiny system
LARGEST_DIRECT_ORDER = 12_000


class AutomaticSolver(KKTSolver):
    """Takes whichever back end is predicted to need less work, and the other if that one fails."""

    name = "auto"

    def __init__(self) -> None:
        self._direct, self._iterative = DirectSolver(), DeterministicSolver()
        self._subproblem: Subproblem | None = None

    def update(self, system: KKTSystem) -> None:
        self._system, problem = system, system.subproblem
        if problem is not self._subproblem:
            self._subproblem, self._products, self._columns = problem, 0, 0
        forming, factoring = _direct_work(problem)
        iterating = _iterative_work(problem, max(6, 1.3 * self._products), 1.3 * self._columns)
        if problem.has_bounds or works_in_variable_space(problem):
            direct = forming + factoring < iterating
        elif self._direct.holds_gram_of(problem):
            direct = factoring < iterating
        else:
            # The Gram matrix serves all later systems too, which are the harder ones.
            direct = factoring + forming / 5 < iterating
        self._current: KKTSolver = self._direct if direct else self._iterative
        self._products, self._may_fall_back = 0 if not direct else self._products, True
        try:
            self._current.update(system)
        except np.linalg.LinAlgError:
            if not self._fall_back():
                raise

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
        self._products, self._columns = self._products + found.products, found.columns
        return found

    def _fall_back(self) -> bool:
        other = self._iterative if self._current is self._direct else self._direct
        too_large = other is self._direct and np.isinf(_direct_work(self._system.subproblem)[1])
        if too_large or not self._may_fall_back:
            return False
        self._current, self._may_fall_back = other, False
        other.update(self._system)
        return True


def _direct_work(problem: Subproblem) -> tuple[float, float]:
    """The work of forming the Schur complement, and that of factorising it."""
    if (analysis := problem.sparse_analysis) is not None:
        return 20 * _product_work(problem), 3 * analysis.flops
    order, other = sorted((problem.variables, problem.outer.rows))
    if order > LARGEST_DIRECT_ORDER:
        return np.inf, np.inf
    forming = other * order * (order + MEMORY_TRAFFIC)
    if all_sparse(problem.outer_rows):
        forming = min(forming, 20 * _product_work(problem) + MEMORY_TRAFFIC * order**2)
    return forming, order**2 * (CHOLESKY_SLOWDOWN * order / 3 + 4 * MEMORY_TRAFFIC)


def _iterative_work(problem: Subproblem, products: float, columns: float) -> float:
    m, product = problem.variables, _product_work(problem)
    setup = (
        PYTHON_OVERHEAD + 8 * product + columns * (m * (columns + 4 * MEMORY_TRAFFIC) + columns**2)
    )
    return setup + products * 2 * (product + MEMORY_TRAFFIC * m * (columns + 5))


def _product_work(problem: Subproblem) -> float:
    return sum(rows.product_flops for rows in problem.outer_rows)
