"""Max-Cut and bisection relaxations: conicbundle beside other solvers, as Markdown tables.

    python -m benchmarks.graphs DATA --graphs G1 G11 --solvers auto bundle dsdp csdp scs \\
        --peer "mixing=/path/to/wrapper 24" --accuracy 1e-3 1e-6

DATA holds the graphs, and their reference values in maxcut.csv (columns `file`,
`relaxation_at_least`, `relaxation_at_most`) and bisection.csv (`file`, `relaxation`).

Our time is `seconds.solve`, to our own proved stop. A peer's time is when its objective first comes
within the accuracy of the reference, without its reading time; there it is stopped. The column
`ratio` is a solver's time over that of the first solver.

A peer that you have built is a command. It gets the path of the graph's file as its last argument,
and prints and flushes a line `SECONDS OBJECTIVE` whenever it has a new value of the relaxation,
with the seconds since it finished reading. Further fields, and other lines, are ignored.
"""

import argparse
import csv
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path

from benchmarks import graph_solvers, harness
from benchmarks.graph_solvers import OUR_METHODS, PACKAGED_PEERS, Task
from benchmarks.harness import Run

_REFERENCE_FILES = {"maxcut": "maxcut.csv", "bisect": "bisection.csv"}


def main(arguments: list[str] | None = None) -> None:
    parser = _parser()
    options = parser.parse_args(arguments)
    try:
        solvers = _solvers(options)
        graphs = _graphs(options)
    except (OSError, ValueError) as error:
        parser.error(str(error))
    accuracies = tuple(sorted(set(options.accuracy), reverse=True))
    print(f"{options.problem} to {accuracies[-1]:.0e}, {options.threads} thread(s), ", end="")
    print(f"medians of {options.repeats}, at most {options.time_limit:g} s each\n")
    rough = [f"to {accuracy:.0e}" for accuracy in accuracies[:-1]]
    harness.print_titles(["graph", "solver", "ratio", *rough, *harness.RUN_TITLES])
    results = []
    for graph, reference in graphs:
        with tempfile.TemporaryDirectory() as scratch:
            limits = accuracies, options.threads, options.time_limit
            task = Task(options.problem, graph, reference, *limits, Path(scratch))
            runs = {name: partial(solve, task) for name, solve in solvers.items()}
            results.append(harness.in_turn(runs, options.repeats))
        _print_graph(graph, results[-1])
    _print_summary(results)


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="python -m benchmarks.graphs",
        description=__doc__,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    add = parser.add_argument
    add("data", type=Path, metavar="DATA")
    add("--problem", choices=_REFERENCE_FILES, default="maxcut")
    add(
        "--graphs",
        nargs="+",
        metavar="GRAPH",
        help="names in DATA, or FILE=REFERENCE (default: all)",
    )
    add("--solvers", nargs="*", choices=OUR_METHODS + PACKAGED_PEERS, default=["auto", "bundle"])
    add("--peer", action="append", default=[], metavar="NAME=COMMAND", help="a solver you built")
    add("--accuracy", nargs="+", type=float, default=[1e-6], help="one or more (default: 1e-6)")
    add("--repeats", type=int, default=3, help="(default: 3)")
    add("--threads", type=int, default=1, help="(default: 1)")
    add("--time-limit", type=float, default=300, metavar="SECONDS", help="per run (default: 300)")
    return parser


def _solvers(options: argparse.Namespace) -> dict[str, Callable[[Task], Run]]:
    for program in graph_solvers.missing_programs(options.solvers):
        raise ValueError(f"{program} is not installed; Debian has dsdp and coinor-csdp")
    if options.problem == "bisect" and {*options.solvers} - {*OUR_METHODS, "csdp"}:
        raise ValueError("of the packaged peers, only csdp is set up for bisection")
    solvers: dict[str, Callable[[Task], Run]] = {
        name: partial(graph_solvers.run_ours, method=name)
        if name in OUR_METHODS
        else partial(graph_solvers.run_packaged, peer=name)
        for name in options.solvers
    }
    for peer in options.peer:
        name, _, command = peer.partition("=")
        if not command:
            raise ValueError(f"--peer takes NAME=COMMAND, not {peer!r}")
        solvers[name] = partial(graph_solvers.run_external, command=command)
    return solvers


def _graphs(options: argparse.Namespace) -> list[tuple[Path, float]]:
    known = {}
    with (options.data / _REFERENCE_FILES[options.problem]).open() as file:
        for row in csv.DictReader(file):
            bounds = [float(row[title]) for title in row if title.startswith("relaxation")]
            path = (options.data / row["file"]).resolve()
            known[_name(path)] = path, sum(bounds) / len(bounds)
    for graph in options.graphs or ():
        path, given, reference = graph.rpartition("=")
        if given:
            known[graph] = Path(path).resolve(strict=True), float(reference)
        elif graph not in known:
            raise ValueError(f"{graph} has no reference value; these have: {' '.join(known)}")
    return [known[graph] for graph in options.graphs or known]


def _name(graph: Path) -> str:
    return graph.stem if graph.suffix[1:].isalpha() else graph.name


def _print_graph(graph: Path, runs: dict[str, Run]) -> None:
    first = next(iter(runs.values()))
    for name, run in runs.items():
        ratio = "" if run is first else harness.speedup([(first, run)])
        milestones = map(harness.figure, run.milestones)
        harness.print_row([_name(graph), name, ratio, *milestones, *harness.run_cells(run)])


def _print_summary(results: list[dict[str, Run]]) -> None:
    ours = [name for name in results[0] if name in OUR_METHODS]
    peers = {name: [runs[name] for runs in results] for name in results[0] if name not in ours}
    if not ours or not peers:
        return
    if len(peers) > 1:
        peers["the fastest on each graph"] = [
            min(runs, key=lambda run: (not run.reached, run.seconds))
            for runs in zip(*peers.values(), strict=True)
        ]
    print("\nThe peer's time over ours:\n")
    harness.print_titles(["method", "peer", "geometric mean", "least"])
    for method in ours:
        for peer, peer_runs in peers.items():
            pairs = [(runs[method], run) for runs, run in zip(results, peer_runs, strict=True)]
            least = min(pairs, key=lambda pair: pair[1].seconds / pair[0].seconds)
            harness.print_row([method, peer, harness.speedup(pairs), harness.speedup([least])])


if __name__ == "__main__":
    main()
