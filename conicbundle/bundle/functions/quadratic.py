"""A quadratic term, which the subproblem takes as it is."""

from copy import copy
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

from conicbundle.bundle.evaluation import Evaluation, Minorant, Request
from conicbundle.bundle.models.model import Model
from conicbundle.bundle.models.planes import Planes, rounding_share
from conicbundle.bundle.models.polyhedral import PolyhedralModel
from conicbundle.bundle.models.tangent import TangentModel
from conicbundle.bundle.problem.oracle import Oracle, StructuredOracle, origin_of
from conicbundle.runtime.arrays import Floats, Matrix, MatrixLike, as_floats, as_symmetric
from conicbundle.runtime.errors import InputError
from conicbundle.subproblem.metric import Metric, coupled_variables

# A dense factor of more variables would cost each step more than it saves.
MOST_COUPLED = 2500
# A matrix of single precision may miss being semidefinite by this share.
ROUNDING = 1e-6
# yᵀQy has lost four digits where its diagonal terms alone are so many times larger.
CANCELLATION, EPSILON = 1e4, float(np.finfo(float).eps)


class Quadratic(StructuredOracle):
    """½yᵀQy + cᵀy, where Q is a number, a diagonal, or a symmetric matrix, dense or sparse.

    Q is positive semidefinite for `minimize`, and negative semidefinite for `maximize`.
    """

    _ignores_requests = True

    def __init__(self, Q: MatrixLike, c: ArrayLike | None = None) -> None:
        given: Matrix = Q if sp.issparse(Q) else as_floats(Q, "Q")
        self._matrix: Matrix = as_symmetric(Q, "Q") if given.ndim > 1 else as_floats(given, "Q")
        self._linear = as_floats(0 if c is None else c, "c")
        sizes = {*self._matrix.shape, *self._linear.shape}
        if len(sizes) > 1 or self._linear.ndim > 1:
            raise InputError(f"Q has shape {given.shape}, but c has {self._linear.shape}")
        self.size = sizes.pop() if sizes else 0

    def evaluate(self, y: Floats) -> tuple[float, Floats]:
        image = self._matrix @ y if self._matrix.ndim == 2 else self._matrix * y
        return float((image / 2 + self._linear) @ y), image + self._linear

    def evaluate_inexactly(self, y: Floats, request: Request) -> Any:
        """Where yᵀQy cancels, it is taken as a sum of squares, and Q's rounding is declared.

        Otherwise its noise would deny the steps that the model predicts, or pass for a minimum.
        The `request` plays no part.
        """
        value, gradient = self.evaluate(y)
        if self._matrix.ndim < 2 or (hessian := self.__dict__.get("_hessian")) is None:
            return value, gradient
        uncancelled = float(self._matrix.diagonal() * y @ y)
        if uncancelled <= CANCELLATION * float((gradient - self._linear) @ y):
            return value, gradient
        value = hessian.norm_squared(y) / 2 + float((self._linear * y).sum())
        return Evaluation(
            value, [Minorant(value, hessian @ y + self._linear)], EPSILON * uncancelled
        )

    def check_size(self, length: int) -> None:
        if self.size:
            super().check_size(length)

    def new_model(self) -> Model:
        if self._hessian is None:
            return PolyhedralModel.empty(self.size)
        return TangentModel(self._tangent_at)

    def curvature(self, length: int) -> Metric | None:
        hessian = self._hessian
        if hessian is None or self._matrix.ndim:
            return hessian
        return Metric.of_diagonal(np.full(length, hessian.diagonal[0]))

    def negated(self) -> Oracle:
        other = copy(self)
        other.__dict__.pop("_hessian", None)
        other.__dict__.update(_matrix=-self._matrix, _linear=-self._linear, _origin=origin_of(self))
        return other

    def defining_arrays(self) -> list[Any]:
        return [self._matrix, self._linear]

    def _tangent_at(self, y: Floats) -> Planes:
        """u ↦ (Qy + c)ᵀu − ½yᵀQy"""
        Q, share = self._matrix, rounding_share(2 * len(y))
        image, size = (Q @ y, abs(Q) @ abs(y)) if Q.ndim == 2 else (Q * y, abs(Q * y))
        constant = -float(image @ y / 2 + share * size @ abs(y))
        return Planes.single(image + self._linear, constant, share * (size + abs(self._linear)))

    @cached_property
    def _hessian(self) -> Metric | None:
        matrix = self._matrix
        diagonal = matrix.diagonal() if matrix.ndim == 2 else np.atleast_1d(matrix)
        if diagonal.min(initial=0) < 0:
            raise _not_semidefinite(f"its diagonal has an entry of size {-diagonal.min():.3g}")
        if matrix.ndim < 2:
            return Metric.of_diagonal(diagonal)
        if len(coupled := coupled_variables(matrix)) > MOST_COUPLED:
            return None
        hessian = Metric.of_semidefinite(matrix)
        # What was left out is the negative part, which shows on the diagonal.
        excess = (hessian.diagonal + (hessian.factor**2).sum(axis=0) - diagonal)[coupled]
        if np.any(excess > ROUNDING * diagonal[coupled]):
            raise _not_semidefinite(f"it has an eigenvalue of size {excess.max():.3g} or more")
        return hessian


def _not_semidefinite(evidence: str) -> InputError:
    return InputError(
        "Q must be positive semidefinite to be minimised, and negative semidefinite to be "
        f"maximised, but {evidence} with the other sign"
    )
