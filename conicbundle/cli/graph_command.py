"""What `maxcut` and `bisect` share: their options, and their summary."""

import argparse
import math
from collections.abc import Callable, Hashable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from decimal import ROUND_UP, Context
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, cast

from conicbundle.cli.common import add_solve_options, as_summary, deliver, read_input
from conicbundle.io import GRAPH_FORMATS
from conicbundle.runtime.choices import CERTIFY_MODES, CUT_FAMILIES, GRAPH_METHODS, KKT_BACK_ENDS
from conicbundle.runtime.errors import InputError, import_extra
from conicbundle.runtime.status import CUT_SHORT

if TYPE_CHECKING:
    from conicbundle.graphs.graph import Graph
    from conicbundle.graphs.options import GraphOptions
    from conicbundle.graphs.phases.phase import PhaseRecord
    from conicbundle.graphs.result import GraphResult

PASSED_ON = (
    *("method", "kkt", "cuts", "certify", "tol", "max_iter", "time_limit", "seed", "threads"),
    "search_time",
    *("checkpoint", "checkpoint_interval", "resume", "exact", "proof"),
)
ITERATIONS = {"low-rank": "iteration", "flows": "sweep", "branch-and-cut": "node"}
MOST_VERTICES_FOR_A_TREE = 150  # that is likely to end soon
FAR = 0.05  # of the cut, between it and the bound
CONNECTING_SECONDS = 10


def add_graph_input(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "graph",
        metavar="GRAPH",
        help="a rudy, DIMACS, METIS, GraphML, GML, GEXF or Pajek file, an edge list or a matrix",
    )
    add("--format", choices=GRAPH_FORMATS, help="the file's format (default: by its content)")
    add_edge_options(parser)


def add_edge_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--unweighted", action="store_true", help="ignore the weights of the edges")
    add("--symmetrize", action="store_true", help="join i and j once if either arc is there")


def read_graph_input(options: argparse.Namespace) -> tuple["Graph", float]:
    from conicbundle.io.graph_file import read_graph

    given = {name: getattr(options, name) for name in ("format", "unweighted", "symmetrize")}
    return read_input(options, lambda: read_graph(options.graph, **given))


def add_certify_option(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--certify",
        choices=CERTIFY_MODES,
        default="auto",
        help="when to prove the bound (default: auto, unless the factor is too large)",
    )


def add_relaxation_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--exact", action="store_true", help="find the best solution itself, by branch and cut")
    add("--start", metavar="FILE", help="a known solution, as --save writes it or as a list")
    add("--proof", metavar="FILE", help="write all that the bound rests on, for `verify` (.npz)")
    add("--scheduler", metavar="ADDRESS", help="share the tree of --exact on this Dask cluster")
    add("--search-time", type=float, metavar="SECONDS", help="spend these on a better solution")
    add("--method", choices=GRAPH_METHODS, help="default: auto, which is the fastest")
    add("--kkt", choices=KKT_BACK_ENDS, help="the back end; implies --method bundle")
    add("--cuts", choices=CUT_FAMILIES, help="tighten the bound; a mesh's bisection needs metric")
    add_certify_option(parser)
    add_solve_options(parser)
    parser.set_defaults(tol=None)  # with --exact, it matters whether one is given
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


@contextmanager
def solver_options(
    options: argparse.Namespace, labels: Sequence[Hashable]
) -> Iterator["GraphOptions"]:
    """The keywords of the flags. A connection to a scheduler lasts as long as the block."""
    from conicbundle.io.solution_file import read_solution

    given = {name: getattr(options, name) for name in PASSED_ON} | {"verbose": not options.quiet}
    if options.start is not None:
        given["start"] = read_solution(options.start, labels)
    with ExitStack() as stack:
        if options.scheduler is not None:
            if not options.exact:
                raise InputError("--scheduler shares a tree, so it needs --exact")
            given["executor"] = stack.enter_context(_client(options.scheduler))
        yield cast("GraphOptions", given)


def _client(address: str) -> Any:
    distributed = import_extra("distributed", "dask")
    try:
        return distributed.Client(address, timeout=CONNECTING_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"no Dask scheduler answers at {address}: {error}") from None


def run_graph_command(
    options: argparse.Namespace, solve: Callable[..., "GraphResult"], **extra: Any
) -> int:
    graph, reading = read_graph_input(options)
    with solver_options(options, graph.labels) as keywords:
        result = solve(graph, **keywords, **extra)
    result = replace(result, seconds=result.seconds | {"read": reading})
    summary = _summary(result, graph, options)
    plot = partial(result.plot, title=Path(options.graph).name)
    return deliver(options, result.to_dict(), summary, save=result.save, plot=plot)


def proof_of(result: "GraphResult") -> str:
    if result.certified and is_exact(result):
        return "proved by branch and cut"
    if result.flows is not None:
        return "proved by flows"
    return "proved by factorisation" if result.certified else "NOT proved: an iterative eigenvalue"


def is_exact(result: "GraphResult") -> bool:
    return result.method.endswith("branch-and-cut")


def distance_from_best(value: float, bound: float, *, is_best: bool, certified: bool) -> str:
    if is_best:
        return "proved to be the best"
    distance = abs(bound - value)
    shown = Context(prec=3, rounding=ROUND_UP).create_decimal(distance)
    share = f", or {100 * distance / abs(value):.2g}%," if distance < abs(value) else ""
    return f"{'at most' if certified else 'probably at most'} {float(shown):g}{share} from the best"


def _work_in(phase: "PhaseRecord") -> str:
    count, unit = phase["iterations"], ITERATIONS.get(phase["name"], "step")
    return f"{phase['name']}: {count} {unit}{'s' * (count != 1)}"


def work_of(result: "GraphResult") -> dict[str, str]:
    phases = ", ".join(map(_work_in, result.phases))
    return {"method": phases or result.method, "seconds": listed_times(result.seconds)}


def listed_times(seconds: dict[str, float]) -> str:
    return ", ".join(f"{name} {spent:.3f}" for name, spent in seconds.items())


def _summary(result: "GraphResult", graph: "Graph", options: argparse.Namespace) -> str:
    from conicbundle.graphs.relaxation.balance import common_divisor

    is_maxcut = result.difference is None
    stated = bound = result.upper_bound if is_maxcut else result.lower_bound
    step = common_divisor(graph.adjacency.data) if graph.weight_errors is None else 0
    if step and math.isfinite(bound):  # every cut is a multiple of it
        bound = bound - bound % (step if is_maxcut else -step)
    distance = distance_from_best(
        result.cut, bound, is_best=result.cut_is_optimal, certified=result.certified
    )
    side, kind = ("upper", "cut") if is_maxcut else ("lower", "bisection")
    lines = {
        "graph": f"{result.vertices} vertices, {result.edges} edges",
        "best cut": f"{result.cut:.10g} ({distance})",
        f"{side} bound": f"{stated:.10g} on every {kind} ({proof_of(result)})",
    }
    is_far = not result.cut_is_optimal and abs(bound - result.cut) > FAR * abs(result.cut)
    if is_far and (remedy := _remedy(result, options)):
        lines["hint"] = f"the cut and the bound are far apart; {remedy}"
    lines["sides"], ending = _sides(result), f"{result.status}: {result.message}"
    value = f"{result.lower_bound:.9g} to {result.upper_bound:.9g}, gap {result.gap:.1e}"
    lines |= {"status": ending} if is_exact(result) else {"relaxation": ending, "its value": value}
    return as_summary(lines | work_of(result))


def _remedy(result: "GraphResult", options: argparse.Namespace) -> str | None:
    longer = "a longer run narrows the gap" if result.status in CUT_SHORT else None
    if is_exact(result):
        return longer
    family = "odd-cycle" if result.difference is None and options.cuts is None else "metric"
    remedies = [] if options.cuts == "metric" else [f"--cuts {family} narrows the gap"]
    if result.vertices <= MOST_VERTICES_FOR_A_TREE:
        remedies.append("--exact closes it" if remedies else "--exact closes the gap")
    return ", and ".join(remedies) or longer


def _sides(result: "GraphResult") -> str:
    sides = result.side > 0, result.side < 0
    sizes = " and ".join(str(side.sum()) for side in sides)
    if (weights := result.vertex_weights) is None:
        return f"{sizes} vertices"
    totals = " and ".join(f"{weights[side].sum():.10g}" for side in sides)
    return f"{sizes} vertices, which weigh {totals}"
