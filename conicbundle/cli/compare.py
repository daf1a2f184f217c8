"""Compare the KKT back ends on the Newton systems of one run.

example:
  conicbundle compare maxcut instances/random-800.txt --csv kkt.csv --plot kkt.png
"""

import argparse
from pathlib import Path
from typing import Any

from conicbundle.cli.common import add_run_options, natural_number
from conicbundle.cli.graph_command import add_edge_options
from conicbundle.io import GRAPH_FORMATS
from conicbundle.runtime.choices import CUT_FAMILIES, KKT_BACK_ENDS, PAPER_BACK_ENDS
from conicbundle.runtime.errors import InputError, SideOutput
from conicbundle.runtime.status import Status

DEFAULTS = {"vertices": 2000, "tol": 1e-6}
# Its rank is high, and plain MINRES needs 10,000 products for each system beyond these digits.
THETA_DEFAULTS = {"vertices": 200, "tol": 1e-3}


def add_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("problem", choices=["maxcut", "bisect", "minmax-bisect", "theta"])
    # With nargs="?", argparse would take the graph as left out if an option came before it.
    graph = add("graph", metavar="[GRAPH]", help="not for minmax-bisect (default: a random graph)")
    graph.required = False
    add("--format", choices=GRAPH_FORMATS, help="the file's format (default: by its content)")
    add_edge_options(parser)
    add(
        "--vertices",
        type=natural_number,
        metavar="N",
        help="of the generated graph or town (default: 2000, and 200 for theta)",
    )
    add(
        "--cuts",
        choices=[*CUT_FAMILIES, "none"],
        help="default: as in the paper, odd-cycle for bisect only",
    )
    add(
        "--backends",
        nargs="+",
        choices=KKT_BACK_ENDS,
        default=PAPER_BACK_ENDS,
        metavar="NAME",
        help=f"the first drives the run (default: {' '.join(PAPER_BACK_ENDS)})",
    )
    add("--subproblems", type=natural_number, metavar="N", help="stop after so many")
    add("--csv", metavar="FILE", help="write a row for each system and back end")
    add("--plot", metavar="FILE", help="draw the paper's eight plots (.png, .pdf or .svg)")
    add_run_options(parser, usual_tol="1e-6, and 1e-3 for theta")
    parser.set_defaults(tol=None)


def run(options: argparse.Namespace) -> int:
    from conicbundle.subproblem.kkt.comparison import KKTComparison

    for name, value in (THETA_DEFAULTS if options.problem == "theta" else DEFAULTS).items():
        if getattr(options, name) is None:
            setattr(options, name, value)
    comparison = KKTComparison(options.backends, subproblems=options.subproblems, seed=options.seed)
    shared = {name: getattr(options, name) for name in ("tol", "time_limit", "seed")}
    shared |= {"kkt": comparison, "max_iter": options.subproblems, "verbose": not options.quiet}
    solve = _solve_town if options.problem == "minmax-bisect" else _solve_graph
    status = solve(options, shared)
    print(f"the run ended as {status}\n\n{comparison.table()}")
    if options.csv:
        comparison.write_csv(options.csv)
    if options.plot:
        instance = Path(options.graph).name if options.graph else f"{options.vertices} vertices"
        with SideOutput("the plot"):
            comparison.plot(options.plot, title=f"{options.problem}, {instance}")
    # The comparison is the result, and the limits only say how much of it is wanted.
    return int(status == Status.INTERRUPTED)


def _solve_town(options: argparse.Namespace, shared: dict[str, Any]) -> Status:
    from conicbundle.graphs.minmax import minmax_bisection
    from conicbundle.runtime.threads import limit_threads

    if options.graph is not None or options.cuts not in (None, "none"):
        raise InputError("minmax-bisect takes no graph and no cuts; --vertices sizes its town")
    with limit_threads(options.threads):
        return Status(minmax_bisection(options.vertices, **shared).status)


def _solve_graph(options: argparse.Namespace, shared: dict[str, Any]) -> Status:
    from conicbundle.graphs.bisection import bisection
    from conicbundle.graphs.generators.rudy import rudy
    from conicbundle.graphs.maxcut import maxcut
    from conicbundle.io.graph_file import read_graph
    from conicbundle.sdp.lovasz.theta import theta

    if options.graph is None:
        percent = min(50, 1000 / max(1, options.vertices))
        graph = rudy(f"-rnd_graph {options.vertices} {percent:.6f} {1 + options.seed}")
    else:
        given = {name: getattr(options, name) for name in ("format", "unweighted", "symmetrize")}
        graph = read_graph(options.graph, **given)
    if options.problem == "theta":
        if options.cuts not in (None, "none"):
            raise InputError("theta takes no cuts")
        return theta(graph, threads=options.threads, **shared).status
    cuts = options.cuts or ("odd-cycle" if options.problem == "bisect" else "none")
    shared |= {"cuts": None if cuts == "none" else cuts, "threads": options.threads}
    return (maxcut if options.problem == "maxcut" else bisection)(graph, **shared).status
