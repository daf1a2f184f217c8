"""Time the benchmark sets on one thread, check the answers, and compare with another version.

    python -m benchmarks graphs 'sdps/theta*' --baseline ../older-checkout

The exit status is 1 if a row fails its check. docs/benchmarks.md has the details.
"""

import argparse
import math
import sys
import time
import traceback
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from fnmatch import fnmatchcase
from pathlib import Path

from benchmarks import peers
from benchmarks.harness import ROOT, Run
from benchmarks.sets import all_rows
from benchmarks.suite import report, worker
from benchmarks.suite.report import Comparison
from benchmarks.suite.row import Answer, Row
from benchmarks.suite.worker import Measurement, Worker


def main(arguments: list[str] | None = None) -> int:
    parser = _parser()
    options = parser.parse_args(arguments)
    try:
        _check(options)
        located = peers.locate(options.peer)
        rows = _selected(all_rows(options.data), options.rows)
        earlier = report.load(options.compare) if options.compare else {}
    except (OSError, ValueError) as error:
        parser.error(str(error))
    if options.list:
        print(*rows, sep="\n")
        return 0
    try:
        comparisons = _run(rows, earlier, located, options)
    except (KeyboardInterrupt, BrokenPipeError):
        print(f"interrupted; {options.output} has the rows so far", file=sys.stderr)
        return 1
    return int(any(each.fault for each in comparisons.values()))


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="python -m benchmarks",
        description=__doc__,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    add, add_other = parser.add_argument, parser.add_mutually_exclusive_group().add_argument
    add("rows", nargs="*", metavar="NAME", help="sets or rows, with * as a wildcard (default: all)")
    add("--list", action="store_true", help="only print the rows' names")
    add("--data", type=Path, metavar="FOLDER", help="add the rows on the public files there")
    add("--peer", action="append", default=[], metavar="NAME[=PATH]", help="time this solver too")
    add("--race", action="store_true", help="stop a peer once an earlier one has been faster")
    add_other("--baseline", type=Path, metavar="CHECKOUT", help="a built one, to time in turn")
    add_other("--compare", type=Path, metavar="FILE", help="the output of an earlier run")
    add("--output", type=Path, metavar="FILE", default=ROOT / "build/bench.json")
    add("--repeats", type=int, default=1, help="take the fastest of so many runs (default: 1)")
    add("--cpu-limit", type=float, default=60, metavar="SECONDS", help="for a run (default: 60)")
    return parser


def _check(options: argparse.Namespace) -> None:
    if options.repeats < 1 or not 0 < options.cpu_limit < math.inf:
        raise ValueError("--repeats and --cpu-limit must be positive numbers")
    if options.data and not options.data.is_dir():
        raise ValueError(f"{options.data} is not a folder")
    if options.baseline and not (options.baseline / "conicbundle/__init__.py").is_file():
        raise ValueError(f"{options.baseline} is not a checkout of conicbundle")
    if options.output.is_dir():
        raise ValueError(f"{options.output} is a folder")
    if options.compare and options.compare.resolve() == options.output.resolve():
        raise ValueError(f"this run would overwrite {options.compare}: copy it, or give --output")


def _selected(rows: dict[str, Row], patterns: Sequence[str]) -> dict[str, Row]:
    chosen = set()
    for pattern in patterns or ["*"]:
        matches = {
            name
            for name in rows
            if any(fnmatchcase(part, pattern) for part in (name, *name.split("/", 1)))
        }
        if not matches:
            raise ValueError(f"no set or row is named {pattern}; --list shows them all")
        chosen |= matches
    return {name: row for name, row in rows.items() if name in chosen}


def _run(
    rows: Mapping[str, Row],
    earlier: Mapping[str, Measurement],
    located: Mapping[str, list[str]],
    options: argparse.Namespace,
) -> dict[str, Comparison]:
    checkouts = [ROOT, *([options.baseline] if options.baseline else [])]
    compares, comparisons = bool(options.baseline or options.compare), {}
    with ExitStack() as stack:
        workers = [
            stack.enter_context(worker.started(checkout, options.data, options.cpu_limit))
            for checkout in checkouts
        ]
        report.print_head(compares, [*located])
        for turn, (name, row) in enumerate(rows.items()):
            now, *baseline = _in_turn(workers, name, row, range(turn, turn + options.repeats))
            before = baseline[0] if baseline else earlier.get(name)
            others = _time_peers(row, now.answer, located, options.cpu_limit, options.race)
            comparisons[name] = Comparison(row, now, before, others)
            report.print_comparison(name, comparisons[name], compares, [*located])
            report.save(options.output, comparisons)
    report.print_summary(comparisons, compares)
    return comparisons


def _in_turn(workers: Sequence[Worker], name: str, row: Row, turns: range) -> list[Measurement]:
    """Each worker's fastest run, or its failure if it has one. Neither always goes first."""
    runs: dict[Worker, list[Measurement]] = {each: [] for each in workers}
    for turn in turns:
        for each in workers[:: -1 if turn % 2 else 1]:
            if not any(row.fault(run.answer) for run in runs[each]):
                runs[each].append(each.measure(name))
    return [min(own, key=lambda run: (not row.fault(run.answer), run.cpu)) for own in runs.values()]


def _time_peers(
    row: Row, ours: Answer, located: Mapping[str, list[str]], time_limit: float, race: bool
) -> dict[str, Run]:
    """Where the row has no reference, their goal is our value."""
    names = [name for name in located if name in row.peers]
    if not names or (row.reference is None and ours.status != "optimal"):
        return {}
    goal = peers.Goal(ours.value if row.reference is None else row.reference, row.tol, time_limit)
    instance, runs = row.make(), {}
    for name in names:
        began = time.process_time()
        try:
            run = row.peers[name](located[name], instance, goal)
        except Exception:  # A peer's failure must not cost the remaining rows.
            traceback.print_exc()
            run = Run(time.process_time() - began, False, note="failed")
        if run:
            runs[name] = run
        if race and run and run.reached:
            goal = goal._replace(time_limit=min(goal.time_limit, run.seconds))
    return runs


if __name__ == "__main__":
    sys.exit(main())
