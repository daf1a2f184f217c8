"""Max-Cut and bisection relaxations: conicbundle beside other solvers, as Markdown tables.

    python -m benchmarks.tables.graphs DATA --graphs G1 G11 --methods auto bundle \\
        --peer csdp --peer "mixing=/path/to/mixing -k 24" --accuracy 1e-3 1e-6

Our time is `seconds.solve`, to our own proved stop. A peer's time is when its objective first comes
within the accuracy of the reference, without its reading time; there it is stopped. The column
`ratio` is a solver's time over that of the first solver.

Any other solver can run as an external command. It gets the path of the graph's file as its last
argument, and prints and flushes a line `SECONDS OBJECTIVE` whenever it has a new value of the
relaxation, with the seconds since it finished reading. Other fields and lines are ignored.
"""

import argparse
import shlex
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path

from benchmarks import harness, peers
from benchmarks.harness import Run
from benchmarks.peers.graphs import SOLVERS, Task, run_external
from benchmarks.tables.command import OUR_METHODS, run_ours
from benchmarks.workloads import public

_REFERENCES = {"maxcut": public.MAXCUT, "bisect": public.BISECTION}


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
        prog="python -m benchmarks.tables.graphs",
        description=__doc__,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    add = parser.add_argument
    add("data", type=Path, metavar="DATA")
    add("--problem", choices=_REFERENCES, default="maxcut")
    add(
        "--graphs",
        nargs="+",
        metavar="GRAPH",
        help="names in DATA, or FILE=REFERENCE (default: all)",
    )
    add("--methods", nargs="*", choices=OUR_METHODS, default=["auto", "bundle"])
    add("--peer", action="append", default=[], metavar="NAME[=COMMAND]", help="as for make bench")
    add("--external", action="append", default=[], metavar="NAME=COMMAND", help="any other solver")
    add("--accuracy", nargs="+", type=float, default=[1e-6], help="one or more (default: 1e-6)")
    add("--repeats", type=int, default=3, help="(default: 3)")
    add("--threads", type=int, default=1, help="(default: 1)")
    add("--time-limit", type=float, default=300, metavar="SECONDS", help="per run (default: 300)")
    return parser


def _solvers(options: argparse.Namespace) -> dict[str, Callable[[Task], Run]]:
    solvers = {name: partial(run_ours, method=name) for name in options.methods}
    for name, command in peers.locate(options.peer).items():
        if name not in SOLVERS[options.problem]:
            raise ValueError(f"{name} is not set up for {options.problem}")
        solvers[name] = partial(SOLVERS[options.problem][name], command=command)
    for external in options.external:
        name, _, command = external.partition("=")
        if not command:
            raise ValueError(f"--external takes NAME=COMMAND, not {external!r}")
        solvers[name] = partial(run_external, command=shlex.split(command))
    return solvers


def _graphs(options: argparse.Namespace) -> list[tuple[Path, float]]:
    references = _REFERENCES[options.problem]
    files = public.present(options.data, references)
    known = {name: (path, references[name]) for name, path in files.items()}
    for graph in options.graphs or ():
        path, given, reference = graph.rpartition("=")
        if given:
            known[graph] = Path(path).resolve(strict=True), float(reference)
        elif graph not in known:
            raise ValueError(f"{graph} has no file or no reference; these have: {' '.join(known)}")
    if not known:
        raise ValueError(f"{options.data} has none of the public graphs")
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
    others = {name: [runs[name] for runs in results] for name in results[0] if name not in ours}
    if not ours or not others:
        return
    if len(others) > 1:
        others["the fastest on each graph"] = [
            harness.fastest(runs) for runs in zip(*others.values(), strict=True)
        ]
    print("\nThe peer's time over ours:\n")
    harness.print_titles(["method", "peer", "geometric mean", "least"])
    for method in ours:
        for peer, peer_runs in others.items():
            pairs = [(runs[method], run) for runs, run in zip(results, peer_runs, strict=True)]
            least = min(pairs, key=lambda pair: pair[1].seconds / pair[0].seconds)
            harness.print_row([method, peer, harness.speedup(pairs), harness.speedup([least])])


if __name__ == "__main__":
    main()
