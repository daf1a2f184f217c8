"""How each peer is started on a graph, and how its progress is read.

A peer proves nothing: its time ends when its objective first comes within the accuracy.
"""

import math
import re
import sys
import tempfile
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import conicbundle as cb
from benchmarks.harness import ROOT, Process, Run, run_command, run_with_cpu_limit
from benchmarks.peers import Goal, Peer, relaxations

# Into a pipe, CSDP and DSDP would hold their lines back.
_LINE_BY_LINE = "stdbuf", "-oL"

# Reads a line that arrived at some time: the solver's seconds and its relative error, if given.
Monitor = Callable[[str, float], tuple[float, float] | None]


@dataclass(frozen=True)
class Task:
    problem: str
    graph: Path
    reference: float
    accuracies: tuple[float, ...]  # falling; the last is the goal
    threads: int
    time_limit: float
    scratch: Path

    def error(self, objective: float) -> float:
        return abs(objective / self.reference - 1) if math.isfinite(objective) else math.inf

    def sdpa_file(self) -> str:
        path = self.scratch / "relaxation.dat-s"
        if not path.exists():
            relaxations.write_sdpa(self.graph, self.problem, path)
        return str(path)

    def rudy_file(self) -> str:
        """A copy, since some peers write beside their input."""
        path = self.scratch / "copy.txt"
        if not path.exists():
            relaxations.write_rudy(cb.read_graph(self.graph), path)
        return str(path)


def run_external(task: Task, command: list[str]) -> Run:
    """A command that prints lines `SECONDS OBJECTIVE`."""

    def monitor(line: str, _: float) -> tuple[float, float] | None:
        with suppress(ValueError):
            seconds, objective = map(float, line.split()[:2])
            return seconds, task.error(objective)
        return None

    return _watch(task, [*command, str(task.graph)], monitor)


def run_mixing(task: Task, command: list[str]) -> Run:
    """The Mixing method of Wang, Chang and Kolter, with its own stopping tests switched off."""

    def monitor(line: str, _: float) -> tuple[float, float] | None:
        row = re.match(r"iter +\d+ time (\S+)\sfval (\S+)", line)
        return row and (float(row[1]), task.error(-float(row[2])))

    endless = ["-s", "maxcut", "-e", "0", "-t", "max"]
    return _watch(task, [*command, *endless, task.rudy_file()], monitor)


def run_csdp(task: Task, command: list[str]) -> Run:
    row, sign = r"Iter:.*Pobj: +(\S+).*Dobj: +(\S+)", -1 if task.problem == "bisect" else 1
    command = [*_LINE_BY_LINE, *command, task.sdpa_file()]
    return _watch(task, command, _iteration_monitor(task, row, sign), task.scratch)


def run_dsdp(task: Task, command: list[str]) -> Run:
    """Its own Max-Cut program starts better, but always stops at a gap of 1e-3."""
    command = [*_LINE_BY_LINE, *command, task.sdpa_file(), "-print", "1", "-gaptol", "1e-8"]
    monitor = _iteration_monitor(task, r"\d+ +(\S+e\S+) +(\S+e\S+) ", -1)
    return _watch(task, command, monitor, task.scratch)


def run_scs(task: Task, command: list[str]) -> Run:
    module = [sys.executable, "-m", relaxations.__name__, *command, str(task.graph)]
    return _watch(task, module, _scs_monitor(task), ROOT)


SOLVERS = {
    "maxcut": {"mixing": run_mixing, "csdp": run_csdp, "dsdp": run_dsdp, "scs": run_scs},
    "bisect": {"csdp": run_csdp},
}


def peers(problem: str) -> dict[str, Peer]:
    """Those of the relaxation, for a graph in memory."""

    def run(solver: Callable, command: list[str], graph: object, goal: Goal) -> Run:
        with tempfile.TemporaryDirectory() as scratch:
            path = Path(scratch, "graph.txt")
            relaxations.write_rudy(graph, path)
            limits = (goal.tol,), 1, goal.time_limit
            return solver(Task(problem, path, goal.reference, *limits, Path(scratch)), command)

    return {name: partial(run, solver) for name, solver in SOLVERS[problem].items()}


def to_its_end(command: list[str], graph: object, goal: Goal) -> Run:
    """A program that takes a rudy file first. BiqBin's parameters say whether it branches."""
    with tempfile.TemporaryDirectory() as scratch:
        path = Path(scratch, "graph.txt")
        relaxations.write_rudy(graph, path)
        process = run_with_cpu_limit([command[0], str(path), *command[1:]], goal.time_limit)
    ended = process.exit_status == 0
    return Run(process.cpu_seconds, ended, note="" if ended else ending(process))


def _iteration_monitor(task: Task, row: str, sign: int) -> Monitor:
    """The clock starts with the row of iteration 0, and the better of two objectives counts."""
    arrivals: list[float] = []

    def monitor(line: str, arrival: float) -> tuple[float, float] | None:
        if not (objectives := re.match(row, line)):
            return None
        arrivals.append(arrival)
        errors = (task.error(sign * float(objective)) for objective in objectives.groups())
        return arrival - arrivals[0], min(errors)

    return monitor


def _scs_monitor(task: Task) -> Monitor:
    """SCS's iterates are infeasible and swing about the optimum, so both objectives count."""
    titles: list[str] = []

    def monitor(line: str, _: float) -> tuple[float, float] | None:
        cells = line.split(",")
        if cells[0] == "iter":
            titles[:] = cells
        elif len(cells) == len(titles):
            row = dict(zip(titles, cells, strict=True))
            return float(row["time"]), max(task.error(float(row[key])) for key in ("pobj", "dobj"))
        return None

    return monitor


def _watch(task: Task, command: list[str], monitor: Monitor, folder: Path | None = None) -> Run:
    """Run a peer until its objective first comes within the last accuracy of the reference."""
    progress: list[tuple[float, float]] = []

    def is_done(line: str, arrival: float) -> bool:
        if (step := monitor(line, arrival)) is not None:
            progress.append(step)
        return step is not None and step[1] <= task.accuracies[-1]

    process = run_command(
        command, threads=task.threads, time_limit=task.time_limit, folder=folder, is_done=is_done
    )
    *milestones, goal = (
        next((seconds for seconds, error in progress if error <= accuracy), math.inf)
        for accuracy in task.accuracies
    )
    reached, note = goal < math.inf, ""
    if not reached:
        goal = progress[-1][0] if progress else process.seconds
        best = min((error for _, error in progress), default=math.inf)
        note = ending(process) + (f" at an error of {best:.0e}" if best < math.inf else "")
    return Run(goal, reached, process.seconds, process.peak_bytes, note, tuple(milestones))


def ending(process: Process) -> str:
    if process.exit_status is None:
        return "time limit"
    return (
        f"failed ({process.last_error or process.exit_status})" if process.exit_status else "ended"
    )
