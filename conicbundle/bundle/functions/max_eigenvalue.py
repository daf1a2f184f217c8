"""The largest eigenvalue of an affine matrix function."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np
import scipy.sparse as sp

from conicbundle.bundle.evaluation import Request
from conicbundle.bundle.functions.matrix_free import MatrixProducts
from conicbundle.bundle.models.primal_matrix import upper_support
from conicbundle.bundle.models.spectral import SpectralEvaluation, SpectralModel, SpectralRequest
from conicbundle.bundle.problem.oracle import StructuredOracle
from conicbundle.linalg.affine.coefficients import Coefficient, entries_of, entries_of_all
from conicbundle.linalg.affine.low_rank_part import (
    SparsePlusLowRank,
    is_worth_splitting,
    split_off_low_rank,
)
from conicbundle.linalg.affine.matrix_function import MatrixFunction
from conicbundle.linalg.affine.stored_matrices import StoredMatrices
from conicbundle.linalg.eigen.block_lanczos import largest_eigenpairs
from conicbundle.linalg.eigen.lanczos import plain_ritz_pairs
from conicbundle.runtime.arrays import Floats, MatrixLike, as_symmetric
from conicbundle.runtime.errors import InputError
from conicbundle.runtime.threads import blas_threads_for

AFFORDABLE_FLOPS = 2e9  # for a subproblem: about as long as a few ascents


class SpectralOracle(StructuredOracle):
    """trace · λmax of a matrix function, which is max ⟨C + Σ yᵢAᵢ, X⟩ over X ⪰ 0 of that trace."""

    def __init__(
        self,
        function: MatrixFunction,
        trace: float,
        support: MatrixLike | None,
        affordable: float = AFFORDABLE_FLOPS,
    ) -> None:
        if not 0 < trace < math.inf:
            raise InputError(f"trace must be a positive number, but is {trace}")
        if function.order < 1:
            raise InputError("the matrices must not be empty")
        self._function, self._trace, self.size = function, float(trace), function.size
        self._affordable = affordable
        self._support = None if support is None else upper_support(support, function.order)

    def evaluate(self, y: Floats) -> tuple[float, Floats]:
        found = self.evaluate_inexactly(np.asarray(y, dtype=np.float64), Request(precision=0))
        top = self._function.rows(found.vectors[:, :1])
        return found.value, top.operator.transposed(np.array([self._trace]))

    def evaluate_inexactly(self, y: Floats, request: Request) -> SpectralEvaluation:
        if not isinstance(request, SpectralRequest):
            request = self.new_model().request(request, np.random.default_rng(0))
        operator, rng = self._function.operator(y), np.random.default_rng(request.seed)
        until: dict[str, Any] = {
            "precision": request.precision / self._trace,
            "threshold": request.null_step_value / self._trace,
            "deadline": request.deadline,
        }
        with blas_threads_for(self._function.order * request.block**2):
            if request.block:
                found = largest_eigenpairs(operator, request.start, request.block, rng, **until)
            else:
                found = plain_ritz_pairs(operator, request.start, rng, **until)
        value, error = self._trace * found.values[0], self._trace * found.error
        vectors = self._function.admissible(found.vectors)
        return SpectralEvaluation(
            float(value), (), float(error), values=found.values, vectors=vectors
        )

    def new_model(self) -> SpectralModel:
        return SpectralModel.empty(self._function, self._trace, self._support, self._affordable)

    def defining_arrays(self) -> list[Any]:
        return [*self._function.defining_arrays(), self._trace]


class MaxEigenvalue(SpectralOracle):
    """`trace` · λmax(C + Σ yᵢA[i]), with a spectral model.

    A coefficient is a symmetric matrix, dense or sparse; a vector, for a diagonal; a `LowRank`;
    or a `BlockDiagonal`. A may also be one sparse matrix whose rows are diagonals. For a trace that
    is only bounded, wrap the oracle in `Penalty`.

    Its primal data is a `PrimalMatrix`, which is exact on the pattern of the matrix `support`.
    """

    def __init__(
        self,
        C: Coefficient,
        A: Iterable[Coefficient] | MatrixLike,
        trace: float = 1.0,
        *,
        support: MatrixLike | None = None,
    ) -> None:
        constant, (coefficients, size) = entries_of(C, "C"), entries_of_all(A, "A")
        order = constant.order
        if coefficients.order != order:
            raise InputError(f"C has order {order}, but the matrices A have {coefficients.order}")
        matrix = sp.coo_array((constant.values, (constant.rows, constant.columns)), (order, order))
        matrix = as_symmetric(matrix, "C", single=getattr(C, "dtype", None) == np.float32)
        self._cost = SparsePlusLowRank(matrix, constant.lifts, constant.lift_weights)
        self._has_dense_cost = is_worth_splitting(order, matrix.nnz)
        matrix, lifts, weights = self._split_cost()
        constant_lifts = np.ascontiguousarray(lifts), weights
        function = StoredMatrices(matrix, coefficients, size, constant_lifts=constant_lifts)
        super().__init__(function, trace, support)

    def defining_arrays(self) -> list[Any]:
        return self._arrays_with(self._cost)

    def _arrays_with(self, cost: SparsePlusLowRank) -> list[Any]:
        return [*cost, *super().defining_arrays()[len(cost) :]]

    def _split_cost(self) -> SparsePlusLowRank:
        """With the low-rank part that a dense matrix may hide, for cheaper products."""
        matrix, lifts, weights = self._cost
        if not (self._has_dense_cost and (found := split_off_low_rank(matrix.toarray()))):
            return self._cost
        return SparsePlusLowRank(
            found.sparse, np.hstack([lifts, found.vectors]), np.append(weights, found.weights)
        )


class MatrixFreeMaxEigenvalue(SpectralOracle):
    """Like `MaxEigenvalue`, for `size` matrices of the given `order` that are not stored.

    `trace` and `support` are as there. A subclass calls this constructor, and writes `multiply` and
    `adjoint`.
    """

    def __init__(
        self, order: int, size: int, trace: float = 1.0, *, support: MatrixLike | None = None
    ) -> None:
        function = MatrixProducts(order, size, self.multiply, self.adjoint)
        super().__init__(function, trace, support)

    def multiply(self, y: Floats, block: Floats) -> Floats:
        """(C + Σ yᵢAᵢ) @ block, for a `block` of columns."""
        raise NotImplementedError(f"{type(self).__name__} has to define multiply(y, block)")

    def adjoint(self, left: Floats, right: Floats) -> Floats:
        """The vector of all trace(`left`ᵀ Aᵢ `right`), for two blocks of equal shape."""
        raise NotImplementedError(f"{type(self).__name__} has to define adjoint(left, right)")
