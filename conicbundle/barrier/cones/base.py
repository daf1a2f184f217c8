"""What the barrier method asks of a cone, and of a point inside it."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property, reduce
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from conicbundle.runtime.arrays import Floats, Indices, Sparse


def total(vectors: Iterable[Floats]) -> Floats:
    return reduce(np.add, vectors)


@dataclass(frozen=True, eq=False)
class Cone(ABC):
    """An element is a vector of entries: for a matrix, those at the places that any data use.

    Row 0 of `data` has the entries of C, and row i those of Aᵢ.
    """

    data: Sparse

    @property
    @abstractmethod
    def identity(self) -> Floats: ...

    @property
    def weights(self) -> Floats:
        """How often each entry counts in an inner product."""
        return np.ones(self.data.shape[1])

    @property
    def owners(self) -> Indices:
        """The block of each entry."""
        return np.arange(self.data.shape[1])

    @property
    def degree(self) -> int:
        return int(self.identity.sum())

    @property
    def bytes_needed(self) -> int:
        """The memory that the method takes for this cone, beyond its data."""
        return 0

    @property
    def flops(self) -> float:
        """Roughly the work of a gradient."""
        return float(self.data.nnz)

    @abstractmethod
    def at(self, slack: Floats) -> "ConePoint | None":
        """Factorise the slack, or return None if it is not inside."""

    @abstractmethod
    def violation(self, primal: "Primal") -> float:
        """max(0, −λmin(X)), which only rounding makes positive."""

    @cached_property
    def constraints(self) -> Sparse:
        return self.data[1:]

    @cached_property
    def _transposed(self) -> Sparse:
        return self.data.T

    def touched_blocks(self) -> Sparse:
        """A row for each constraint, with an entry for each block that it has entries in."""
        rows, owners = self.constraints, self.owners
        parts = np.ones(rows.nnz), owners[rows.indices], rows.indptr.copy()
        touched = sp.csr_array(parts, (rows.shape[0], owners.max() + 1))
        touched.sum_duplicates()
        return touched

    def combine(self, of_C: float, y: Floats) -> Floats:
        """of_C · C + Σ yᵢAᵢ"""
        combination: Floats = self._transposed @ np.concatenate([[of_C], y])
        return combination

    def measure(self, entries: Floats) -> Floats:
        """The inner products with C and with each Aᵢ."""
        products: Floats = self.data @ (self.weights * entries)
        return products


class Primal(NamedTuple):
    """A cone's part of X: its `entries`, and for matrices the whole or the means to apply it."""

    entries: Floats
    whole: Floats | Callable[[Floats], Floats] | None = None


class ConePoint(ABC):
    """A slack S inside its cone. M is the Schur complement, Mᵢⱼ = ⟨Aᵢ, S⁻¹AⱼS⁻¹⟩."""

    cone: Cone
    log_determinant: float

    @abstractmethod
    def inverse_entries(self) -> Floats: ...

    @abstractmethod
    def sandwich(self, step: Floats) -> Floats:
        """The entries of S⁻¹(Aᵀstep)S⁻¹."""

    @abstractmethod
    def add_schur(self, upper: Floats) -> None:
        """Add M to the upper triangle. The lower one may get anything."""

    @abstractmethod
    def add_schur_rows(self, chosen: Indices, rows: Floats) -> None: ...

    @abstractmethod
    def schur_diagonal(self) -> Floats: ...

    def schur_product(self, step: Floats) -> Floats:
        return self.cone.measure(self.sandwich(step))[1:]

    def gradient(self) -> Floats:
        """𝒜(S⁻¹), the gradient of ln det S."""
        return self.cone.measure(self.inverse_entries())[1:]

    def primal(self, mu: float, steps: Sequence[Floats]) -> Primal:
        """X = μ S⁻¹(S − Aᵀ Σ steps)S⁻¹, which is in the cone if the middle factor is.

        Each step has its own term, so that a later one can mend the rounding of those before.
        """
        entries = self.inverse_entries()
        for step in steps:
            entries = entries - self.sandwich(step)
        return Primal(mu * entries)
