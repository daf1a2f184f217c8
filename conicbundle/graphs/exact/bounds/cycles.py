"""The bound on a large sparse node: the relaxation with odd cycles, on sparse factors."""

import math
import time
from dataclasses import dataclass

import numpy as np

from conicbundle.graphs.exact.bounds.cliques import LARGEST_ORDER
from conicbundle.graphs.exact.incumbent import Incumbent
from conicbundle.graphs.exact.node import Arrays, Contraction, Decision, Evaluation, Node
from conicbundle.graphs.exact.problem import CutProblem
from conicbundle.graphs.graph import Graph
from conicbundle.graphs.options import Options
from conicbundle.graphs.result import GraphResult
from conicbundle.graphs.solve import solve_partitioning
from conicbundle.runtime.arrays import Floats, Indices
from conicbundle.runtime.status import CUT_SHORT

# A dense round costs n³, so from this order on cycles go first where they are likely to suffice.
_LARGE, _SPARSE_DEGREE = 600, 6
_FINEST_TOLERANCE = 1e-9
CHECKING_ROOM = 1e-9  # of the weights, for a checker whose margins are not those of the proof


@dataclass(frozen=True)
class CycleBound:
    """`deadline` is a value of `time.time()`."""

    certifies: bool
    deadline: float

    def evaluate(
        self, node: Node, contraction: Contraction, incumbent: Incumbent, seed: int
    ) -> Evaluation | None:
        problem, n = contraction.problem, contraction.order
        is_sparse_root = not node.path and 2 * len(problem.weights) <= _SPARSE_DEGREE * n
        if problem.balance is not None or n <= (_LARGE if is_sparse_root else LARGEST_ORDER):
            return None
        own, constant = contraction.sparse
        gap = (incumbent.level + 1 - incumbent.value) / (abs(incumbent.value - constant) or 1)
        options = Options(
            cuts="odd-cycle",
            tol=max(gap / 2, _FINEST_TOLERANCE),
            time_limit=max(0, self.deadline - time.time()),
            seed=seed,
        )
        graph = Graph(own.adjacency.astype(float), range(n), len(own.weights))
        result = solve_partitioning(graph, None, options)
        incumbent.offer(contraction.lifted(result.side))
        stop = result.status if result.status in CUT_SHORT else None
        if not result.certified:
            return Evaluation(node.bound, stop=stop)
        # The weights were rounded to doubles.
        room = own.magnitude * (CHECKING_ROOM if self.certifies else 2.0**-50)
        return Evaluation(
            constant + math.floor(result.upper_bound + room),
            certificate_of(result, own, contraction.leaders, 1.0) if self.certifies else None,
            decision=None if stop else _decision(own, result.V, contraction.leaders),
            stop=stop,
        )


def certificate_of(
    result: GraphResult, problem: CutProblem, leaders: Indices, unit: float
) -> Arrays:
    """A relaxation's dual point as a node of a proof, whose y leaves out the matrix's diagonal."""
    if result.flows is not None and problem.balance is not None:
        flows = result.flows.flows
        levels, scale = flows.levels * problem.balance.unit, flows.scale / unit
        return flows._replace(levels=levels, scale=scale).arrays()
    sense = 1 if result.t is None else -1
    arrays: Arrays = {"y": sense * result.y / unit - problem.at_vertices(problem.weights) / 4}
    if problem.balance is not None and result.t is not None:
        t, sizes = result.t / unit, problem.balance.source.sizes
        arrays = {"y": arrays["y"] + t * sizes**2, "t": t * problem.balance.unit**2}
    if result.cut_edges is not None and result.cut_multipliers is not None:
        arrays |= {
            "cut_starts": result.cut_starts,
            "cut_edges": leaders[result.cut_edges],
            "cut_signs": result.cut_signs,
            "cut_multipliers": result.cut_multipliers / unit,
        }
    return arrays


def _decision(problem: CutProblem, factor: Floats, leaders: Indices) -> Decision | None:
    """The edge with the largest |w|(1 − |Xᵢⱼ|)."""
    if not len(problem.weights):
        return None
    entries = np.einsum("ij,ij->i", factor[problem.tails], factor[problem.heads])
    edge = np.argmax(abs(problem.weights) * (1.0001 - abs(entries)))
    i, j = sorted(leaders[[problem.tails[edge], problem.heads[edge]]].tolist())
    return i, j, 1 if entries[edge] > 0 else -1
