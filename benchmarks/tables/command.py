"""Our graph commands as processes of their own, timed as their users see them."""

import json
import math
import sys
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from benchmarks.harness import Process, Run, run_command
from benchmarks.peers.graphs import Task, ending

OUR_METHODS = ("auto", "bundle", "barrier")
_GRACE_SECONDS = 120  # our solver keeps its own time limit; this is for a hang
_REFERENCE_PRECISION = 2e-7


def run_ours(task: Task, method: str) -> Run:
    """One solve for each accuracy, each to its own proved stop."""
    *rough, final = (_solve(task, method, accuracy) for accuracy in task.accuracies)
    milestones = tuple(run.seconds if run.reached else math.inf for run in rough)
    return replace(final, milestones=milestones)


class Solved(NamedTuple):
    process: Process
    result: dict[str, Any]
    """The command's JSON, or nothing if it failed."""


def solve(
    problem: str, graph: Path, tol: float, time_limit: float, method: str = "auto", threads: int = 1
) -> Solved:
    command = [sys.executable, "-m", "conicbundle", problem, str(graph)]
    command += ["--method", method, "--json", "--quiet", "--threads", str(threads)]
    command += ["--tol", str(tol), "--time-limit", str(time_limit)]
    process = run_command(command, threads=threads, time_limit=time_limit + _GRACE_SECONDS)
    has_result = process.exit_status in (0, 1) and process.output
    return Solved(process, json.loads(process.output) if has_result else {})


def _solve(task: Task, method: str, accuracy: float) -> Run:
    process, result = solve(
        task.problem, task.graph, accuracy, task.time_limit, method, task.threads
    )
    if not result:
        return Run(process.seconds, False, process.seconds, process.peak_bytes, ending(process))
    slack = _REFERENCE_PRECISION * abs(task.reference)
    lower, upper = result["lower_bound"], result["upper_bound"]
    wrong = (lower is not None and lower > task.reference + slack) or (
        upper is not None and upper < task.reference - slack
    )
    notes = {
        f"{result['oracle_calls']} oracle calls": True,
        f"{result['status']} at a gap of {result['gap'] or math.inf:.0e}": process.exit_status,
        "not certified": not result["certified"],
        "THE BOUNDS EXCLUDE THE REFERENCE": wrong,
    }
    note = ", ".join(text for text, applies in notes.items() if applies)
    reached = result["status"] == "optimal" and not wrong
    return Run(result["seconds"]["solve"], reached, process.seconds, process.peak_bytes, note)
