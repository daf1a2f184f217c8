"""What the iterative back ends share: MINRES on the Schur complement as an operator."""

from abc import abstractmethod

import numpy as np

from conicbundle._kernels.linalg.composite import ChainedOperator, DowndatedOperator
from conicbundle._kernels.linalg.operators import DiagonalOperator, Operator
from conicbundle.linalg.condition import estimate_condition
from conicbundle.linalg.krylov import minres
from conicbundle.linalg.low_rank import Preconditioner
from conicbundle.runtime.arrays import Floats
from conicbundle.subproblem.kkt.schur import SchurComplement
from conicbundle.subproblem.kkt.system import KKTSolution, KKTSolver, KKTSystem

MAX_PRODUCTS = 20_000


class IterativeSolver(KKTSolver):
    """A subclass supplies the preconditioner for H̃."""

    def __init__(self) -> None:
        self.last_products = 0

    @abstractmethod
    def precondition(self, schur: SchurComplement) -> Preconditioner: ...

    def update(self, system: KKTSystem) -> None:
        self._schur = schur = SchurComplement(system)
        self._preconditioner = self.precondition(schur)
        self._matrix, inverse = schur.operator(), self._preconditioner.inverse
        self._space = _NullSpace(schur.equations, self._matrix, inverse)
        self._start: Floats | None = None

    def solve(self, rhs: Floats, tolerance: float) -> KKTSolution:
        schur, space = self._schur, self._space
        top, bottom = schur.reduce(rhs)
        particular, remainder = space.particular_solution(top, bottom)
        found = minres(
            space.matrix,
            remainder,
            tolerance=tolerance,
            max_products=min(MAX_PRODUCTS, 100 + 20 * len(top)),
            preconditioner=space.preconditioner,
            start=self._start,
        )
        # The corrector differs little from the predictor.
        self._start = found.x
        self.last_products = products = found.products + 2 * bool(len(bottom))
        dy = particular + space.project(found.x)
        step = schur.expand(rhs, dy, space.multipliers(top, dy))
        columns = self._preconditioner.columns
        return KKTSolution(schur.system, rhs, step, products, columns, found.converged)

    def condition(self) -> float:
        """Of the preconditioned H̃ alone; as in the paper, equations are left out."""
        free = self._schur.system.subproblem.free
        start = np.random.default_rng(0).standard_normal(len(free)) * free
        return estimate_condition(self._matrix, self._preconditioner.inverse, start)


class _NullSpace:
    """[[H̃, Eᵀ], [E, 0]] restricted to the null space of E, with the constraint preconditioner.

    The paper iterates on the indefinite system. Here an inexact step still satisfies the equations,
    so that the candidate lies in the ground set, and the condition number is not squared.
    """

    def __init__(self, equations: Floats, matrix: Operator, inverse: Operator) -> None:
        self._whole = self.matrix = matrix
        self.preconditioner, self._empty = inverse, not len(equations)
        if self._empty:
            return
        left, singular, right = np.linalg.svd(equations, full_matrices=False)
        rank = np.sum(singular > 1e-12 * singular[0])
        # E = (self._coordinates)⁺ self._normals, and the normals are orthonormal.
        self._normals, self._coordinates = right[:rank].copy(), (left[:, :rank] / singular[:rank]).T
        solved = np.array([inverse @ row for row in self._normals]).reshape(self._normals.shape)
        values, vectors = np.linalg.eigh(solved @ self._normals.T)
        self._root = (vectors / np.sqrt(np.maximum(values, 1e-16 * values[-1:]))).T
        self._lifts = self._root @ solved
        projector = DowndatedOperator(DiagonalOperator(np.ones(matrix.rows)), self._normals)
        self.matrix = ChainedOperator(projector, matrix)
        self.preconditioner = ChainedOperator(projector, DowndatedOperator(inverse, self._lifts))

    def project(self, v: Floats) -> Floats:
        return v if self._empty else v - self._normals @ v @ self._normals

    def particular_solution(self, top: Floats, bottom: Floats) -> tuple[Floats, Floats]:
        """A solution of the equations that is short in P's norm, and the residual it leaves."""
        if self._empty:
            return np.zeros(len(top)), top
        along = self._coordinates @ bottom
        solution = self.project(self._root @ along @ self._lifts) + along @ self._normals
        return solution, self.project(top - self._whole @ solution)

    def multipliers(self, top: Floats, dy: Floats) -> Floats:
        if self._empty:
            return np.zeros(0)
        multipliers: Floats = self._normals @ (top - self._whole @ dy) @ self._coordinates
        return multipliers
