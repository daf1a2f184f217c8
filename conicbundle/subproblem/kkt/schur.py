"""The KKT system reduced to Δy and the multipliers of equations: the paper's (7) and (8)."""

from functools import cached_property

import numpy as np
import scipy.sparse as sp

from conicbundle._kernels.linalg.composite import (
    BlockDiagonalOperator,
    SchurOperator,
    TraceFreeOperator,
)
from conicbundle._kernels.linalg.operators import DiagonalOperator, Operator
from conicbundle.linalg.rows import all_sparse, column_panels, stack_matrices
from conicbundle.runtime.arrays import Floats, Matrix, to_dense
from conicbundle.subproblem.cones.cone import TraceCoupling
from conicbundle.subproblem.kkt.system import KKTSystem


class SchurComplement:
    """H̃ = D + VVᵀ, bordered by the equations E among the rows of A. Nothing is formed."""

    def __init__(self, system: KKTSystem) -> None:
        self.system = system
        problem = self._problem = system.subproblem
        scaled_identity = system.scaling @ problem.cone.identity
        self._eta = problem.trace(scaled_identity)
        self._shares = scaled_identity / self._eta[problem.groups]
        self._trace_free = TraceFreeOperator(
            system.scaling, problem.cone.identity, problem.groups, self._shares
        )
        slack = system.row_slack
        row_weights = np.divide(1, slack, out=np.zeros_like(slack), where=~problem.equations)
        # The weights of the rows of G that come before B.
        self.leading_weights = np.concatenate([np.ones(len(problem.metric.factor)), row_weights])
        self._row_weights = row_weights

    @cached_property
    def equations(self) -> Floats:
        problem = self._problem
        if not len(chosen := np.flatnonzero(problem.equations)):
            return np.zeros((0, problem.variables))
        return problem.constraints.take(chosen, problem.free.astype(np.float64))

    def operator(self, *, share_of_diagonal: float = 1.0) -> Operator:
        """H̃, or VVᵀ with a smaller positive multiple of D."""
        middle = BlockDiagonalOperator([DiagonalOperator(self.leading_weights), self._trace_free])
        diagonal = share_of_diagonal * self.system.diagonal * self._problem.free
        return SchurOperator(diagonal, self._problem.outer, middle)

    def reduce(self, rhs: Floats) -> tuple[Floats, Floats]:
        """The right-hand sides for H̃ and for E."""
        problem = self._problem
        r_y, r_s, r_x, r_zeta = self.system.split(rhs)
        pull = self._trace_free @ r_x + self._shares * r_zeta[problem.groups]
        lifted = np.concatenate(
            [np.zeros(len(problem.metric.factor)), self._row_weights * r_s, pull]
        )
        return (r_y + problem.outer.transposed(lifted)) * problem.free, r_s[problem.equations]

    def expand(self, rhs: Floats, dy: Floats, equation_multipliers: Floats) -> Floats:
        """The whole step, which satisfies all eliminated rows of (6) exactly."""
        problem = self._problem
        _, r_s, r_x, r_zeta = self.system.split(rhs)
        ds = self._row_weights * (problem.constraints.operator @ dy - r_s)
        ds[problem.equations] = equation_multipliers
        excess = problem.bundle @ dy - r_x
        dx = self._trace_free @ excess - self._shares * r_zeta[problem.groups]
        dzeta = np.bincount(problem.groups, self._shares * excess) + r_zeta / self._eta
        return np.concatenate([dy, ds, dx, dzeta])

    def trace_coupling(self) -> TraceCoupling:
        problem, scale = self._problem, self.system.scale
        shares = problem.by_group(self._shares)
        if sp.issparse(shares):
            means = shares @ problem.explicit_bundle @ sp.diags_array(scale)
        else:
            means = np.array([problem.bundle.transposed(row) for row in shares]) * scale
        return TraceCoupling(self._eta[problem.groups], problem.groups, means)

    def gram(self) -> Matrix:
        """VVᵀ on the free variables."""
        problem, free = self._problem, self._problem.free.astype(np.float64)
        if problem.is_polyhedral and problem.sparse_analysis is not None:
            ratios = self.system.scaling @ problem.cone.identity
            return problem.coupling.gram(self._row_weights, ratios, free)
        rows = self.factor_rows(problem.explicit_outer)
        rows = rows if free.all() else rows @ sp.diags_array(free)
        return rows.T @ rows

    def factor_rows(self, outer: Matrix) -> Matrix:
        """The columns of Vᵀ that belong to the given columns of G."""
        problem, leading = self._problem, len(self.leading_weights)
        bundle = outer[leading:]
        shares, traces = problem.by_group(self._shares), problem.trace_matrix
        if sp.issparse(bundle):
            shares, traces = sp.csr_array(shares), sp.csr_array(traces)
        rooted = problem.cone.root(self.system.scaling, bundle - traces.T @ (shares @ bundle))
        if not leading:
            return rooted
        return stack_matrices([outer[:leading] * np.sqrt(self.leading_weights)[:, None], rooted])

    def factor_times(self, directions: Floats) -> Floats:
        """The rows of (V directions)ᵀ, for directions with as many rows as G."""
        problem, leading = self._problem, len(self.leading_weights)
        rooted = problem.cone.root(self.system.scaling, directions[leading:])
        centred = rooted - problem.by_group(self._shares).T @ (problem.trace_matrix @ rooted)
        lifted = np.vstack([np.sqrt(self.leading_weights)[:, None] * directions[:leading], centred])
        return np.array([problem.outer.transposed(column) for column in lifted.T.copy()])

    def scaled_gram_diagonal(self) -> Floats:
        """The diagonal of D^(−1/2) VVᵀ D^(−1/2)."""
        problem, scale = self._problem, self.system.scale
        if all_sparse(problem.outer_rows):
            squares = self.factor_rows(problem.explicit_outer) ** 2
            return to_dense(squares.sum(axis=0)) * scale**2
        panels = column_panels(problem.outer_rows, scale)
        return np.concatenate([(self.factor_rows(panel.T) ** 2).sum(axis=0) for _, panel in panels])
