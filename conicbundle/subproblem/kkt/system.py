"""The Newton system of an interior point step, and the protocol of those who solve it."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from conicbundle._kernels.cones.scaling import ProductScaling
from conicbundle.runtime.arrays import Floats
from conicbundle.subproblem.problem import Subproblem


class KKTSystem:
    """Helmberg's system (6), with one row of T for each model's trace:

        ⎡ H + D_y   Aᵀ      Bᵀ     0   ⎤ ⎡ Δy ⎤   ⎡ r_y ⎤
        ⎢ A        −D_w⁻¹   0      0   ⎥ ⎢ Δs ⎥ = ⎢ r_s ⎥
        ⎢ B         0      −𝔛⁻¹   −Tᵀ  ⎥ ⎢ Δx ⎥   ⎢ r_x ⎥
        ⎣ 0         0      −T      0   ⎦ ⎣ Δζ ⎦   ⎣ r_ζ ⎦

    D_w⁻¹ is zero for an equation. A variable that its bounds fix has the row and column of the
    identity, and r_y is zero there. A back end may rely on `size`, `mu`, `bundle_size`, `@`,
    `toarray` and `split`; the other attributes serve the built-in ones. The solver makes it from
    the `subproblem`, D_y as `bound_weights`, D_w⁻¹ as `row_slack` and the cones' `scaling` 𝔛.
    """

    def __init__(
        self,
        subproblem: Subproblem,
        bound_weights: Floats,
        row_slack: Floats,
        scaling: ProductScaling,
        mu: float,
    ) -> None:
        self.subproblem, self.row_slack, self.scaling, self.mu = subproblem, row_slack, scaling, mu
        self.diagonal = subproblem.metric.diagonal + bound_weights
        self.bundle_size = subproblem.cone.size
        self._first_x = subproblem.variables + len(row_slack)
        self.size = self._first_x + self.bundle_size + len(subproblem.traces)

    @cached_property
    def scale(self) -> Floats:
        """The diagonal of D^(−1/2) for D = D_H + D_y, and zero for fixed variables."""
        scale: Floats = self.subproblem.free / np.sqrt(self.diagonal)
        return scale

    def split(self, vector: Floats) -> tuple[Floats, Floats, Floats, Floats]:
        """Views of the parts of a `vector` for y, s, x and ζ."""
        s, x, zeta = self.subproblem.variables, self._first_x, self._first_x + self.bundle_size
        return vector[:s], vector[s:x], vector[x:zeta], vector[zeta:]

    def __matmul__(self, vector: Floats) -> Floats:
        problem = self.subproblem
        given, s, x, zeta = self.split(np.ascontiguousarray(vector, dtype=np.float64))
        y = given * problem.free
        image, rank = problem.outer @ y, len(problem.metric.factor)
        along, on_rows, on_bundle = image[:rank], image[rank : -len(x)], image[-len(x) :]
        top = self.diagonal * y + problem.outer.transposed(np.concatenate([along, s, x]))
        return np.concatenate(
            [
                np.where(problem.free, top, given),
                on_rows - self.row_slack * s,
                on_bundle - self.scaling.solve(x) - problem.spread(zeta),
                -problem.trace(x),
            ]
        )

    def toarray(self) -> Floats:
        """The dense matrix."""
        return np.array([self @ unit for unit in np.eye(self.size)]).T


@dataclass(frozen=True, eq=False)
class KKTSolution:
    """A `step` for the right-hand side `rhs` of `system`, and whether it has `converged`."""

    system: KKTSystem
    rhs: Floats
    step: Floats
    products: int = 0
    """Products with the system or its Schur complement."""
    columns: int = 0
    """Columns of the preconditioner."""
    converged: bool = True

    @cached_property
    def residual(self) -> float:
        """The Euclidean norm of the true residual of (6), computed when first asked for."""
        return float(np.linalg.norm(self.rhs - self.system @ self.step))


class KKTSolver(ABC):
    """A back end. Each Newton system gets one `update`, and then a `solve` or two.

    Either may raise `numpy.linalg.LinAlgError`, which ends the subproblem at its last iterate.
    """

    @property
    def name(self) -> str:
        """What results and comparisons call it."""
        return type(self).__name__

    @abstractmethod
    def update(self, system: KKTSystem) -> None:
        """Prepare to solve this `system`."""

    @abstractmethod
    def solve(self, rhs: Floats, tolerance: float) -> KKTSolution | Floats:
        """A step for `rhs` with a residual norm of at most `tolerance`, bare or with statistics."""

    def condition(self) -> float:
        """An estimate of the condition number that the iteration sees, or NaN if there is none."""
        return float("nan")


def solve_with(solver: KKTSolver, system: KKTSystem, rhs: Floats, tolerance: float) -> KKTSolution:
    """Call a back end that may be a user's, and check what it returns."""
    found = solver.solve(rhs, tolerance)
    if not isinstance(found, KKTSolution):
        found = KKTSolution(system, rhs, np.ascontiguousarray(found, dtype=np.float64))
    if found.step.shape != rhs.shape:
        raise TypeError(f"a KKT back end returned shape {found.step.shape}, not {rhs.shape}")
    if not np.isfinite(found.step).all():
        raise np.linalg.LinAlgError("the Newton step is not finite")
    return found
