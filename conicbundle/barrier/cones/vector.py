"""Linear inequalities and second-order cones, whose Hessians are diagonal plus low rank."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from conicbundle.barrier.cones.base import Cone, ConePoint, Primal, total
from conicbundle.runtime.arrays import Floats, Indices, Sparse, to_dense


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
        return _VectorPoint(self, np.log(slack).sum(), 1 / slack, VectorSchur(self, 1 / slack**2))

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

    @cached_property
    def signs(self) -> Floats:
        return 2 * self.identity - 1

    def sums(self, entries: Floats) -> Floats:
        """One for each cone."""
        return np.add.reduceat(entries, self.starts)

    def spread(self, values: Floats) -> Floats:
        """Each cone's value at all of its entries."""
        return values[self.owners]

    def determinants(self, entries: Floats) -> Floats:
        """t² − ‖u‖²"""
        heads, norms = entries[self.starts], self._norms(entries)
        return (heads - norms) * (heads + norms)

    def at(self, slack: Floats) -> ConePoint | None:
        if not (slack[self.starts] > self._norms(slack)).all():
            return None
        determinants, bounds = self.determinants(slack), np.append(self.starts, len(slack))
        diagonal = -self.signs / self.spread(determinants)
        inverse = -diagonal * slack
        spikes = sp.csc_array((np.sqrt(2) * inverse, np.arange(len(slack)), bounds))
        schur = VectorSchur(self, diagonal, spikes)
        return _VectorPoint(self, np.log(determinants).sum() / 2, inverse, schur)

    def violation(self, primal: Primal) -> float:
        return max(0.0, float((self._norms(primal.entries) - primal.entries[self.starts]).max()))

    @cached_property
    def owners(self) -> Indices:
        return np.cumsum(self.identity).astype(np.intp) - 1

    def _norms(self, entries: Floats) -> Floats:
        return np.sqrt(self.sums((entries * (1 - self.identity)) ** 2))


@dataclass(frozen=True, eq=False)
class VectorSchur:
    """M = AHAᵀ for the Hessian H = Diag(diagonal) + spikes · spikesᵀ."""

    cone: Cone
    diagonal: Floats
    spikes: Sparse | None = None

    def add_to(self, upper: Floats) -> None:
        for columns, scale in self.factors():
            _add_product(upper, columns, scale, columns)

    def as_sparse(self) -> Sparse:
        first, *rest = (_scaled(columns, scale) @ columns.T for columns, scale in self.factors())
        return sum(rest, first)

    def factors(self) -> list[tuple[Sparse, Floats]]:
        """M = Σ columns · Diag(scale) · columnsᵀ"""
        factors = [(self.cone.constraints, self.diagonal)]
        if self.spikes is not None:
            factors.append((self.cone.constraints @ self.spikes, np.ones(self.spikes.shape[1])))
        return factors


@dataclass(frozen=True, eq=False)
class _VectorPoint(ConePoint):
    cone: Cone
    log_determinant: float
    inverse: Floats
    schur: VectorSchur

    def inverse_entries(self) -> Floats:
        return self.inverse

    def sandwich(self, step: Floats) -> Floats:
        change, spikes = self.cone.combine(0, step), self.schur.spikes
        spiked = 0 if spikes is None else spikes @ (change @ spikes)
        return self.schur.diagonal * change + spiked

    def add_schur(self, upper: Floats) -> None:
        self.schur.add_to(upper)

    def add_schur_rows(self, chosen: Indices, rows: Floats) -> None:
        for columns, scale in self.schur.factors():
            _add_product(rows, columns[chosen], scale, columns)

    def schur_diagonal(self) -> Floats:
        return total(columns.power(2) @ scale for columns, scale in self.schur.factors())


def _add_product(out: Floats, left: Sparse, scale: Floats, right: Sparse) -> None:
    """out += left · Diag(scale) · rightᵀ, by BLAS unless the factors are really sparse."""
    if 10 * right.nnz > np.prod(right.shape) or np.prod(right.shape) < 10_000:
        out += (to_dense(left) * scale) @ to_dense(right).T
        return
    product = (_scaled(left, scale) @ right.T).tocoo()
    out[product.row, product.col] += product.data


def _scaled(rows: Sparse, scale: Floats) -> Sparse:
    return sp.csr_array((rows.data * scale[rows.indices], rows.indices, rows.indptr), rows.shape)
