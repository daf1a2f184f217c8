"""Enclose the Lovász number of a graph, and find a stable set.

example:
  conicbundle theta instances/torus-400.txt --tol 1e-4 --save set.csv
"""

import argparse
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from conicbundle.cli.common import add_solve_options, as_summary, deliver
from conicbundle.cli.graph_command import (
    add_certify_option,
    add_graph_input,
    listed_times,
    read_graph_input,
)
from conicbundle.runtime.choices import KKT_BACK_ENDS, SDP_METHODS

if TYPE_CHECKING:
    from conicbundle.sdp.lovasz.result import ThetaResult

_PASSED_ON = ("method", "kkt", "certify", "tol", "max_iter", "time_limit", "seed", "threads")


def add_options(parser: argparse.ArgumentParser) -> None:
    add_graph_input(parser)
    add = parser.add_argument
    add("--method", choices=SDP_METHODS, default="auto", help="default: by predicted time")
    add("--kkt", choices=KKT_BACK_ENDS, help="the back end; implies --method bundle")
    add_certify_option(parser)
    add_solve_options(parser)


def run(options: argparse.Namespace) -> int:
    from conicbundle.sdp.lovasz.theta import theta

    graph, reading = read_graph_input(options)
    passed_on = {name: getattr(options, name) for name in _PASSED_ON}
    result = theta(graph, verbose=not options.quiet, **passed_on)
    result = replace(result, seconds=result.seconds | {"read": reading})
    plot = partial(result.plot, title=Path(options.graph).name)
    return deliver(options, result.to_dict(), _summary(result), save=result.save, plot=plot)


def _summary(result: "ThetaResult") -> str:
    proof = "proved" if result.certified else "NOT proved: an iterative eigenvalue"
    largest = " (proved largest)" if result.stable_set_is_optimal else ""
    lines = {
        "graph": f"{result.vertices} vertices, {result.edges} edges",
        "status": f"{result.status}: {result.message}",
        "upper bound": f"{result.upper_bound:.10g} ({proof})",
        "lower bound": f"{result.lower_bound:.10g} (a feasible matrix)",
        "gap": f"{result.gap:.1e}",
        "stable set": f"{result.stable_set_size} vertices{largest}",
        "method": f"{result.method}: {result.iterations} steps",
        "seconds": listed_times(result.seconds),
    }
    return as_summary(lines)
