"""Gaussian elimination on the whole system (6), for rows whose sizes differ by many digits.

A Schur complement or a Gram matrix holds products of two rows of B. Where subgradients of size 1e8
cancel in the aggregate, as those of a large penalty do, these products have no digit left for the
rest. Elimination with pivoting on (6) itself loses only half as many.
"""

from itertools import accumulate, pairwise, starmap

import numpy as np
from scipy.linalg.lapack import dgetrf, dgetrs

from conicbundle.runtime.arrays import Floats, to_dense
from conicbundle.subproblem.kkt.system import KKTSolver, KKTSystem
from conicbundle.subproblem.problem import Subproblem


def unreduced_order(problem: Subproblem) -> int:
    rows = len(problem.steps.row_lower) + len(problem.constants) + len(problem.traces)
    return problem.variables + rows


class UnreducedSolver(KKTSolver):
    name = "unreduced"

    def update(self, system: KKTSystem) -> None:
        problem, matrix = system.subproblem, np.zeros((system.size, system.size))
        sizes = problem.variables, len(system.row_slack), system.bundle_size, len(problem.traces)
        y, s, x, zeta = starmap(slice, pairwise(accumulate(sizes, initial=0)))
        outer, rank = to_dense(problem.explicit_outer) * problem.free, len(problem.metric.factor)
        matrix[s.start : x.stop, y] = outer[rank:]
        matrix[zeta, x] = -to_dense(problem.trace_matrix)
        matrix += matrix.T
        matrix[y, y] = outer[:rank].T @ outer[:rank]
        matrix[y, y] += np.diag(np.where(problem.free, system.diagonal, 1))
        matrix[s, s] = -np.diag(system.row_slack)
        matrix[x, x] = [-system.scaling.solve(unit) for unit in np.eye(system.bundle_size)]
        *self._factors, is_singular = dgetrf(matrix)
        if is_singular:
            raise np.linalg.LinAlgError("the Newton system is singular")
        self._matrix = matrix

    def solve(self, rhs: Floats, tolerance: float) -> Floats:
        step: Floats = dgetrs(*self._factors, rhs)[0]
        # One refinement makes the error small in each row, whatever its size (Skeel).
        step += dgetrs(*self._factors, rhs - self._matrix @ step)[0]
        return step
