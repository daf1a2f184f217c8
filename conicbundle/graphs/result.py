"""What `maxcut` and `bisection` return."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from conicbundle.graphs.phases.phase import PhaseRecord
from conicbundle.graphs.relaxation.flows import FlowProof
from conicbundle.runtime.arrays import Floats, Indices
from conicbundle.runtime.result import SAVED, BoundsResult


@dataclass(frozen=True, eq=False, kw_only=True)
class GraphResult(BoundsResult):
    """`lower_bound` and `upper_bound` enclose the relaxation's value; see docs/certificates.md.

    Attributes
    ----------
    cut, side
        The best cut's weight, and its ±1 vector; entry i belongs to `labels[i]`.
    cut_is_optimal
        Whether the proved bound leaves no room for a better cut.
    vertices, edges
        The size of the graph.
    nodes
        Those of the tree that were evaluated. With `exact` the two bounds enclose the best cut.
    kkt, oracle_calls, phases
        The back end, the evaluations of an eigenvalue, and a `PhaseRecord` for each phase.
    y, V
        The dual point, and the factor of the primal one, which prove the bounds.
    t, difference, vertex_weights
        For a bisection: the balance's multiplier, how far the sides may differ, and in what.
    cut_starts, cut_edges, cut_signs, cut_multipliers, shrinkage
        The cycle inequalities with their multipliers, and the θ that brings VVᵀ within them.
    flows
        With `cuts="metric"`, the flows that prove a bisection's bound where y proves less.
    """

    cut: float = field(metadata=SAVED)
    cut_is_optimal: bool
    vertices: int
    edges: int
    nodes: int = 0
    kkt: str
    oracle_calls: int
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
    flows: FlowProof | None = field(default=None, repr=False)
    _relaxed: Mapping[str, Any] | None = field(default=None, repr=False)

    def _arrays(self) -> dict[str, Any]:
        """With the bound that y proves. A better one from flows or a tree is only named."""
        arrays = super()._arrays()
        if (proof := self.flows) is not None:
            own = {"lower_bound": proof.semidefinite, "certified": proof.semidefinite_is_certified}
            return arrays | own | {"flow_bound": proof.bound}
        if self._relaxed is not None:
            return {**arrays, **self._relaxed, "best_bounds": [self.lower_bound, self.upper_bound]}
        return arrays

    def _table(self) -> dict[str, Sequence[Any]]:
        return {"vertex": self.labels, "side": self.side.tolist()}
