"""What the interior point method asks of a linear solver."""

from abc import ABC, abstractmethod
from typing import NamedTuple

from conicbundle.runtime.arrays import Floats


class Diagonals(NamedTuple):
    """What changes between iterations in K = [−(Q + P)  Aᵀ; A  D]."""

    primal: Floats
    """P > 0: the barrier's curvature and the regularisation ρ."""
    dual: Floats
    """D > 0: the regularisation δ, and what the slack of an inequality leaves behind."""


class Tolerance(NamedTuple):
    """The Euclidean norms that the residuals of K's two block rows may have."""

    dual: float
    primal: float


class Breakdown(ArithmeticError):
    """A factorisation or a solve has failed. More regularisation may mend that."""


class LinearSolver(ABC):
    """Solves K (x, y) = (f, g) for fixed Q and A. The caller checks and refines the solution."""

    name: str
    iterative = False
    endurance = 1.0
    """The factor by which breakdowns may raise the regularisation, before a reserve takes over."""
    products = 0
    """Krylov iterations so far."""
    factor_entries = 0
    """The numbers held by the current factor or preconditioner."""

    @abstractmethod
    def update(self, diagonals: Diagonals) -> None: ...

    @abstractmethod
    def solve(self, f: Floats, g: Floats, tolerance: Tolerance) -> tuple[Floats, Floats]: ...
