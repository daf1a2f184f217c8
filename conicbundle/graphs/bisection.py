"""The minimum bisection of a graph."""

from typing import Unpack

from conicbundle.graphs.dispatch import solve_graph
from conicbundle.graphs.graph import GraphLike
from conicbundle.graphs.options import GraphOptions, Options
from conicbundle.graphs.relaxation.balance import Balance
from conicbundle.graphs.result import GraphResult
from conicbundle.graphs.vertex_weights import VertexWeights, with_vertex_weights
from conicbundle.runtime.errors import InputError
from conicbundle.runtime.keywords import checks_keywords


@checks_keywords
def bisection(
    graph: GraphLike,
    *,
    difference: float | None = None,
    vertex_weights: VertexWeights = None,
    **options: Unpack[GraphOptions],
) -> GraphResult:
    """Solve the semidefinite relaxation of minimum bisection, and round it to a balanced cut.

    Parameters
    ----------
    difference
        How far the sides' sizes may differ. By default that is as little as the number of vertices
        allows, and with weights as little as moving the lightest vertices can always achieve.
    vertex_weights
        What the sides balance instead of their vertices' number: True for the graph's own weights,
        the name of a NetworkX node attribute, a mapping from labels, or an array.

    The other arguments are those of `maxcut`.
    """
    chosen = Options(**options)
    graph, weights = with_vertex_weights(graph, vertex_weights)
    if weights is None:
        return solve_graph(graph, Balance.of_counts(graph.vertices, difference), chosen)
    if chosen.method == "barrier" or chosen.cuts == "odd-cycle":
        raise InputError(
            "vertex weights go neither with the barrier method nor with odd-cycle cuts"
        )
    return solve_graph(graph, Balance.of_weights(weights, difference), chosen)
