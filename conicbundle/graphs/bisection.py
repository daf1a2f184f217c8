"""The minimum bisection of a graph."""

from numbers import Integral
from typing import Any, Unpack

from conicbundle.errors import InputError
from conicbundle.graphs.graph import as_graph
from conicbundle.graphs.options import GraphOptions, Options
from conicbundle.graphs.result import GraphResult
from conicbundle.graphs.solve import solve_partitioning


def bisection(
    graph: Any, *, difference: int | None = None, **options: Unpack[GraphOptions]
) -> GraphResult:
    """Solve the semidefinite relaxation of minimum bisection, and round it to a balanced cut.

    The sides' sizes may differ by `difference`, which is by default as little as the number of
    vertices allows. The other arguments are those of `maxcut`.
    """
    graph = as_graph(graph)
    least = graph.vertices % 2
    if difference is not None and not (isinstance(difference, Integral) and difference >= least):
        raise InputError(
            f"difference must be a whole number from {least} up for {graph.vertices} vertices, "
            f"but is {difference}"
        )
    allowed = least if difference is None else min(int(difference), graph.vertices)
    return solve_partitioning(graph, allowed, Options(**options))
