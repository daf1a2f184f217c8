"""The problem as the barrier method sees it: minimise bᵀy with the slack Aᵀy − C in the cones."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from conicbundle.barrier.accuracy import Goal
from conicbundle.barrier.cones.base import Cone, ConePoint, Primal, total
from conicbundle.barrier.cones.vector import Nonnegative
from conicbundle.linalg.cholesky import Cholesky
from conicbundle.runtime.arrays import Floats, Indices, Sparse

# Below this order a dense factor of M takes no longer than analysing a sparse one.
_MIN_SPARSE_ORDER = 500
_DENSE_FLOPS_PER_NANOSECOND = 17


@dataclass(frozen=True, eq=False)
class ConeProgram:
    b: Floats
    cones: Sequence[Cone]
    constant: float = 0.0
    """What the user's objective adds to bᵀy."""

    @cached_property
    def degree(self) -> int:
        return sum(cone.degree for cone in self.cones)

    @cached_property
    def traces(self) -> Floats:
        """tr C, and each tr Aᵢ."""
        return total(cone.measure(cone.identity) for cone in self.cones)

    @cached_property
    def isometric(self) -> Sparse:
        """C and the Aᵢ as rows whose inner products are those of the matrices."""
        parts = [cone.data @ sp.diags_array(np.sqrt(cone.weights)) for cone in self.cones]
        return sp.csr_array(sp.hstack(parts))

    @cached_property
    def norms(self) -> Floats:
        """The Frobenius norms of C and each Aᵢ, with 1 for a matrix of zeros."""
        squares = total(cone.data.power(2) @ cone.weights for cone in self.cones)
        return np.where(squares > 0, np.sqrt(squares), 1.0)

    @cached_property
    def primal_scale(self) -> float:
        """A lower bound on ‖X‖, or 1 if b = 0."""
        return float(np.max(abs(self.b) / self.norms[1:], initial=0)) or 1.0

    @cached_property
    def largest_cost(self) -> float:
        return max(float(abs(cone.data[:1].data).max(initial=0)) for cone in self.cones)

    @cached_property
    def identity(self) -> Floats:
        """The entries of all cones, one after the other, as in the three methods below."""
        return np.concatenate([cone.identity for cone in self.cones])

    def combine(self, of_C: float, y: Floats) -> Floats:
        return np.concatenate([cone.combine(of_C, y) for cone in self.cones])

    def measure(self, entries: Floats) -> Floats:
        parts = zip(self.cones, self.split(entries), strict=True)
        return total(cone.measure(part) for cone, part in parts)

    def split(self, entries: Floats) -> list[Floats]:
        ends = accumulate((cone.data.shape[1] for cone in self.cones), initial=0)
        return [entries[first:end] for first, end in pairwise(ends)]

    @cached_property
    def sparse_schur(self) -> Cholesky | None:
        """The analysis of the Schur complement, if a sparse factor takes under half the time."""
        size = len(self.b)
        if size < _MIN_SPARSE_ORDER:
            return None
        touched = sp.hstack([cone.touched_blocks() for cone in self.cones], "csr")
        counts = 1.0 * np.bincount(touched.indices)
        # A block's constraints are a dense part of M, which is stored by itself before it is added.
        if 2 * counts.max(initial=0) > size or counts @ counts > size**2:
            return None
        analysis = Cholesky(touched @ touched.T)
        return analysis if 2 * _as_dense_flops(analysis) < size**3 / 3 else None

    @property
    def schur_flops(self) -> float:
        """The time for a factorisation of M, in the flops of a dense one."""
        return _as_dense_flops(self.sparse_schur) if self.sparse_schur else len(self.b) ** 3 / 3

    def rounding(self, y: Floats) -> float:
        """How far rounding errors may move the eigenvalues of S."""
        return float(np.finfo(float).eps * (np.append(1, abs(y)) @ self.norms))

    def goal(self, tol: float) -> Goal:
        return Goal.of(self.b, self.norms[1:], self.largest_cost, tol, self.constant)

    def at(self, y: Floats, *, shift: float = 0, of_C: float = -1) -> "Point | None":
        """Factorise of_C · C + Aᵀy + shift · I, or return None if it is not inside the cones."""
        parts = []
        for cone in self.cones:
            part = cone.at(cone.combine(of_C, y) + shift * cone.identity)
            if part is None:
                return None
            parts.append(part)
        return Point(self, y, parts)

    def relaxed(self, penalty: float) -> "ConeProgram":
        """Minimise bᵀy + penalty · r with Aᵀy − C + rI in the cones and r ≥ 0.

        This has inner points, and asks of X that its trace be at most the penalty. r comes last.
        """
        last = sp.csr_array(np.eye(len(self.b) + 2, 1, -len(self.b) - 1))
        cones = [
            replace(cone, data=sp.vstack([cone.data, sp.csr_array([cone.identity])], "csr"))
            for cone in self.cones
        ]
        nowhere = np.empty(0, dtype=np.intp)
        return ConeProgram(np.append(self.b, penalty), [*cones, Nonnegative(last, nowhere)])


def _as_dense_flops(analysis: Cholesky) -> float:
    return _DENSE_FLOPS_PER_NANOSECOND * analysis.route.nanoseconds


class PrimalPoint(NamedTuple):
    """A matrix X in the cones, with ⟨C, X⟩ and 𝒜(X)."""

    parts: Sequence[Primal]
    objective: float
    values: Floats


@dataclass(frozen=True, eq=False)
class Point:
    """A y whose slack is inside all the cones. The methods are sums of those of `ConePoint`."""

    program: ConeProgram
    y: Floats
    parts: Sequence[ConePoint]

    @property
    def log_determinant(self) -> float:
        return sum(part.log_determinant for part in self.parts)

    @property
    def objective(self) -> float:
        return float(self.program.b @ self.y)

    @property
    def mean_eigenvalue(self) -> float:
        traces = self.program.traces
        return float(traces[1:] @ self.y - traces[0]) / self.program.degree

    @cached_property
    def gradient(self) -> Floats:
        return total(part.gradient() for part in self.parts)

    def moved(self, step: Floats) -> "Point | None":
        return self.program.at(self.y + step)

    def schur_product(self, step: Floats) -> Floats:
        return total(part.schur_product(step) for part in self.parts)

    def schur_diagonal(self) -> Floats:
        return total(part.schur_diagonal() for part in self.parts)

    def schur_columns(self, chosen: Indices) -> Floats:
        rows = np.zeros((len(chosen), len(self.y)))
        for part in self.parts:
            part.add_schur_rows(chosen, rows)
        return rows.T

    def primal(self, mu: float, steps: Sequence[Floats]) -> PrimalPoint:
        """The X that belongs to the sum of the Newton steps."""
        cones = self.program.cones
        parts = [part.primal(mu, steps) for part in self.parts]
        pairs = zip(cones, parts, strict=True)
        measured = total(cone.measure(part.entries) for cone, part in pairs)
        return PrimalPoint(parts, float(measured[0]), measured[1:])
