"""What `solve_qp` returns."""

from dataclasses import dataclass, field

from conicbundle.runtime.arrays import Floats
from conicbundle.runtime.progress import History
from conicbundle.runtime.status import Status


@dataclass(frozen=True)
class QPResult:
    """The best point that was found, in the problem's own units and sense.

    At a solution Qx + c = Aᵀy + z, and each multiplier is the objective's derivative in the bound
    that holds it. `optimal` means that both residuals and the gap are at most `tol`.

    These are `primal_residual`, `dual_residual` and `gap`, all relative. `dual_objective` is in the
    same sense, and `status` tells how the solve ended. It took so many `seconds`, `iterations` and
    inner `krylov_iterations`, and `history` has a row for each iteration.
    """

    status: Status
    objective: float
    """With the constant. It is infinite for an infeasible or unbounded problem."""
    x: Floats = field(repr=False)
    y: Floats = field(repr=False)
    """The rows' multipliers."""
    z: Floats = field(repr=False)
    """The bounds' multipliers, or reduced costs."""
    dual_objective: float
    primal_residual: float
    dual_residual: float
    gap: float
    certificate: Floats | None = field(repr=False)
    """If infeasible, row multipliers that no x can meet. If unbounded, a ray from `x`."""
    iterations: int
    seconds: float
    linear_solver: str
    """The one that ran last."""
    krylov_iterations: int
    factor_entries: int
    """The size of the largest factor or preconditioner."""
    history: History = field(repr=False)

    @property
    def success(self) -> bool:
        """Whether the status is `optimal`."""
        return self.status == Status.OPTIMAL
