"""The choice between the relaxation and the exact solve."""

from collections.abc import Mapping
from typing import Any

from conicbundle.graphs.graph import Graph
from conicbundle.graphs.options import Options
from conicbundle.graphs.relaxation.balance import Balance
from conicbundle.graphs.result import GraphResult
from conicbundle.graphs.solve import solve_partitioning
from conicbundle.runtime.archive import save_arrays
from conicbundle.runtime.atomic import check_writable
from conicbundle.runtime.errors import InputError
from conicbundle.runtime.spreadsheet import is_csv


def solve_graph(
    graph: Graph, balance: Balance | None, options: Options, about: Mapping[str, Any] | None = None
) -> GraphResult:
    """A proof also holds what is `about` the graph's source. Without a tree it is the solution."""
    if options.proof is not None:
        if is_csv(options.proof):
            raise InputError(f"{options.proof}: a proof is an .npz file, and not a table")
        check_writable(options.proof)
    if options.exact:
        from conicbundle.graphs.exact.solve import solve_exactly  # most runs need none of it

        return solve_exactly(graph, balance, options, about or {})
    result = solve_partitioning(graph, balance, options)
    if options.proof is not None:
        flows = {} if result.flows is None else result.flows.flows.arrays()
        save_arrays(options.proof, {**result._arrays(), **flows, **(about or {})})
    return result
