"""The tables of a run, and its file."""

import json
import os
import platform
import statistics
import time
from collections import defaultdict
from collections.abc import Mapping, Sequence
from importlib.metadata import version
from pathlib import Path
from typing import NamedTuple

from benchmarks.harness import Run, fastest, figure, print_row, print_titles, speedup
from benchmarks.suite.row import Row
from benchmarks.suite.worker import Measurement


class Comparison(NamedTuple):
    row: Row
    now: Measurement
    before: Measurement | None
    peers: Mapping[str, Run]

    @property
    def fault_before(self) -> str:
        return self.row.fault(self.before.answer) if self.before else ""

    @property
    def fault(self) -> str:
        if self.before is None or self.fault_before:
            return self.row.fault(self.now.answer)
        now, before = self.now.answer, self.before.answer
        lost_proof = before.certified and not now.certified
        return self.row.fault(now, before.value) or ("no longer certified" if lost_proof else "")

    @property
    def is_comparable(self) -> bool:
        """A run that failed says nothing of speed."""
        return self.before is not None and not self.fault and not self.fault_before

    @property
    def ratio(self) -> float:
        return self.now.cpu / self.before.cpu

    @property
    def steps_ratio(self) -> float:
        return max(self.now.answer.steps, 1) / max(self.before.answer.steps, 1)


def print_head(compares: bool, peers: Sequence[str]) -> None:
    before = ["CPU before", "steps before", "ratio"] * compares
    print_titles(["row", "CPU", "wall", "MB", "steps", *before, *peers, "check", "note"])


def print_comparison(name: str, each: Comparison, compares: bool, peers: Sequence[str]) -> None:
    now, before = each.now, each.before
    cells = [name, *map(figure, (now.cpu, now.wall, now.peak_megabytes)), now.answer.steps]
    note = now.answer.note
    if before:
        ratio = f"{each.ratio:.2f}" if each.is_comparable else "–"
        cells += [figure(before.cpu), before.answer.steps, ratio]
        if was := each.fault_before or (before.answer.note != note and before.answer.note):
            note = f"{note} (before: {was})".strip()
    elif compares:
        cells += ["", "", ""]
    cells += [_peer_cell(each.peers[peer]) if peer in each.peers else "" for peer in peers]
    print_row([*cells, each.fault or "ok", note])


def _peer_cell(run: Run) -> str:
    return ("" if run.reached else "> ") + figure(run.seconds) + (run.note and f" ({run.note})")


def print_summary(comparisons: Mapping[str, Comparison], compares: bool) -> None:
    sets = defaultdict(list)
    for name, each in comparisons.items():
        sets[name.partition("/")[0]].append(each)
    means = ["compared", "CPU ratio", "steps ratio", "worst CPU ratio"] * compares
    print()
    print_titles(["set", "rows", "failed", "CPU in all", *means])
    for name, rows in sets.items():
        cells = [name, len(rows), sum(bool(each.fault) for each in rows)]
        cells.append(figure(sum(each.now.cpu for each in rows)))
        if compared := [each for each in rows if each.is_comparable]:
            cpu = statistics.geometric_mean(each.ratio for each in compared)
            steps = statistics.geometric_mean(each.steps_ratio for each in compared)
            worst = max(compared, key=lambda each: each.ratio)
            cells += [len(compared), f"{cpu:.2f}", f"{steps:.2f}"]
            cells.append(f"{worst.ratio:.2f} on {worst.row.name}")
        elif compares:
            cells += [0, "–", "–", "–"]
        print_row(cells)
    if compares:
        print("\nA ratio is now over before, and a set's is the geometric mean of its rows'.")
    if any(each.peers for each in comparisons.values()):
        _print_peers(sets)


def _print_peers(sets: Mapping[str, Sequence[Comparison]]) -> None:
    print()
    print_titles(["set", "peer", "rows", "its time over ours, geometric mean"])
    for name, rows in sets.items():
        pairs, with_fastest = defaultdict(list), []
        for each in (each for each in rows if each.peers):
            ours = Run(each.now.cpu, not each.fault)
            for peer, run in each.peers.items():
                pairs[peer].append((ours, run))
            with_fastest.append((ours, fastest(each.peers.values())))
        if len(pairs) > 1:
            pairs["the fastest on each row"] = with_fastest
        for peer, own in pairs.items():
            print_row([name, peer, len(own), speedup(own)])


def save(path: Path, comparisons: Mapping[str, Comparison]) -> None:
    run = {
        "date": time.strftime("%Y-%m-%d %H:%M"),
        "machine": f"{platform.platform()}, {os.cpu_count()} cores",
        "versions": {"python": platform.python_version()}
        | {name: version(name) for name in ("numpy", "scipy")},
        "rows": {name: each.now.to_dict() for name, each in comparisons.items()},
        "peers": {
            name: {peer: [run.seconds, bool(run.reached)] for peer, run in each.peers.items()}
            for name, each in comparisons.items()
            if each.peers
        },
    }
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(json.dumps(run, indent=1) + "\n")


def load(path: Path) -> dict[str, Measurement]:
    try:
        rows = json.loads(path.read_text())["rows"]
        return {name: Measurement.from_dict(figures) for name, figures in rows.items()}
    except (AttributeError, KeyError, TypeError, ValueError) as error:
        raise ValueError(f"{path} is not the file of a benchmark run") from error
