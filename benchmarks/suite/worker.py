"""A process that has imported one checkout, and times rows for the process that started it.

It forks for each row, so that no row pays for an import or finds anything that another has left.
"""

import gc
import json
import math
import os
import pkgutil
import resource
import signal
import subprocess
import sys
import time
import traceback
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from importlib import import_module
from pathlib import Path
from typing import NamedTuple, TextIO

from benchmarks.harness import ROOT, thread_environment
from benchmarks.suite.row import Answer, Row


class Measurement(NamedTuple):
    answer: Answer
    cpu: float
    wall: float
    peak_megabytes: float

    @classmethod
    def from_dict(cls, figures: dict) -> "Measurement":
        answer = Answer(**{name: figures[name] for name in Answer._fields if name in figures})
        return cls(answer, figures["cpu"], figures["wall"], figures["peak_megabytes"])

    def to_dict(self) -> dict:
        figures = self._asdict()
        return figures.pop("answer")._asdict() | figures


class Worker(NamedTuple):
    process: "subprocess.Popen[str]"

    def measure(self, name: str) -> Measurement:
        with suppress(BrokenPipeError):
            print(name, file=self.process.stdin, flush=True)
        if not (line := self.process.stdout.readline()):
            sys.exit(f"the process that was to time {name} has ended")
        return Measurement.from_dict(json.loads(line))


@contextmanager
def started(checkout: Path, data: Path | None, cpu_limit: float) -> Iterator[Worker]:
    arguments = [str(checkout.resolve()), str(data.resolve()) if data else "", str(cpu_limit)]
    process = subprocess.Popen(
        [sys.executable, "-m", __name__, *arguments],
        cwd=ROOT,
        env=thread_environment(1),
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
        start_new_session=True,
    )
    try:
        yield Worker(process)
    finally:
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
        process.communicate()


def import_all_solvers() -> None:
    """The package loads its parts on first use, which no run is to pay for."""
    for module in pkgutil.walk_packages(import_module("conicbundle").__path__, "conicbundle."):
        if not {"__main__", "cli", "interop"} & {*module.name.split(".")}:
            import_module(module.name)


def _import_from(checkout: str) -> None:
    """Only the package comes from that checkout. The rows are this one's."""
    sys.path.insert(0, checkout)
    import_module("conicbundle")
    sys.path.remove(checkout)
    import_all_solvers()


def _cpu_seconds() -> float:
    """While a CPU timer is set, Linux advances `time.process_time` only every few milliseconds."""
    return sum(resource.getrusage(resource.RUSAGE_SELF)[:2])


def _measure(row: Row, cpu_limit: float) -> Measurement:
    instance = row.make()
    gc.collect()
    # The signal's default action ends the process, also inside a kernel.
    signal.setitimer(signal.ITIMER_PROF, cpu_limit)
    cpu, wall = _cpu_seconds(), time.perf_counter()
    answer = row.solve(instance, row.tol)
    cpu, wall = _cpu_seconds() - cpu, time.perf_counter() - wall
    signal.setitimer(signal.ITIMER_PROF, 0)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return Measurement(answer, cpu, wall, peak / (1e6 if sys.platform == "darwin" else 1e6 / 1024))


def _reply(row: Row, cpu_limit: float, replies: TextIO) -> None:
    began = time.perf_counter()
    if (child := os.fork()) == 0:
        try:
            print(json.dumps(_measure(row, cpu_limit).to_dict()), file=replies, flush=True)
            os._exit(0)
        except BaseException:
            traceback.print_exc()
            os._exit(1)
    _, status, usage = os.wait4(child, 0)
    if code := os.waitstatus_to_exitcode(status):
        stopped = code == -signal.SIGPROF
        answer = Answer("unfinished" if stopped else "crashed", math.nan, 0)
        cpu = cpu_limit if stopped else usage.ru_utime + usage.ru_stime
        failure = Measurement(answer, cpu, time.perf_counter() - began, math.nan)
        print(json.dumps(failure.to_dict()), file=replies, flush=True)


def _serve(checkout: str, data: str, cpu_limit: str) -> None:
    # What a solver prints must not get among the replies.
    replies = os.fdopen(os.dup(sys.stdout.fileno()), "w")
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())
    _import_from(checkout)
    rows = import_module("benchmarks.sets").all_rows(Path(data) if data else None)
    gc.freeze()  # A collection would copy every page that a child shares with this process.
    for line in sys.stdin:
        _reply(rows[line.strip()], float(cpu_limit), replies)


if __name__ == "__main__":
    _serve(*sys.argv[1:])
