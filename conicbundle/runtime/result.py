"""What the solvers' results have in common."""

from abc import ABC, abstractmethod
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field, fields
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from conicbundle.runtime.archive import save_arrays
from conicbundle.runtime.atomic import FilePath
from conicbundle.runtime.plotting import convergence_figure
from conicbundle.runtime.progress import History
from conicbundle.runtime.spreadsheet import is_csv, save_csv
from conicbundle.runtime.status import Status

if TYPE_CHECKING:
    from matplotlib.figure import Figure

SAVED = {"saved": True}
"""The metadata of a field that goes into the .npz file, unless it is None."""


@dataclass(frozen=True, eq=False)
class Result:
    status: Status

    @property
    def success(self) -> bool:
        """Whether the status is `optimal`."""
        return self.status == Status.OPTIMAL

    def to_dict(self) -> dict[str, Any]:
        """The fields of the command line's JSON output."""
        return {each.name: getattr(self, each.name) for each in fields(self) if each.repr}


@dataclass(frozen=True, eq=False, kw_only=True)
class BoundsResult(Result, ABC):
    """Two bounds from a relaxation, and a solution with a value for each of the `labels`.

    Attributes
    ----------
    status, message
        How the run ended, as a `Status` and in words.
    gap
        The relative gap between the relaxation's bounds, which `tol` bounds at `optimal`.
    certified
        Whether the dual bound is proved, rounding errors included.
    method, iterations, seconds
        What ran, its steps, and the time of each part.
    labels
        What the user calls each vertex or variable.
    history
        A dict for each row of the progress table.
    """

    message: str
    upper_bound: float = field(metadata=SAVED)
    lower_bound: float = field(metadata=SAVED)
    gap: float
    certified: bool = field(metadata=SAVED)
    method: str
    iterations: int
    seconds: dict[str, float]
    labels: Sequence[Hashable] = field(repr=False)
    history: History = field(repr=False)

    def save(self, path: FilePath) -> None:
        """Write the solution to `path`: as a .csv table, or with the bounds' arrays as .npz."""
        if is_csv(path):
            save_csv(path, self._table())
        else:
            save_arrays(path, self._arrays())

    def _arrays(self) -> dict[str, Any]:
        arrays = {each.name: getattr(self, each.name) for each in fields(self) if each.metadata}
        present = {name: array for name, array in arrays.items() if array is not None}
        return present | {"labels": self._saved_labels()}

    def plot(self, path: FilePath | None = None, *, title: str = "") -> "Figure":
        """A Matplotlib figure of the convergence with a `title`, also saved to any `path`."""
        return convergence_figure(self.history, ["upper", "lower"], ["gap"], title, path)

    @abstractmethod
    def _table(self) -> Mapping[str, Sequence[Any]]:
        """The columns of the .csv file."""

    def _saved_labels(self) -> NDArray[Any]:
        """Whole numbers if all labels are such and fit 64 bits, and otherwise text."""
        labels = self.labels
        is_numbered = isinstance(labels, range) or all(type(label) is int for label in labels)
        if is_numbered and (numbers := np.array(labels)).dtype != object:
            return numbers
        return np.array([str(label) for label in labels])
