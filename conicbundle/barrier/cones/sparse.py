"""A semidefinite block with a sparse Cholesky factor. S⁻¹ is never stored as a whole."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Literal

import numpy as np

from conicbundle._kernels.barrier.selected_inverse import SelectedInverse
from conicbundle.barrier.cones.base import ConePoint, Primal, total
from conicbundle.barrier.cones.matrix import MatrixCone, Pieces, cut_into_pieces
from conicbundle.linalg.cholesky import Cholesky, Factor
from conicbundle.runtime.arrays import Floats, Indices
from conicbundle.runtime.limits import check_time

# Rows of S⁻¹ are solved for in panels, and held only for one batch of constraints.
_PANEL = 64
_TABLE_ROWS = 512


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
        return None if factor is None else _SparsePoint(self, factor.log_determinant, slack, factor)

    def violation(self, primal: Primal) -> float:
        # X is kept as a product whose middle factor has been factorised.
        return 0.0


@dataclass(frozen=True, eq=False)
class _SparsePoint(ConePoint):
    cone: SparseBlock
    log_determinant: float
    slack: Floats
    factor: Factor

    def inverse_entries(self) -> Floats:
        return self._inverse_entries

    def sandwich(self, step: Floats) -> Floats:
        return self.cone.invert(self.slack, self.cone.combine(0, step))[1]

    def primal(self, mu: float, steps: Sequence[Floats]) -> Primal:
        solve, matrix = (
            self.factor.solve,
            self.cone.sparse_matrix(self.cone.combine(0, total(steps))),
        )
        entries = super().primal(mu, steps).entries
        return Primal(entries, lambda block: mu * solve(block - matrix @ solve(block)))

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
        return self.factor.solve(units)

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
