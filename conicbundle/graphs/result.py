"""What `maxcut` and `bisection` return."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field, fields
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from conicbundle.graphs.phases.phase import PhaseRecord
from conicbundle.runtime.archive import save_arrays
from conicbundle.runtime.arrays import Floats, Indices
from conicbundle.runtime.atomic import FilePath
from conicbundle.runtime.plotting import convergence_figure
from conicbundle.runtime.progress import History
from conicbundle.runtime.spreadsheet import is_csv, save_csv
from conicbundle.runtime.status import Status

if TYPE_CHECKING:
    from matplotlib.figure import Figure

SAVED = {"saved": True}


@dataclass(frozen=True, eq=False, kw_only=True)
class GraphResult:
    """`lower_bound` and `upper_bound` enclose the relaxation's value; see docs/certificates.md."""

    status: Status
    message: str
    upper_bound: float
    lower_bound: float
    gap: float
    certified: bool
    cut: float
    cut_is_optimal: bool
    vertices: int
    edges: int
    method: str
    kkt: str
    iterations: int
    oracle_calls: int
    seconds: dict[str, float]
    phases: list[PhaseRecord]

    y: Floats = field(repr=False, metadata=SAVED)
    V: Floats = field(repr=False, metadata=SAVED)
    side: NDArray[np.int8] = field(repr=False, metadata=SAVED)
    t: float | None = field(default=None, repr=False, metadata=SAVED)
    difference: float | None = field(default=None, repr=False, metadata=SAVED)
    vertex_weights: Floats | None = field(default=None, repr=False, metadata=SAVED)
    shrinkage: float | None = field(default=None, repr=False, metadata=SAVED)
    cut_starts: Indices | None = field(default=None, repr=False, metadata=SAVED)
    cut_edges: Indices | None = field(default=None, repr=False, metadata=SAVED)
    cut_signs: NDArray[np.int8] | None = field(default=None, repr=False, metadata=SAVED)
    cut_multipliers: Floats | None = field(default=None, repr=False, metadata=SAVED)

    labels: Sequence[Hashable] = field(repr=False)
    history: History = field(repr=False)

    @property
    def success(self) -> bool:
        return self.status == Status.OPTIMAL

    def to_dict(self) -> dict[str, Any]:
        """The fields of the command line's JSON output."""
        return {each.name: getattr(self, each.name) for each in fields(self) if each.repr}

    def save(self, path: FilePath) -> None:
        """Write the arrays that prove the bounds, with the cut and the labels, as .npz.

        A file named .csv gets only the label and the side of each vertex, as text.
        """
        if is_csv(path):
            save_csv(path, {"vertex": self.labels, "side": self.side.tolist()})
            return
        arrays = {each.name: getattr(self, each.name) for each in fields(self) if each.metadata}
        numbered = isinstance(self.labels, range) or all(
            type(label) is int for label in self.labels
        )
        labels = np.array(self.labels) if numbered else None
        if labels is None or labels.dtype == object:
            labels = np.array([str(label) for label in self.labels])
        summary = {
            name: getattr(self, name) for name in ("upper_bound", "lower_bound", "certified", "cut")
        }
        present = {name: array for name, array in arrays.items() if array is not None}
        save_arrays(path, {**present, **summary, "labels": labels})

    def plot(self, path: FilePath | None = None, *, title: str = "") -> "Figure":
        """A Matplotlib figure of the convergence, which is also saved if a path is given."""
        return convergence_figure(self.history, ["upper", "lower"], ["gap"], title, path)
