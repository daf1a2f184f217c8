"""The model of a norm: the length of the residual's projection on a subspace."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import scipy.sparse as sp

from conicbundle.bundle.evaluation import Evaluation
from conicbundle.bundle.models.model import Model, Weights
from conicbundle.bundle.models.planes import Planes, rounding_share
from conicbundle.linalg.eigen.subspace import new_directions
from conicbundle.linalg.rows import MatrixRows, stack_matrices
from conicbundle.runtime.arrays import Floats, Matrix, to_dense
from conicbundle.subproblem.cones.second_order import SecondOrderCone
from conicbundle.subproblem.problem import Block

LARGEST_EXACT_CONE = 200
MOST_DIRECTIONS = 60


@dataclass(frozen=True, eq=False)
class SecondOrderModel(Model):
    """‖Qᵀ(Au + b)‖ for an orthonormal `basis` Q. It is exact if Q is None, the identity."""

    matrix: Matrix
    offset: Floats
    basis: Floats | None
    exact: bool
    newest: Floats | None = None

    @classmethod
    def of(cls, matrix: Matrix, offset: Floats) -> "SecondOrderModel":
        rows, size = matrix.shape
        if rows <= min(size + 1, LARGEST_EXACT_CONE):
            return cls(matrix, offset, None, exact=True)
        if size < LARGEST_EXACT_CONE and rows * size <= 10**7:
            whole_range = np.linalg.qr(np.column_stack([to_dense(matrix), offset]))[0]
            return cls(matrix, offset, whole_range, exact=True)
        return cls(matrix, offset, np.zeros((rows, 0)), exact=False)

    def blocks(self, centre: Floats) -> list[Block]:
        matrix, residual = self.matrix, self.matrix @ centre + self.offset
        if self.basis is not None:
            matrix, residual = self.basis.T @ matrix, residual @ self.basis
        head = sp.csr_array((1, len(centre))) if sp.issparse(matrix) else np.zeros((1, len(centre)))
        cone = SecondOrderCone(1 + len(residual))
        rows = MatrixRows(stack_matrices([head, matrix]))
        return [Block(cone, rows, np.append(0, residual), np.zeros(cone.size, dtype=np.intp))]

    def updated(
        self, point: Floats, evaluation: Evaluation, weights: Weights | None, *, descent: bool
    ) -> "SecondOrderModel":
        if self.exact or self.basis is None:
            return self
        basis = self.basis
        if weights is not None and basis.shape[1] >= MOST_DIRECTIONS:
            # The oldest directions give way to the aggregate's part in them.
            old = MOST_DIRECTIONS // 2
            merged = basis[:, :old] @ weights.final[0][1 : 1 + old]
            basis = np.hstack([new_directions(basis[:, old:], merged[:, None]), basis[:, old:]])
        newest = evaluation.minorants[0].primal
        basis = np.hstack([basis, new_directions(basis, newest[:, None])])
        return replace(self, basis=basis if basis.size else np.eye(len(basis), 1), newest=newest)

    def newest_minorant(self, u: Floats) -> float:
        residual = self.matrix @ u + self.offset
        return float(np.linalg.norm(residual) if self.newest is None else self.newest @ residual)

    def primal(self, weights: Weights) -> Floats:
        tail = weights.final[0][1:]
        return tail if self.basis is None else self.basis @ tail

    def planes(self, u: Floats, weights: Weights | None) -> Planes:
        """xᵀ(Au + b) is a minorant for any x with ‖x‖ ≤ 1."""
        x = self.matrix @ u + self.offset if weights is None else self.primal(weights)
        share = rounding_share(len(x))
        x = x / max(1.0, (1 + share) * float(np.linalg.norm(x)))
        constant = float(x @ self.offset - share * abs(x) @ abs(self.offset))
        return Planes.single(x @ self.matrix, constant, share * abs(x) @ abs(self.matrix))

    def extended(self, oracle: Any, size: int) -> "SecondOrderModel":
        model: SecondOrderModel = oracle.new_model()
        return model if self.exact else model.restored(self.state())

    def state(self) -> dict[str, Any]:
        return {} if self.exact else {"basis": self.basis}

    def restored(self, state: Mapping[str, Any]) -> "SecondOrderModel":
        fits = not self.exact and len(state["basis"]) == len(self.offset)
        return replace(self, basis=state["basis"]) if fits else self
