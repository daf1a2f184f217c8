"""What `theta` returns."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from conicbundle.runtime.arrays import Floats, Indices
from conicbundle.runtime.result import SAVED, BoundsResult


@dataclass(frozen=True, eq=False, kw_only=True)
class ThetaResult(BoundsResult):
    """`lower_bound` and `upper_bound` enclose the Lovász number, which no stable set exceeds.

    The graph has so many `vertices` and `edges`, and the best stable set has `stable_set_size`.
    """

    stable_set_size: int
    stable_set_is_optimal: bool
    """Whether the proved bound leaves no room for a larger one."""
    vertices: int
    edges: int

    stable_set: Indices = field(repr=False, metadata=SAVED)
    """Its vertices, as positions in `labels`."""
    ends: Indices = field(repr=False, metadata=SAVED)
    """A row for each edge."""
    y: Floats = field(repr=False, metadata=SAVED)
    """With yₑ in both places of each edge, Y makes upper_bound · I + Y − 𝟙𝟙ᵀ semidefinite."""
    V: Floats = field(repr=False, metadata=SAVED)
    """VVᵀ is nearly zero on the edges; docs/sdp.md says how it gives the lower bound."""

    def _table(self) -> dict[str, Sequence[Any]]:
        members = np.bincount(self.stable_set, minlength=self.vertices)
        return {"vertex": self.labels, "in_stable_set": members.tolist()}

    def _saved_labels(self) -> NDArray[Any]:
        return np.array([str(label) for label in self.labels])
