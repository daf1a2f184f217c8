"""The best flows for a bisection's bound, which is Sensen's bound with variable demands.

They maximise what has to cross any bisection, within the edges' capacities. The method is Kort and
Bertsekas's exponential method of multipliers. The multipliers are the edges' lengths, and a sweep
improves one source's flow at a time. A vertex becomes a source if the lengths put too little of
the graph far from it, and a source whose flow dwindles is dropped.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from conicbundle._kernels.flows.routing import Router
from conicbundle.graphs.metric.network import Network
from conicbundle.graphs.relaxation.flows import Flows
from conicbundle.runtime.arrays import Indices
from conicbundle.runtime.limits import Limits

Singles = NDArray[np.float32]

MEMORY = 2**30  # bytes for the flows, and for a copy of the best ones
# An edge gets longer by so many percent for each percent of its capacity: at first, more with each
# sweep, and at most. A stiff penalty moves the flows slowly, and keeps their loads more even.
FIRST_STIFFNESS, STIFFENING, MOST_STIFFNESS = 8.0, 1 / 3, 48.0
DAMPING = 0.2  # the share of its full step that a multiplier takes, on a logarithmic scale
# The multipliers' floor is worth this share of the bound. From it they can rise in a few sweeps.
FLOOR = 0.05
# A sweep tries so many vertices as sources, and in addition a share of the sources' number.
CANDIDATES, CANDIDATES_PER_SOURCE = 12, 0.06
# A source is dropped below this share of the mean level, divided by the root of the sweeps: at
# first speed counts, and later what the small flows add.
DWINDLED = 0.3
SWEEPS_PER_ORIENTATION = 4
GROWTH = 1.5  # the most by which a sweep multiplies or divides a level


@dataclass
class Commodity:
    """A source's flow on its bush of arcs. Vertex j gets level · sizes[j] · served[j] of it."""

    source: int
    arcs: Indices
    flow: Singles
    served: Singles
    level: float
    pace: float = 2.0


class Multicommodity:
    def __init__(
        self, network: Network, rng: np.random.Generator, state: Mapping[str, Any] | None = None
    ) -> None:
        self._network, self._rng = network, rng
        self._sizes = network.sizes.astype(np.float32)
        self._capacities = capacities = network.capacities.astype(np.float32)
        self._degrees = np.bincount(network.ends.ravel(), capacities.repeat(2))
        self._most_sources = max(MEMORY // (12 * len(capacities) + 4 * len(self._sizes)), 1)
        self._multipliers, self._loads = np.ones_like(capacities), capacities.copy()
        edges = np.reciprocal(capacities), self._multipliers, self._loads
        self._router = Router(network.ends.ravel(), self._sizes, *edges, FIRST_STIFFNESS)
        self._commodities: list[Commodity] = []
        self.sweeps = self.searches = 0
        if state is None:
            # At full loads, a vertex is then as far from the others as it is in a bisection.
            distances = self._router.explore(int(self._degrees.argmax()))
            mean = float(distances @ network.sizes)
            self._multipliers *= (1 - network.near) / max(mean, 1 - network.near)
        else:
            self._restore(state)
        self._add_up_loads()

    @property
    def sources(self) -> int:
        return len(self._commodities)

    def sweep(self, limits: Limits) -> None:
        """It ends early at the time limit."""
        self._router.stiffen(min(FIRST_STIFFNESS + STIFFENING * self.sweeps, MOST_STIFFNESS))
        self.sweeps += 1
        self._add_sources(limits)
        for k in self._rng.permutation(self.sources):
            if not limits.remaining:
                return
            self._improve(self._commodities[k])
        least = DWINDLED / self.sweeps**0.5 * self._mean_level
        self._commodities = [each for each in self._commodities if each.level >= least]
        self._add_up_loads()
        multipliers, capacities = self._multipliers, self._capacities
        multipliers *= (self._router.lengths() / multipliers) ** DAMPING
        floor = FLOOR * max(self._crossing, 0) / len(capacities) / capacities
        np.clip(multipliers, np.maximum(floor, 1e-12), 1, out=multipliers)

    def bound(self) -> tuple[float, float]:
        """About what the flows prove, and the scale at which they do.

        An overloaded edge costs its excess. So it pays to scale up the flows, until the edges that
        are overloaded carry all that has to cross.
        """
        loads, crossing = self._loads.astype(np.float64), self._crossing
        congestion = loads / self._network.capacities
        order = np.argsort(-congestion)
        last = min(int(np.searchsorted(loads[order].cumsum(), crossing)), len(order) - 1)
        if not (crossing > 0 and congestion[order[last]] > 0):
            return 0.0, 0.0
        scale = 1 / float(congestion[order[last]])
        excess = np.maximum(scale * loads - self._network.capacities, 0).sum()
        return scale * crossing - float(excess), scale

    def flows(self, scale: float) -> Flows:
        """A copy, in the graph's own vertices and sizes."""
        network, commodities = self._network, self._commodities
        return Flows(
            network.vertices[network.ends],
            network.vertices[[each.source for each in commodities]],
            np.array([each.level / network.total_size for each in commodities]),
            np.array([each.flow for each in commodities]),
            scale,
        )

    def state(self) -> dict[str, Any]:
        commodities = {str(k): vars(each) for k, each in enumerate(self._commodities)}
        counts = {"sweeps": self.sweeps, "searches": self.searches, "sources": self.sources}
        return counts | {"multipliers": self._multipliers, "commodities": commodities}

    def _restore(self, state: Mapping[str, Any]) -> None:
        self.sweeps, self.searches = int(state["sweeps"]), int(state["searches"])
        self._multipliers[:] = state["multipliers"]
        for k in range(int(state["sources"])):
            saved = state["commodities"][str(k)].items()
            parts = {name: array if array.ndim else array.item() for name, array in saved}
            self._commodities.append(Commodity(**parts))

    @property
    def _mean_level(self) -> float:
        return sum(each.level for each in self._commodities) / max(self.sources, 1)

    @property
    def _crossing(self) -> float:
        return sum(map(self._worth, self._commodities))

    def _worth(self, commodity: Commodity) -> float:
        """So much of the flow ends beyond its source's side, wherever the cut is."""
        return commodity.level * (float(self._sizes @ commodity.served) - self._network.near)

    def _add_up_loads(self) -> None:
        """Anew, since the rounding errors of their updates would pile up."""
        self._loads[:] = 0
        for commodity in self._commodities:
            self._loads += abs(commodity.flow)

    def _add_sources(self, limits: Limits) -> None:
        """Vertices are drawn by their degrees, which limit what they can send."""
        turns = self._rng.exponential(size=len(self._degrees)) / self._degrees
        turns[[each.source for each in self._commodities]] = np.inf
        count = min(CANDIDATES + CANDIDATES_PER_SOURCE * self.sources, len(turns) - self.sources)
        for source in np.argsort(turns)[: int(count)].tolist():
            if self.sources >= self._most_sources or not limits.remaining:
                return
            distances, self.searches = self._router.explore(source), self.searches + 1
            if np.minimum(distances, 1) @ self._sizes < 1 - self._network.near:
                self._commodities.append(self._planted(source, distances))

    def _planted(self, source: int, distances: Singles) -> Commodity:
        edges, room = len(self._loads), 1000
        level = min(self._mean_level or np.inf, float(self._degrees[source])) / room
        served = np.where(distances < 1, np.float32(1), np.float32(1e-5))
        new = Commodity(
            source, np.empty(edges, np.int32), np.zeros(edges, np.float32), served, level
        )
        self._router.plant(new.arcs, new.flow, served, level)
        new.level *= self._router.rescale(new.flow, self._worth(new), 2 * room)
        return new

    def _improve(self, each: Commodity) -> None:
        bush = each.source, each.arcs, each.flow, each.served, each.level
        if (self.sweeps + each.source) % SWEEPS_PER_ORIENTATION == 0:
            self._router.reorient(*bush)
        # The pace settles where the line search takes most of the step.
        taken = self._router.reroute(*bush, each.pace)
        each.pace = min(max(each.pace * max(1.4 * taken, 0.5), 0.1), 30)
        each.level *= self._router.rescale(each.flow, self._worth(each), GROWTH)
