"""The problem as the barrier method sees it: minimise bᵀy with the slack Aᵀy − C in the cones."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from conicbundle.barrier.accuracy import Goal
from conicbundle.barrier.cones.base import Cone, ConePoint, Primal, total
from conicbundle.barrier.cones.vector import Nonnegative
from conicbundle.runtime.arrays import Floats, Indices, Sparse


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
