"""Linear inequalities and second-order cones, whose Hessians are diagonal plus low rank."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from conicbundle.barrier.cones.base import Cone, ConePoint, Primal, total
from conicbundle.runtime.arrays import Floats, Indices, Matrix, Sparse, to_dense


@dataclass(frozen=True, eq=False)
class Nonnegative(Cone):
    """The blocks of order one, which stand in the rows `vertices` of the whole matrix."""

    vertices: Indices

    @cached_property
    def identity(self) -> Floats:
        return np.ones(self.data.shape[1])

    def at(self, slack: Floats) -> ConePoint | None:
        if not (slack > 0).all():
            return None
        return _VectorPoint(self, np.log(slack).sum(), 1 / slack, 1 / slack**2)

    def violation(self, primal: Primal) -> float:
        return max(0.0, -float(primal.entries.min()))


@dataclass(frozen=True, eq=False)
class SecondOrder(Cone):
    """Cones t ≥ ‖u‖ with the barrier −½ ln(t² − ‖u‖²). Each has its t at one of `starts`."""

    starts: Indices

    @cached_property
    def identity(self) -> Floats:
        heads = np.zeros(self.data.shape[1])
        heads[self.starts] = 1
        return heads

    def at(self, slack: Floats) -> ConePoint | None:
        heads, norms = slack[self.starts], self._norms(slack)
        if not (heads > norms).all():
            return None
        determinants = (heads - norms) * (heads + norms)
        bounds = np.append(self.starts, len(slack))
        diagonal = (1 - 2 * self.identity) / np.repeat(determinants, np.diff(bounds))
        inverse = -diagonal * slack
        spikes = sp.csc_array((np.sqrt(2) * inverse, np.arange(len(slack)), bounds))
        return _VectorPoint(self, np.log(determinants).sum() / 2, inverse, diagonal, spikes)

    def violation(self, primal: Primal) -> float:
        return max(0.0, float((self._norms(primal.entries) - primal.entries[self.starts]).max()))

    def _norms(self, entries: Floats) -> Floats:
        norms: Floats = np.sqrt(np.add.reduceat((entries * (1 - self.identity)) ** 2, self.starts))
        return norms


@dataclass(frozen=True, eq=False)
class _VectorPoint(ConePoint):
    """The barrier's Hessian is Diag(diagonal) + spikes · spikesᵀ."""

    cone: Cone
    log_determinant: float
    inverse: Floats
    diagonal: Floats
    spikes: Sparse | None = None

    def inverse_entries(self) -> Floats:
        return self.inverse

    def sandwich(self, step: Floats) -> Floats:
        change = self.cone.combine(0, step)
        spiked = 0 if self.spikes is None else self.spikes @ (change @ self.spikes)
        return self.diagonal * change + spiked

    def add_schur(self, upper: Floats) -> None:
        for columns, scale in self._factors():
            _add_product(upper, columns, scale, columns)

    def add_schur_rows(self, chosen: Indices, rows: Floats) -> None:
        for columns, scale in self._factors():
            _add_product(rows, columns[chosen], scale, columns)

    def schur_diagonal(self) -> Floats:
        return total(columns.power(2) @ scale for columns, scale in self._factors())

    def _factors(self) -> list[tuple[Sparse, Floats]]:
        """M = Σ columns · Diag(scale) · columnsᵀ"""
        factors = [(self.cone.constraints, self.diagonal)]
        if self.spikes is not None:
            factors.append((self.cone.constraints @ self.spikes, np.ones(self.spikes.shape[1])))
        return factors


def _add_product(out: Floats, left: Sparse, scale: Floats, right: Sparse) -> None:
    """out += left · Diag(scale) · rightᵀ, by BLAS unless the factors are really sparse."""
    if 10 * right.nnz > np.prod(right.shape) or np.prod(right.shape) < 10_000:
        out += (to_dense(left) * scale) @ to_dense(right).T
        return
    scaled: Matrix = sp.csr_array(
        (left.data * scale[left.indices], left.indices, left.indptr), left.shape
    )
    product = (scaled @ right.T).tocoo()
    out[product.row, product.col] += product.data
