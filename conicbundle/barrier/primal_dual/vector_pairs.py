"""The scaling of Nesterov and Todd for linear inequalities and second-order cones."""

from typing import Self

import numpy as np
import scipy.sparse as sp

from conicbundle.barrier.cones.base import Primal
from conicbundle.barrier.cones.vector import Nonnegative, SecondOrder, VectorSchur
from conicbundle.barrier.primal_dual.pair import Pair
from conicbundle.barrier.steps.newton import BreakdownError
from conicbundle.runtime.arrays import Floats, Sparse


class _VectorPair(Pair):
    """The scaling is a symmetric map here, so it is the same for X and S."""

    _x: Floats
    _schur: VectorSchur

    @property
    def identity(self) -> Floats:
        return self._schur.cone.identity

    @property
    def primal(self) -> Primal:
        return Primal(self._x)

    def unscaled(self, scaled: Floats) -> Floats:
        return self.scaled(scaled)

    def add_schur(self, upper: Floats) -> None:
        self._schur.add_to(upper)

    def sparse_schur(self) -> Sparse:
        return self._schur.as_sparse()


class NonnegativePair(_VectorPair):
    def __init__(self, cone: Nonnegative, x: Floats, slack: Floats) -> None:
        if not (x.min() > 0 and slack.min() > 0):
            raise BreakdownError
        self._cone, self._x, self._scales = cone, x, np.sqrt(x / slack)
        self.point, self._schur = self._scales * slack, VectorSchur(cone, x / slack)

    @classmethod
    def centred(cls, cone: Nonnegative, slack: Floats, mu: float) -> Self:
        return cls(cone, mu / slack, slack)

    def scaled(self, entries: Floats) -> Floats:
        return self._scales * entries

    def product(self, left: Floats, right: Floats) -> Floats:
        return left * right

    def divided(self, scaled: Floats) -> Floats:
        return scaled / self.point

    def longest_step(self, change: Floats, limit: float) -> float:
        return 1 / max(1 / limit, -float((change / self.point).min()))

    def moved(self, scaled_primal: Floats, slack: Floats) -> Self:
        return type(self)(self._cone, self.unscaled(scaled_primal), slack)


class SecondOrderPair(_VectorPair):
    """With J = Diag(1, −I) the scaling is β(2vvᵀ − J), and its square is β²(2wwᵀ − J).

    The formulas are those of Vandenberghe, *The CVXOPT linear and quadratic cone program solvers*.
    """

    def __init__(self, cone: SecondOrder, x: Floats, slack: Floats) -> None:
        self._cone, self._x, J = cone, x, cone.signs
        of_x, of_s = np.sqrt(cone.determinants(x)), np.sqrt(cone.determinants(slack))
        if not np.min([of_x, of_s, x[cone.starts], slack[cone.starts]]) > 0:
            raise BreakdownError
        unit_x, unit_s = x / cone.spread(of_x), slack / cone.spread(of_s)
        w = (unit_x + J * unit_s) / cone.spread(np.sqrt(2 + 2 * cone.sums(unit_x * unit_s)))
        self._v = (w + cone.identity) / cone.spread(np.sqrt(2 + 2 * w[cone.starts]))
        self._beta = cone.spread(np.sqrt(of_x / of_s))
        self.point, self._determinants = self.scaled(slack), of_x * of_s
        spikes = np.sqrt(2) * self._beta * w, np.arange(len(x)), np.append(cone.starts, len(x))
        self._schur = VectorSchur(cone, -J * self._beta**2, sp.csc_array(spikes))

    @classmethod
    def centred(cls, cone: SecondOrder, slack: Floats, mu: float) -> Self:
        return cls(cone, mu * cone.signs * slack / cone.spread(cone.determinants(slack)), slack)

    def scaled(self, entries: Floats) -> Floats:
        cone, v = self._cone, self._v
        return self._beta * (2 * v * cone.spread(cone.sums(v * entries)) - cone.signs * entries)

    def product(self, left: Floats, right: Floats) -> Floats:
        cone = self._cone
        product = cone.spread(left[cone.starts]) * right + cone.spread(right[cone.starts]) * left
        product[cone.starts] = cone.sums(left * right)
        return product

    def divided(self, scaled: Floats) -> Floats:
        cone, point = self._cone, self.point
        heads = cone.sums(cone.signs * point * scaled) / self._determinants
        quotient = (scaled - cone.spread(heads) * point) / cone.spread(point[cone.starts])
        quotient[cone.starts] = heads
        return quotient

    def longest_step(self, change: Floats, limit: float) -> float:
        # det(Λ + α · change) / det Λ = 1 + 2pα + qα², whose roots are −1/(p ± √(p² − q)).
        cone = self._cone
        p = cone.sums(cone.signs * self.point * change) / self._determinants
        q = cone.determinants(change) / self._determinants
        return 1 / max(1 / limit, float((np.sqrt(np.maximum(p**2 - q, 0)) - p).max()))

    def moved(self, scaled_primal: Floats, slack: Floats) -> Self:
        return type(self)(self._cone, self.unscaled(scaled_primal), slack)
