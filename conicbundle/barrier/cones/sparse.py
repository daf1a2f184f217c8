"""A semidefinite block with a sparse Cholesky factor. S⁻¹ is never stored as a whole."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Literal

import numpy as np
import scipy.sparse as sp

from conicbundle._kernels.barrier.selected_inverse import SelectedInverse
from conicbundle.barrier.cones.base import ConePoint, Primal, total
from conicbundle.barrier.cones.dense import DenseBlocks
from conicbundle.barrier.cones.matrix import MatrixCone, Pieces, cut_into_pieces
from conicbundle.linalg.cholesky import Cholesky
from conicbundle.linalg.triangular import TriangularFactors
from conicbundle.runtime.arrays import Floats, Indices, Sparse, with_narrow_indices
from conicbundle.runtime.limits import check_time

# Rows of S⁻¹ are solved for in panels, and held only for one batch of constraints.
_PANEL = 64
_TABLE_ROWS = 512
_KRYLOV_WIDTH, _KRYLOV_STEPS = 8, 3


@dataclass(frozen=True, eq=False)
class SparsePrimal:
    """Multiplies by X = μS⁻¹(S − ΔS)S⁻¹."""

    mu: float
    S: TriangularFactors
    change: Sparse

    def __call__(self, block: Floats) -> Floats:
        return self.mu * self.S.solve(block - self.change @ self.S.solve(block))


@dataclass(frozen=True, eq=False)
class SparseBlock(MatrixCone):
    analysis: Cholesky

    @property
    def bytes_needed(self) -> int:
        return 8 * (12 * self.analysis.entries + 3 * _TABLE_ROWS * self.order)

    @property
    def flops(self) -> float:
        return 20 * self.analysis.flops

    @cached_property
    def dense(self) -> DenseBlocks:
        """The same block for primal-dual steps, whose X is dense."""
        return DenseBlocks(self.data, self.vertices, self.blocks, self.rows, self.columns)

    @cached_property
    def pieces(self) -> Pieces:
        return cut_into_pieces(self, self.constraints)

    @cached_property
    def selected_inverse(self) -> SelectedInverse:
        return SelectedInverse(self.analysis.supernodes, self.rows, self.columns)

    def invert(self, slack: Floats, change: Floats | float) -> tuple[Floats, Floats]:
        """The entries of S⁻¹, and those of S⁻¹ change S⁻¹."""
        return self.stoppable(partial(self.selected_inverse.compute, slack, change))

    def at(self, slack: Floats) -> ConePoint | None:
        check_time()
        factor = self.analysis.factorize(self.sparse_matrix(slack))
        return None if factor is None else _SparsePoint(self, factor.log_determinant, slack)

    def violation(self, primal: Primal) -> float:
        """S − ΔS has a Cholesky factor, so only rounding can make X indefinite. Its effect is
        largest along X's dominant eigenvectors, which a few Krylov steps find."""
        if not callable(primal.whole):
            return self.dense.violation(primal)
        blocks = [np.random.default_rng(0).standard_normal((self.order, _KRYLOV_WIDTH))]
        for _ in range(_KRYLOV_STEPS):
            check_time()
            blocks.append(np.linalg.qr(primal.whole(blocks[-1]))[0])
        if not np.isfinite(blocks[-1]).all():
            return math.inf
        basis = np.linalg.qr(np.hstack(blocks[1:]))[0]
        return max(0.0, -float(np.linalg.eigvalsh(basis.T @ primal.whole(basis))[0]))


@dataclass(frozen=True, eq=False)
class _SparsePoint(ConePoint):
    cone: SparseBlock
    log_determinant: float
    slack: Floats

    def inverse_entries(self) -> Floats:
        return self._inverse_entries

    def sandwich(self, step: Floats) -> Floats:
        return self.cone.invert(self.slack, self.cone.combine(0, step))[1]

    def primal(self, mu: float, steps: Sequence[Floats]) -> Primal:
        change = self.cone.sparse_matrix(self.cone.combine(0, total(steps)))
        return Primal(super().primal(mu, steps).entries, SparsePrimal(mu, self._factor, change))

    @cached_property
    def _factor(self) -> TriangularFactors:
        # X, M and the gradient must come from one and the same factor. Another factorisation rounds
        # S otherwise, which changes X by a share of about ε‖S‖‖X‖/μ, and that can approach 1.
        cone, order = self.cone, self.cone.analysis.supernodes.order
        parts = cone.stoppable(partial(cone.selected_inverse.factor, self.slack))
        L = with_narrow_indices(sp.csc_array(parts, (cone.order, cone.order)))
        return TriangularFactors(L, None, order, order)

    def add_schur(self, upper: Floats) -> None:
        constraints = self.cone.pieces.constraints
        self._add_pieces(np.arange(len(constraints)), constraints, upper, "upper")

    def add_schur_rows(self, chosen: Indices, rows: Floats) -> None:
        self._add_pieces(*self.cone.pieces.of(chosen, rows.shape[1]), rows, "whole")

    def schur_diagonal(self) -> Floats:
        # The selected inverse would be faster, but it rounds differently from the solves that give
        # the rows, and the preconditioner subtracts the two down to their last digits.
        pieces = np.arange(len(self.cone.pieces.constraints))
        diagonal = np.zeros(self.cone.constraints.shape[0])
        self._add_pieces(pieces, np.zeros_like(pieces), diagonal[None], "diagonal")
        return diagonal

    @cached_property
    def _inverse_entries(self) -> Floats:
        return self.cone.invert(self.slack, 0)[0]

    def _inverse_columns(self, chosen: Indices) -> Floats:
        check_time()
        units = np.zeros((self.cone.order, len(chosen)))
        units[chosen, np.arange(len(chosen))] = 1
        return self._factor.solve(units)

    def _add_pieces(
        self,
        pieces: Indices,
        targets: Indices,
        out: Floats,
        part: Literal["whole", "upper", "diagonal"],
    ) -> None:
        _, constraints, supports = self.cone.pieces
        sizes = np.diff(supports.indptr)[pieces]
        wide = sizes > _PANEL
        for constraint, target in zip(constraints[pieces[wide]], targets[wide], strict=True):
            unit = np.eye(1, out.shape[1], constraint)[0]
            out[target] += self.schur_product(unit) * (unit if part == "diagonal" else 1)
        pieces, targets = pieces[~wide], targets[~wide]
        batches = np.cumsum(sizes[~wide]) // _TABLE_ROWS
        slots = np.zeros(self.cone.order, dtype=np.intp)
        for batch in np.unique(batches):
            members = batches == batch
            needed = np.unique(supports[pieces[members]].indices)
            slots[needed] = np.arange(len(needed))
            table = np.empty((len(needed), self.cone.order))
            for first in range(0, len(needed), _PANEL):
                span = slice(first, first + _PANEL)
                table[span] = self._inverse_columns(needed[span]).T
            self.cone.pieces.add_rows(table, slots, pieces[members], targets[members], out, part)
