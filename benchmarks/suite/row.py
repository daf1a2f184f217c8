"""A row of a benchmark set, and the check of its answer."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from benchmarks.peers import Peer

# A value may miss the reference by so many tolerances. DIMACS errors of `tol` allow for several.
ALLOWED_ERROR = 5
# A reference is known to this share of its row's tolerance.
REFERENCE_PRECISION = 0.1


class Answer(NamedTuple):
    """What is kept of a result. `lower` and `upper` are bounds on the value that it claims."""

    status: str
    value: float
    steps: int
    lower: float | None = None
    upper: float | None = None
    note: str = ""
    certified: bool = False

    @classmethod
    def of_minimum(cls, result: Any) -> "Answer":
        """Of `minimize`, whose steps are counted as oracle calls."""
        return cls(str(result.status), float(result.fun), int(result.nfev))

    @classmethod
    def of_bounds(cls, result: Any) -> "Answer":
        """Of `maxcut`, `bisection` and `theta`."""
        lower, upper = float(result.lower_bound), float(result.upper_bound)
        notes = [result.method]
        notes += [f"cut {result.cut:.8g}"] if hasattr(result, "cut") else []
        notes += [] if result.certified else ["not certified"]
        status, steps = str(result.status), int(result.iterations)
        return cls(
            status,
            (lower + upper) / 2,
            steps,
            lower,
            upper,
            ", ".join(notes),
            bool(result.certified),
        )

    @classmethod
    def of_sdp(cls, result: Any) -> "Answer":
        status, steps = str(result.status), int(result.iterations)
        return cls(status, float(result.objective), steps, note=result.method)


@dataclass(frozen=True)
class Row:
    """`solve(make(), tol)` should end with `status` at `reference`. Only `solve` is timed."""

    name: str
    make: Callable[[], Any]
    solve: Callable[[Any, float], Answer]
    tol: float
    reference: float | None = None
    status: str = "optimal"
    peers: Mapping[str, Peer] = field(default_factory=dict)
    allowed_error: float = ALLOWED_ERROR

    def fault(self, answer: Answer, other_value: float | None = None) -> str:
        """What is wrong with the answer, if anything. Another run's value can be the reference."""
        if answer.status != self.status:
            return answer.status
        reference = other_value if self.reference is None else self.reference
        if reference is None or self.status in ("infeasible", "unbounded"):
            return ""
        unit = self.tol * (1 + abs(reference))
        if not abs(answer.value - reference) <= self.allowed_error * unit:
            return f"WRONG: {answer.value:.9g} is not {reference:.9g}"
        if self.reference is not None and answer.lower is not None and answer.upper is not None:
            slack = REFERENCE_PRECISION * unit
            if not answer.lower - slack <= reference <= answer.upper + slack:
                return f"WRONG: [{answer.lower:.9g}, {answer.upper:.9g}] excludes {reference:.9g}"
        return ""
