"""Problems with equations and cone constraints, the way modelling languages state them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from conicbundle.barrier.accuracy import DimacsErrors
from conicbundle.runtime.arrays import Floats, Sparse, largest_magnitude
from conicbundle.runtime.status import Status
from conicbundle.sdp.conic.complex_blocks import multiplier_basis

SMALLEST_HERMITIAN_ORDER = 12
_MOST_NOISE = 1e-9  # so that one huge number hides no contradiction elsewhere


class Layout(NamedTuple):
    """The cones, in the order of their rows.

    A matrix has its upper triangle row by row, with the entries off the diagonal times √2.
    """

    nonnegative: int
    second_order: Sequence[int]
    semidefinite: Sequence[int]

    @property
    def first_matrix_row(self) -> int:
        return self.nonnegative + sum(self.second_order)


@dataclass(frozen=True)
class ConicForm:
    """Minimise cᵀx subject to Ex = f and h − Gx in the cones."""

    c: Floats
    E: Sparse
    f: Floats
    G: Sparse
    h: Floats
    layout: Layout

    @property
    def noise(self) -> float:
        """What rounding may leave of a zero that was computed from numbers like the model's."""
        return min(1e-14 * largest_magnitude(np.append(self.f, self.h)), _MOST_NOISE)

    def without_noise(self) -> "ConicForm":
        """With 0 = 0 for 0 = noise, which X − Xᵀ = A − Aᵀ leaves if A was computed."""

        def cleaned(matrix: Sparse, right: Floats) -> Floats:
            return np.where((abs(right) > self.noise) | (abs(matrix).sum(axis=1) > 0), right, 0)

        count = self.layout.nonnegative
        h = np.append(cleaned(self.G[:count], self.h[:count]), self.h[count:])
        return replace(self, f=cleaned(self.E, self.f), h=h)

    @cached_property
    def basis(self) -> Sparse:
        """That of the cones' multipliers z. Only a large Hermitian block makes it narrower."""
        first, done, parts = self.layout.first_matrix_row, 0, []
        for order in self.layout.semidefinite:
            end = first + order * (order + 1) // 2
            if order >= SMALLEST_HERMITIAN_ORDER:
                data = sp.hstack([self.G[first:end], sp.csr_array(self.h[first:end, None])], "csr")
                parts += [sp.eye_array(first - done), multiplier_basis(data, order)]
                done = end
            first = end
        return sp.csr_array(sp.block_diag([*parts, sp.eye_array(first - done)], "csr"))

    def dual(self) -> "ConicForm":
        """Minimise hᵀz + fᵀν subject to c + Gᵀz + Eᵀν = 0, with z = basis · w in the cones."""
        equations = sp.vstack([self.basis.T @ self.G, self.E], "csr").T.tocsr()
        selection = -self.basis
        selection.resize(len(self.h), equations.shape[1])
        cost = np.append(self.h @ self.basis, self.f)
        return ConicForm(cost, equations, -self.c, selection, 0 * self.h, self.layout)

    def residual(self, x: Floats, multipliers: Floats) -> float:
        """The larger of those of Ex = f and of c + Gᵀz + Eᵀν = 0, each relative to its terms."""

        def relative(matrix: Sparse, vector: Floats, right: Floats) -> float:
            terms = largest_magnitude(abs(matrix) @ abs(vector) + abs(right))
            return largest_magnitude(matrix @ vector - right) / (1 + terms)

        both = sp.vstack([self.G, self.E], "csr").T
        return max(relative(self.E, x, self.f), relative(both, multipliers, -self.c))

    def multipliers_from(self, of_dual: Floats | None) -> Floats | None:
        """z and ν, from the dual's w and ν."""
        if of_dual is None:
            return None
        w, nu = np.split(of_dual, [self.basis.shape[1]])
        return np.append(self.basis @ w, nu)

    @property
    def has_matrix_variables(self) -> bool:
        """Whether the semidefinite matrices' entries are variables, each by itself."""
        counts = np.diff(self.G.indptr)[self.layout.first_matrix_row :]
        return len(counts) > 0 and counts.max() == 1 and counts.mean() > 0.9


class ConicSolution(NamedTuple):
    """x, and the multipliers. What was not found is None."""

    status: Status
    errors: DimacsErrors
    x: Floats | None = None
    multipliers: Floats | None = None
    """z, and then ν. If the problem is infeasible, they are a ray of the dual."""
