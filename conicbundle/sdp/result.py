"""What `solve_sdp` returns."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from conicbundle.barrier.accuracy import Accuracy, DimacsErrors
from conicbundle.barrier.primal import ImplicitMatrix
from conicbundle.barrier.problem import BlockProblem
from conicbundle.barrier.record import Waypoint
from conicbundle.proof.definiteness import Orderings
from conicbundle.runtime.archive import save_arrays
from conicbundle.runtime.arrays import Floats
from conicbundle.runtime.atomic import FilePath
from conicbundle.runtime.limits import Limits
from conicbundle.runtime.plotting import convergence_figure
from conicbundle.runtime.progress import History
from conicbundle.runtime.result import Result
from conicbundle.runtime.spreadsheet import is_csv, save_csv
from conicbundle.runtime.status import LIMIT_MESSAGES, Status
from conicbundle.sdp.factored import Factored
from conicbundle.sdp.hermitian import HermitianMatrix
from conicbundle.sdp.problem import SemidefiniteProgram
from conicbundle.sdp.saving import MOST_DENSE_ENTRIES, barrier_arrays, factor_arrays

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from conicbundle.sdp.spectral.setup import Setup

UNPROVED = "that S is positive semidefinite rests on an iterative eigenvalue"
_MESSAGES = LIMIT_MESSAGES | {
    Status.OPTIMAL: "the DIMACS errors meet the tolerance",
    Status.STALLED: "the method makes no more progress, and the errors exceed the tolerance",
    Status.INFEASIBLE: "no y makes S positive semidefinite, as X shows",
    Status.UNBOUNDED: "the objective falls without end along y, so no X is feasible",
}


class Answer(NamedTuple):
    """What a method hands back. X covers all blocks."""

    status: Status
    y: Floats
    X: ImplicitMatrix | Factored | None
    accuracy: Accuracy
    iterations: int
    history: History
    remark: str = ""
    trace_bound_binding: bool = False
    weight: float | None = None
    """The bundle route's last proximal weight."""
    waypoints: Sequence[Waypoint] = ()
    """Points along the barrier method's central path."""
    setup: "Setup | None" = None
    """The bundle route's presolve, which a warm start can reuse."""
    orderings: Orderings | None = None
    """The fill-reducing orderings of the proofs, likewise."""
    deficits: Floats | None = None
    """S + Diag(deficits) ⪰ 0, from the bundle route."""
    method: str = ""
    """What ran."""
    reason: str = ""

    @classmethod
    def without_steps(cls, status: Status, b: Floats) -> "Answer":
        return cls(status, 0 * b, None, Accuracy(0.0), 0, [])

    def whole(self, problem: BlockProblem) -> ImplicitMatrix | None:
        return self.X.matrix(problem) if isinstance(self.X, Factored) else self.X


@dataclass(frozen=True, eq=False)
class SDPResult(Result):
    """What `solve_sdp` returns; docs/sdp.md describes its endings.

    Attributes
    ----------
    status, message
        How the solve ended, as a `Status` and in words.
    y, errors
        The point, and the `DimacsErrors` of y and X.
    method, iterations, seconds, history
        What ran, its steps and its time, and a dict for each step.
    trace_bound_binding
        Whether X reaches the bound on its trace, which may then have cut off the optimum.
    """

    message: str
    objective: float
    """bᵀy; +∞ if the problem is infeasible, and −∞ if it is unbounded."""
    primal_objective: float
    """⟨C, X⟩, or NaN if there is no X."""
    errors: DimacsErrors
    method: str
    reason: str
    """Why this method ran, and in which variant."""
    trace_bound_binding: bool
    iterations: int
    seconds: float
    y: Floats = field(repr=False)
    history: History = field(repr=False)
    _problem: SemidefiniteProgram = field(repr=False)
    _answer: Answer = field(repr=False)

    @cached_property
    def X(self) -> list[ImplicitMatrix | HermitianMatrix] | None:
        """The blocks of X, or None if the solve ended before it had one."""
        if (whole := self._answer.whole(self._problem)) is None:
            return None
        blocks = [(span, whole._block(span.first, span.end)) for span in self._problem.spans]
        return [HermitianMatrix(block) if span.is_complex else block for span, block in blocks]

    @cached_property
    def S(self) -> list[sp.csr_array]:
        """The blocks of Σ yᵢA[i] − C."""
        slack = self._problem.combination(np.append(-1, self.y))
        return [span.own_matrix(slack) for span in self._problem.spans]

    def to_dict(self) -> dict[str, Any]:
        return super().to_dict() | {"errors": self.errors._asdict()}

    def plot(self, path: FilePath | None = None, *, title: str = "") -> "Figure":
        """A Matplotlib figure of the convergence with a `title`, also saved to any `path`."""
        return convergence_figure(self.history, ["objective"], ["gap"], title, path)

    def save(self, path: FilePath) -> None:
        """Write y and X as .npz. A `path` that ends in .csv gets y as a table.

        Small blocks are dense, as X1, X2, …; docs/sdp.md gives the factors of large ones.
        """
        if is_csv(path):
            names = [f"y{k}" for k in range(1, len(self.y) + 1)]
            save_csv(path, {"variable": names, "value": self.y.tolist()})
            return
        arrays: dict[str, Any] = {"status": str(self.status), "objective": self.objective}
        spans, X = self._problem.spans, self._answer.X
        is_small = sum(max(span.size, 0) ** 2 for span in spans) <= MOST_DENSE_ENTRIES
        for number, (span, block) in enumerate(zip(spans, self.X or [], strict=False), 1):
            own = factor_arrays(X, span) if isinstance(X, Factored) and span.size > 0 else {}
            real = block._real if isinstance(block, HermitianMatrix) else block
            if span.size < 0:
                own["X"] = block.diagonal()
            elif is_small or (not own and real._is_dense):
                own["X"] = block.toarray()
            elif not own:
                own = barrier_arrays(real)
            arrays |= {f"{name}{number}": array for name, array in own.items()}
        save_arrays(path, arrays | {"y": self.y})


def make_result(problem: SemidefiniteProgram, answer: Answer, limits: Limits) -> SDPResult:
    endless = {Status.INFEASIBLE: math.inf, Status.UNBOUNDED: -math.inf}
    return SDPResult(
        status=answer.status,
        message="; ".join(
            filter(None, [limits.message(answer.status, _MESSAGES[answer.status]), answer.remark])
        ),
        objective=endless.get(answer.status, answer.accuracy.objective),
        primal_objective=answer.accuracy.primal_objective,
        errors=answer.accuracy.errors,
        method=answer.method,
        reason=answer.reason,
        trace_bound_binding=answer.trace_bound_binding,
        iterations=answer.iterations,
        seconds=limits.elapsed,
        y=answer.y,
        history=answer.history,
        _problem=problem,
        _answer=answer,
    )
