"""The paper's DS: a Cholesky factorisation of a Schur complement."""

from collections.abc import Callable

import numpy as np
import scipy.sparse as sp

from conicbundle.linalg.bordered import SHIFTS, Bordered, ShiftedCholesky
from conicbundle.linalg.cholesky import Cholesky
from conicbundle.runtime.arrays import Floats, Matrix, Sparse, to_dense
from conicbundle.subproblem.kkt.gram import Gram
from conicbundle.subproblem.kkt.schur import SchurComplement
from conicbundle.subproblem.kkt.system import KKTSolution, KKTSolver, KKTSystem
from conicbundle.subproblem.problem import Subproblem

REFINEMENTS = 3


class DirectSolver(KKTSolver):
    """Choose it for small models, and for the last digits.

    With m variables and N rows in G it takes about mN² + N³/3 flops, or the same with m and N
    exchanged if that is less. Without bounds, the first term is paid once per subproblem. Many
    small sparse models give a sparse factor instead.
    """

    name = "direct"

    def __init__(self) -> None:
        self._gram_of: Subproblem | None = None

    def update(self, system: KKTSystem) -> None:
        self._system, problem = system, system.subproblem
        self._factor: _InBundleSpace | _InVariableSpace
        if works_in_variable_space(problem):
            self._factor = _InVariableSpace(system)
            return
        if not self.holds_gram_of(problem):
            is_new, self._gram_of = self._gram_of is not problem, None
            if is_new:
                self._grams = Gram(problem.outer_rows, repeated=problem.has_bounds)
                self._work = np.empty((problem.outer.rows,) * 2)
            self._gram, self._gram_of = self._grams.upper_triangle(system.scale), problem
        self._factor = _InBundleSpace(system, self._gram, self._work)

    def holds_gram_of(self, problem: Subproblem) -> bool:
        return self._gram_of is problem and not problem.has_bounds

    def solve(self, rhs: Floats, tolerance: float) -> KKTSolution:
        system = self._system
        best = KKTSolution(system, rhs, self._factor.solve(rhs))
        for _ in range(REFINEMENTS if self._factor.needs_refinement else 0):
            if best.residual <= tolerance:
                break
            correction = self._factor.solve(rhs - system @ best.step)
            refined = KKTSolution(system, rhs, best.step + correction)
            if not refined.residual < best.residual:
                break
            best = refined
        return best


def works_in_variable_space(problem: Subproblem) -> bool:
    return problem.variables < problem.outer.rows or problem.sparse_analysis is not None


class _InBundleSpace:
    """Eliminates Δy. The factor of H joins A and B as rows with a slack of one, which leaves

    G D⁻¹ Gᵀ + Diag(I, D_w⁻¹, 𝔛⁻¹),  bordered by T.
    """

    def __init__(self, system: KKTSystem, gram: Floats, work: Floats) -> None:
        self._system, problem = system, system.subproblem
        self._rank = len(problem.metric.factor)
        self._inverse_diagonal = system.scale**2
        slack = np.concatenate([np.ones(self._rank), system.row_slack])

        def form() -> Floats:
            np.copyto(work, gram)
            np.einsum("ii->i", work)[: len(slack)] += slack
            system.scaling.add_inverse_to(work)
            return work

        border = np.zeros((len(problem.traces), len(gram)))
        border[:, len(slack) :] = to_dense(problem.trace_matrix)
        cholesky = ShiftedCholesky(form)
        self._factor = Bordered(cholesky.solve, border)
        # Δy = D⁻¹(r − Gᵀz) cancels for a small D. The gap forgives that, but the rows of A do not.
        self.needs_refinement = cholesky.shifted or len(system.row_slack) > 0

    def solve(self, rhs: Floats) -> Floats:
        outer = self._system.subproblem.outer
        r_y, _, _, r_zeta = self._system.split(rhs)
        top = outer @ (self._inverse_diagonal * r_y)
        top[self._rank :] -= rhs[len(r_y) : -len(r_zeta)]
        multipliers, dzeta = self._factor.solve(top, -r_zeta)
        dy = self._inverse_diagonal * (r_y - outer.transposed(multipliers))
        return np.concatenate([dy, multipliers[self._rank :], dzeta])


class _InVariableSpace:
    """Eliminates all but Δy, which leaves H̃ bordered by the equations."""

    needs_refinement = True

    def __init__(self, system: KKTSystem) -> None:
        self._schur, problem = SchurComplement(system), system.subproblem
        gram = self._schur.gram()
        if (analysis := problem.sparse_analysis) is not None:
            solve = _sparse_solver(analysis, sp.csr_array(gram), system.diagonal)
        else:
            solve = ShiftedCholesky(lambda: _with_diagonal(gram, system.diagonal)).solve
        self._factor = Bordered(solve, self._schur.equations)

    def solve(self, rhs: Floats) -> Floats:
        return self._schur.expand(rhs, *self._factor.solve(*self._schur.reduce(rhs)))


def _with_diagonal(gram: Matrix, diagonal: Floats) -> Floats:
    matrix = np.array(to_dense(gram), order="C")
    np.einsum("ii->i", matrix)[:] += diagonal
    return matrix


def _sparse_solver(
    analysis: Cholesky, gram: Sparse, diagonal: Floats
) -> Callable[[Floats], Floats]:
    for shift in SHIFTS:
        shifted = diagonal + shift * gram.diagonal() if shift else diagonal
        if factor := analysis.factorize(gram, shifted):
            return factor.solve
    raise np.linalg.LinAlgError("the Schur complement is not positive definite")
