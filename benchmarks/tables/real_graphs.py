"""Both problems on meshes and networks, with METIS's cut and a peer's time, as a Markdown table.

    python -m benchmarks.tables.real_graphs DATA/real/*.graph --yardstick DATA/gset/G81.txt \\
        --peer "mixing=/path/to/mixing -k 32"

Our times are `seconds.solve` on one thread, to our own proved stop. The peer is named as for
`make bench`. Its time ends when it comes within 1e-5 of our best feasible value of Max-Cut's
relaxation. METIS needs the package pymetis, and may leave its sides unequal.

With --large, each graph is only solved to 1e-2, and the table has its memory and time per edge.
"""

import argparse
import statistics
import tempfile
from pathlib import Path

import numpy as np

from benchmarks import harness, peers
from benchmarks.harness import Run, figure
from benchmarks.peers.graphs import SOLVERS, Task
from benchmarks.tables.command import Solved, solve
from conicbundle import read_graph

PROBLEMS, ROUGH, FINE = ("maxcut", "bisect"), 1e-4, 1e-6
PEER_ACCURACY = 1e-5
SHORT_LIMIT = 5


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(
        prog="python -m benchmarks.tables.real_graphs",
        description=__doc__,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    add = parser.add_argument
    add("graphs", type=Path, nargs="+", metavar="GRAPH")
    add("--yardstick", type=Path, metavar="GRAPH", help="one whose Max-Cut to 1e-6 is the unit")
    add("--peer", metavar="NAME[=COMMAND]", help="a solver of Max-Cut's relaxation")
    add("--peer-limit", type=float, default=20, metavar="SECONDS", help="(default: 20)")
    add("--time-limit", type=float, default=300, metavar="SECONDS", help="per run (default: 300)")
    add("--large", action="store_true")
    options = parser.parse_args(arguments)
    try:
        located = peers.locate([options.peer] if options.peer else [])
    except ValueError as error:
        parser.error(str(error))
    if located.keys() - SOLVERS["maxcut"].keys():
        parser.error(f"the peer is one of {', '.join(SOLVERS['maxcut'])}")
    if options.large:
        _print_large(options.graphs, options.time_limit)
    else:
        _print_real(options, located)


def _print_real(options: argparse.Namespace, located: dict[str, list[str]]) -> None:
    titles = ["graph", "vertices", "Max-Cut to 1e-4", "to 1e-6", "peer to 1e-5"]
    harness.print_titles([*titles, "bisection to 1e-4", "to 1e-6", "cut", "after 5 s", "METIS"])
    rough: dict[str, list[float]] = {problem: [] for problem in PROBLEMS}
    pairs = []
    for graph in options.graphs:
        maxcut, fine_maxcut, bisection, fine_bisection = (
            solve(problem, graph, tol, options.time_limit)
            for problem in PROBLEMS
            for tol in (ROUGH, FINE)
        )
        rough["maxcut"].append(_run(maxcut).seconds)
        rough["bisect"].append(_run(bisection).seconds)
        cells = [graph.stem, f"{maxcut.result['vertices']:,}", _time(maxcut), _time(fine_maxcut)]
        peer = ""
        for name, command in located.items():
            best, limits = (
                fine_maxcut.result["lower_bound"],
                ((PEER_ACCURACY,), 1, options.peer_limit),
            )
            with tempfile.TemporaryDirectory() as scratch:
                task = Task("maxcut", graph.resolve(), best, *limits, Path(scratch))
                pairs.append((_run(maxcut), SOLVERS["maxcut"][name](task, command)))
            peer = harness.run_cells(pairs[-1][1])[0]
        hurried = solve("bisect", graph, FINE, SHORT_LIMIT)
        cuts = [fine_bisection.result["cut"], hurried.result["cut"], _cut_of_metis(graph)]
        cells += [peer, _time(bisection), _time(fine_bisection), *(f"{cut:g}" for cut in cuts)]
        harness.print_row(cells)
    print()
    for problem, seconds in rough.items():
        print(f"{problem} to 1e-4, geometric mean: {figure(statistics.geometric_mean(seconds))} s")
    if pairs:
        print(f"the peer's time over ours to 1e-4, geometric mean: {harness.speedup(pairs)}")
    if options.yardstick:
        unit = solve("maxcut", options.yardstick, FINE, options.time_limit)
        print(f"{options.yardstick.stem} to 1e-6: {_time(unit)} s")


def _print_large(graphs: list[Path], time_limit: float) -> None:
    harness.print_titles(["graph", "problem", "seconds", "µs per edge", "rounding", "peak MB"])
    for graph in graphs:
        for problem in PROBLEMS:
            solved = solve(problem, graph, 1e-2, time_limit)
            seconds, edges = solved.result["seconds"], solved.result["edges"]
            figures = [1e6 * seconds["solve"] / edges, seconds["round"]]
            megabytes = f"{solved.process.peak_bytes / 1e6:.0f}"
            harness.print_row(
                [graph.stem, problem, _time(solved), *map(figure, figures), megabytes]
            )


def _run(solved: Solved) -> Run:
    process, result = solved
    reached = result["status"] == "optimal"
    return Run(result["seconds"]["solve"], reached, process.seconds, process.peak_bytes)


def _time(solved: Solved) -> str:
    return harness.run_cells(_run(solved))[0] + ("" if solved.result["certified"] else ", unproved")


def _cut_of_metis(graph: Path) -> float:
    import pymetis

    adjacency = read_graph(graph).adjacency
    parts = pymetis.part_graph(2, np.split(adjacency.indices, adjacency.indptr[1:-1]))[1]
    side = np.array(parts, dtype=float)
    return float(side @ (adjacency @ (1 - side)))


if __name__ == "__main__":
    main()
