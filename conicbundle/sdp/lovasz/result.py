"""What `theta` returns."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field, fields
from typing import TYPE_CHECKING, Any

import numpy as np

from conicbundle.runtime.archive import save_arrays
from conicbundle.runtime.arrays import Floats, Indices
from conicbundle.runtime.atomic import FilePath
from conicbundle.runtime.plotting import convergence_figure
from conicbundle.runtime.progress import History
from conicbundle.runtime.spreadsheet import is_csv, save_csv
from conicbundle.runtime.status import Status

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, kw_only=True)
class ThetaResult:
    """`lower_bound` and `upper_bound` enclose the Lovász number, which no stable set exceeds."""

    status: Status
    message: str
    upper_bound: float
    lower_bound: float
    gap: float
    certified: bool
    stable_set_size: int
    stable_set_is_optimal: bool
    """Whether the proved bound leaves no room for a larger one."""
    vertices: int
    edges: int
    method: str
    iterations: int
    seconds: dict[str, float]

    stable_set: Indices = field(repr=False)
    """Its vertices, as positions in `labels`."""
    ends: Indices = field(repr=False)
    """A row for each edge."""
    y: Floats = field(repr=False)
    """With yₑ in both places of each edge, Y makes upper_bound · I + Y − 𝟙𝟙ᵀ semidefinite."""
    V: Floats = field(repr=False)
    """VVᵀ is nearly zero on the edges; docs/sdp.md says how it gives the lower bound."""
    labels: Sequence[Hashable] = field(repr=False)
    history: History = field(repr=False)

    @property
    def success(self) -> bool:
        return self.status == Status.OPTIMAL

    def to_dict(self) -> dict[str, Any]:
        """The fields of the command line's JSON output."""
        return {each.name: getattr(self, each.name) for each in fields(self) if each.repr}

    def save(self, path: FilePath) -> None:
        """Write the stable set as a .csv table, or with the arrays behind the bounds as .npz."""
        if is_csv(path):
            members = np.bincount(self.stable_set, minlength=self.vertices)
            save_csv(path, {"vertex": self.labels, "in_stable_set": members.tolist()})
            return
        names = "upper_bound", "lower_bound", "certified", "stable_set", "ends", "y", "V"
        labels = np.array([str(label) for label in self.labels])
        save_arrays(path, {name: getattr(self, name) for name in names} | {"labels": labels})

    def plot(self, path: FilePath | None = None, *, title: str = "") -> "Figure":
        """A Matplotlib figure of the convergence, which is also saved if a path is given."""
        return convergence_figure(self.history, ["upper", "lower"], ["gap"], title, path)
