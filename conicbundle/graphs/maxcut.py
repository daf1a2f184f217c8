"""The maximum cut of a graph."""

from typing import Unpack

from conicbundle.graphs.dispatch import solve_graph
from conicbundle.graphs.graph import GraphLike
from conicbundle.graphs.options import GraphOptions, Options
from conicbundle.graphs.result import GraphResult
from conicbundle.graphs.vertex_weights import without_vertex_weights
from conicbundle.runtime.keywords import checks_keywords


@checks_keywords
def maxcut(graph: GraphLike, **options: Unpack[GraphOptions]) -> GraphResult:
    """Solve the semidefinite relaxation of Max-Cut, and round it to a cut.

    Parameters
    ----------
    graph
        From `read_graph`, or an adjacency matrix, or a NetworkX graph.
    exact
        Find the best cut itself, by branch and cut. The two bounds then enclose its weight.
    start
        A known cut, which the result is at least as good as: a side for each vertex.
    proof
        A file for all that the bound rests on, which `verify` checks.
    executor
        A Dask `Client` or a `concurrent.futures.Executor`, which shares the tree of `exact`.
    method
        "auto" is a low-rank start that the bundle method finishes where needed. "bundle" is the
        bundle method from a cold start, and "barrier" an interior point method.
    kkt
        The bundle method's back end: a name or a `KKTSolver`. It implies `method="bundle"`.
    cuts
        "odd-cycle" tightens the relaxation by the inequalities of cycles along edges, and "metric"
        by those of all cycles of vertices, which a mesh's bisection needs.
    tol
        The relative gap between the two bounds at which the run is `optimal`; 1e-6 by default.
        With `exact` the default is none for whole weights, and else 1e-9 of their sum.
    certify
        "auto" proves the bound by a factorisation unless that is too large; "always"; "never".
    max_iter, time_limit
        Limits at which the run ends with the valid bounds that it has.
    search_time
        Seconds to spend on finding a better cut, after the relaxation and within `time_limit`.
    seed, threads, verbose
        The seed of all random choices, the most threads, and whether to print the progress.
    checkpoint, checkpoint_interval, resume
        As for `minimize`.
    """
    return solve_graph(without_vertex_weights(graph), None, Options(**options))
