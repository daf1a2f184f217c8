"""What `maxcut` and `bisect` share: their options, and their summary."""

import argparse
import time
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from conicbundle.choices import CERTIFY_MODES, CUT_FAMILIES, GRAPH_METHODS, KKT_BACK_ENDS
from conicbundle.cli.common import add_solve_options, check_outputs, print_result
from conicbundle.io import GRAPH_FORMATS

if TYPE_CHECKING:
    from conicbundle.graphs.result import GraphResult

PASSED_ON = (
    *("method", "kkt", "cuts", "certify", "tol", "max_iter", "time_limit", "seed", "threads"),
    *("checkpoint", "checkpoint_interval", "resume"),
)
ITERATIONS = {"low-rank": "sweeps"}


def add_graph_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "graph",
        metavar="GRAPH",
        help="a rudy, DIMACS, METIS or Matrix Market file, or an edge list",
    )
    add("--format", choices=GRAPH_FORMATS, help="the file's format (default: by its content)")
    add("--method", choices=GRAPH_METHODS, help="default: auto, which is the fastest")
    add("--kkt", choices=KKT_BACK_ENDS, help="the back end; implies --method bundle")
    add("--cuts", choices=CUT_FAMILIES, help="tighten the relaxation by cutting planes")
    add(
        "--certify",
        choices=CERTIFY_MODES,
        default="auto",
        help="when to prove the bound (default: auto, unless the factor is too large)",
    )
    add_solve_options(parser)
    add("--checkpoint", metavar="FILE", help="save the state there from time to time")
    add("--checkpoint-interval", type=float, default=60.0, metavar="SECONDS", help="default: 60")
    add(
        "--resume",
        nargs="?",
        const=True,
        default=False,
        metavar="FILE",
        help="go on from this checkpoint, or from that of --checkpoint if it exists",
    )


def run_graph_command(
    options: argparse.Namespace, solve: Callable[..., "GraphResult"], **extra: Any
) -> int:
    from conicbundle.io.graph_file import read_graph

    check_outputs(options.save, options.checkpoint, plot=options.plot)
    began = time.perf_counter()
    graph = read_graph(options.graph, format=options.format)
    reading = time.perf_counter() - began
    passed_on = {name: getattr(options, name) for name in PASSED_ON}
    result = solve(graph, verbose=not options.quiet, **passed_on, **extra)
    result = replace(result, seconds=result.seconds | {"read": reading})
    # Printed first, so that a full disk does not take the result with it.
    status = print_result(options, result.to_dict(), _summary(result))
    if options.save:
        result.save(options.save)
    if options.plot:
        result.plot(options.plot, title=Path(options.graph).name)
    return status


def _summary(result: "GraphResult") -> str:
    proof = "proved by factorisation" if result.certified else "NOT proved: an iterative eigenvalue"
    notes = ("a feasible matrix", proof)[:: 1 if result.difference is None else -1]
    work = ", ".join(
        f"{phase['name']}: {phase['iterations']} {ITERATIONS.get(phase['name'], 'steps')}"
        for phase in result.phases
    )
    lines = {
        "graph": f"{result.vertices} vertices, {result.edges} edges",
        "status": f"{result.status}: {result.message}",
        "upper bound": f"{result.upper_bound:.10g} ({notes[1]})",
        "lower bound": f"{result.lower_bound:.10g} ({notes[0]})",
        "gap": f"{result.gap:.1e}",
        "best cut": f"{result.cut:.10g}",
        "method": work or result.method,
        "seconds": ", ".join(f"{name} {seconds:.3f}" for name, seconds in result.seconds.items()),
    }
    return "\n".join(f"{name:12} {text}" for name, text in lines.items())
