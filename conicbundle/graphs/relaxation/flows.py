"""What flows prove about a bisection, with every rounding covered.

Let dⱼ be 1 if vertex j is not on the source's side, and else 0. A flow with the net inflows b sends
at least Σ bⱼdⱼ across the cut. The far side has at least the size h = (Σs − D)/2, so for any λ ≥ 0

    Σ bⱼdⱼ ≥ λh − Σ max(λsⱼ − bⱼ, 0),   where the last sum leaves out the source.

The cut weighs as much as the flows on it, less what they exceed its edges' weights by. This holds
for any numbers on the edges, so nothing of the method that found them is trusted.
"""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from conicbundle.graphs.graph import Graph
from conicbundle.graphs.relaxation.balance import Balance
from conicbundle.runtime.arrays import Floats, Indices

EPSILON, TINY = float(np.finfo(float).eps), math.ulp(0.0)


class Flows(NamedTuple):
    """Flow k sends `scale` · `amounts`[k, e] along `edges`[e], from `sources`[k].

    Its λ is `scale` · `levels`[k].
    """

    edges: Indices
    sources: Indices
    levels: Floats
    amounts: NDArray[np.float32]
    scale: float

    @classmethod
    def of(cls, arrays: Mapping[str, Any]) -> "Flows":
        edges, sources, levels, amounts, scale = (arrays[f"flow_{name}"] for name in cls._fields)
        return cls(edges, sources, levels, amounts, float(scale))

    def arrays(self) -> dict[str, Any]:
        """As a proof holds them."""
        return {f"flow_{name}": array for name, array in self._asdict().items()}


class FlowProof(NamedTuple):
    """The `flows` and their `bound`, which outdoes the `semidefinite` one of the result's y.

    `semidefinite_is_certified` says whether that one is proved too.
    """

    flows: Flows
    bound: float
    semidefinite: float
    semidefinite_is_certified: bool


def proved_bound(flows: Flows, graph: Graph, balance: Balance) -> float:
    """No bisection is lighter."""
    n, m, sizes = graph.vertices, len(flows.edges), balance.sizes
    columns = np.arange(m).repeat(2)
    incidence = sp.csr_array((np.tile([-1.0, 1.0], m), (flows.edges.ravel(), columns)), (n, m))
    loads, shortfalls = np.zeros(m), []
    for source, level, single in zip(flows.sources, flows.levels, flows.amounts, strict=True):
        amounts = single.astype(np.float64)
        loads += abs(amounts)
        missing = np.maximum(level * sizes - incidence @ amounts, 0)
        missing[source] = 0
        shortfalls.append(float(missing.sum()))
    total, level = math.fsum(sizes), math.fsum(flows.levels)
    crossing = level * (total - balance.difference) / 2 - math.fsum(shortfalls)

    weights = graph.adjacency
    used = sp.csr_array((flows.scale * loads, tuple(flows.edges.T)), weights.shape)
    excess = float(np.maximum((used + used.T - weights).data, 0).sum()) / 2
    # No number has gone through more roundings than these, and none is larger than the magnitude.
    roundings = 2 * (n + graph.edges + len(flows.sources) + 10)
    magnitude = flows.scale * (level * (total + balance.difference) + 3 * loads.sum()) + excess
    underflow = roundings * len(flows.sources) * TINY * max(flows.scale, 1)
    error = roundings * EPSILON * float(magnitude) + underflow
    if graph.weight_errors is not None:
        error += math.fsum(graph.weight_errors)
    bound = flows.scale * crossing - excess - error
    return bound if math.isfinite(bound) else -math.inf
