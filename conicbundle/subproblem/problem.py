"""The bundle subproblem, stated for the step d from the centre of stability.

    minimise  ½ dᵀHd + gᵀd + max {⟨c + Bd, x⟩: x in the cone, Tx = τ}
    over      lower ≤ d ≤ upper  and  row_lower ≤ Ad ≤ row_upper

Each row of T is the trace vector of one model. A bounded trace is a constant trace with one more
non-negative entry, whose row of B is zero: eliminating it gives the paper's ζ⁻¹σ.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from conicbundle._kernels.linalg.composite import StackedOperator
from conicbundle._kernels.linalg.operators import Operator
from conicbundle._kernels.subproblem.vectors import Vector
from conicbundle.linalg.cholesky import Cholesky
from conicbundle.linalg.rows import MatrixRows, Rows, VectorRows, all_sparse, stack_matrices
from conicbundle.runtime.arrays import Floats, Indices, Mask, Matrix, to_dense
from conicbundle.subproblem.cones.cone import Cone
from conicbundle.subproblem.cones.nonnegative import NonnegativeCone
from conicbundle.subproblem.cones.product import ProductCone, concatenated
from conicbundle.subproblem.metric import Metric
from conicbundle.subproblem.sparsity import SparseCoupling

SMALLEST_SPARSE_ORDER = 300


class Block(NamedTuple):
    """One cone with its part of B and c. `groups` gives each entry's row of T."""

    cone: Cone
    rows: Rows
    constants: Floats
    groups: Indices


@dataclass(eq=False)
class Polyhedron:
    """lower ≤ y ≤ upper and row_lower ≤ matrix @ y ≤ row_upper; any limit may be infinite."""

    lower: Floats
    upper: Floats
    matrix: Matrix
    row_lower: Floats
    row_upper: Floats

    def seen_from(self, point: Floats) -> "Polyhedron":
        """The set of steps that lead from the point into this set."""
        level = self.matrix @ point if len(self.row_lower) else 0.0
        return Polyhedron(
            self.lower - point,
            self.upper - point,
            self.matrix,
            self.row_lower - level,
            self.row_upper - level,
        )


class Subproblem:
    def __init__(
        self,
        metric: Metric,
        gradient: Floats,
        blocks: Sequence[Block],
        traces: Floats,
        steps: Polyhedron,
    ) -> None:
        self.metric, self.gradient, self.traces, self.steps = metric, gradient, traces, steps
        self.variables = len(gradient)
        self._earlier_coupling: SparseCoupling | None = None
        self._cones, self.rows, constants, groups = zip(*blocks, strict=True)
        self.constants: Floats = concatenated(constants)
        self.groups: Indices = concatenated(groups)
        is_plain = len(blocks) == 1 and type(self._cones[0]) is NonnegativeCone
        self.vector_rows = self.rows[0] if is_plain and type(self.rows[0]) is VectorRows else None
        """All of B, if the model is polyhedral and its rows outlast the step."""

    @cached_property
    def cone(self) -> ProductCone:
        return ProductCone(self._cones)

    @cached_property
    def constraints(self) -> MatrixRows:
        return MatrixRows(self.steps.matrix)

    @cached_property
    def free(self) -> Mask:
        return self.steps.lower < self.steps.upper

    @cached_property
    def equations(self) -> Mask:
        return self.steps.row_lower >= self.steps.row_upper

    @cached_property
    def row_compliances(self) -> Floats:
        """How far a unit multiplier would move each row of A against the diagonal of H."""
        if not len(self.steps.row_lower):
            return np.zeros(0)
        return self.constraints.squared_norms(self.metric.diagonal**-0.5)

    @cached_property
    def bundle(self) -> Operator:
        return self._stacked(self.rows)

    @cached_property
    def outer_rows(self) -> list[Rows]:
        """G: the factor of H, then A, then B. The Schur complement on d is D + GᵀMG."""
        return [MatrixRows(self.metric.factor), self.constraints, *self.rows]

    @cached_property
    def outer(self) -> Operator:
        return self._stacked(self.outer_rows)

    @cached_property
    def explicit_bundle(self) -> Matrix:
        return stack_matrices([rows.explicit() for rows in self.rows])

    @cached_property
    def explicit_outer(self) -> Matrix:
        return stack_matrices([self.metric.factor, self.constraints.matrix, self.explicit_bundle])

    @cached_property
    def coupling(self) -> SparseCoupling:
        rows = self.constraints.matrix
        if self.equations.any():  # They border the Schur complement, and add no entry to it.
            rows = sp.diags_array(1.0 - self.equations) @ sp.csr_array(rows)
            rows.eliminate_zeros()
        return SparseCoupling(rows, self.explicit_bundle, self.groups, self._earlier_coupling)

    def with_vector_rows(self) -> "Subproblem":
        """The same polyhedral subproblem, in the form that the pivoting method takes."""
        if self.vector_rows is not None:
            return self
        vectors = [Vector(row) for row in np.ascontiguousarray(to_dense(self.explicit_bundle))]
        cone, rows = NonnegativeCone(len(vectors)), VectorRows(vectors, self.variables)
        block = Block(cone, rows, self.constants, self.groups)
        return Subproblem(self.metric, self.gradient, [block], self.traces, self.steps)

    def follow(self, earlier: "Subproblem") -> None:
        """Let it reuse the sparse analysis of the subproblem before, if that made one."""
        self._earlier_coupling = earlier.__dict__.get("coupling")

    @cached_property
    def sparse_analysis(self) -> Cholesky | None:
        """That of the Schur complement on d, if a sparse factor is much the cheaper one."""
        order = min(self.variables, self.outer.rows)
        if order < SMALLEST_SPARSE_ORDER or not all_sparse(self.outer_rows):
            return None
        analysis = self.coupling.analysis
        return analysis if analysis is not None and analysis.flops < order**3 / 6 else None

    @property
    def is_polyhedral(self) -> bool:
        return all(isinstance(cone, NonnegativeCone) for cone, _ in self.cone.factors)

    @cached_property
    def has_bounds(self) -> bool:
        finite = np.isfinite(self.steps.lower) | np.isfinite(self.steps.upper)
        return bool((finite & self.free).any())

    @cached_property
    def trace_matrix(self) -> Matrix:
        return self.by_group(self.cone.identity)

    def times_bundle(self, x: Floats) -> Floats:
        """Bᵀx, for which rows that outlast the step need no matrix."""
        rows = self.vector_rows
        return self.bundle.transposed(x) if rows is None else rows.combination(x)

    def trace(self, x: Floats) -> Floats:
        """Tx"""
        return np.bincount(self.groups, self.cone.identity * x, len(self.traces)).astype(np.float64)

    def spread(self, zeta: Floats) -> Floats:
        """Tᵀζ"""
        spread: Floats = self.cone.identity * zeta[self.groups]
        return spread

    def by_group(self, values: Floats) -> Matrix:
        """The matrix whose row k holds the values that belong to trace constraint k."""
        shape, entries = (len(self.traces), len(values)), np.arange(len(values))
        if shape[0] > 16:
            return sp.csr_array((values, (self.groups, entries)), shape=shape)
        matrix = np.zeros(shape)
        matrix[self.groups, entries] = values
        return matrix

    def _stacked(self, stack: Sequence[Rows]) -> Operator:
        return StackedOperator([rows.operator for rows in stack if rows.count], self.variables)
