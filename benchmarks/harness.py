"""What the benchmarks share: running commands side by side, and summing up their runs."""

import math
import os
import resource
import select
import signal
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TypeVar

ROOT = Path(__file__).resolve().parents[1]
_THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")
_POLL_SECONDS = 0.1

Timed = TypeVar("Timed")


@dataclass(frozen=True)
class Process:
    """A command that has ended. `exit_status` is None if the harness stopped it."""

    seconds: float
    cpu_seconds: float
    peak_bytes: int
    exit_status: int | None
    output: str
    last_error: str


@dataclass(frozen=True)
class Run:
    """`seconds` is the time to the goal if it was `reached`, and else the time spent in vain.

    `milestones` are the times to lesser goals, with infinity for those that were missed.
    """

    seconds: float
    reached: bool
    process_seconds: float = math.nan
    peak_bytes: float = math.nan
    note: str = ""
    milestones: tuple[float, ...] = ()


def thread_environment(threads: int) -> dict[str, str]:
    return os.environ | dict.fromkeys(_THREAD_VARIABLES, str(threads))


def run_command(
    command: Sequence[str],
    *,
    threads: int,
    time_limit: float,
    folder: Path | None = None,
    is_done: Callable[[str, float], bool] = lambda line, seconds: False,
) -> Process:
    """Run a command until it ends, its time is up, or `is_done` accepts a line of its output.

    `is_done` gets each line as it arrives, with the seconds since the start of the process.
    """
    output: list[str] = []
    with tempfile.TemporaryFile() as errors:
        start = time.perf_counter()
        child = subprocess.Popen(
            command,
            cwd=folder,
            env=thread_environment(threads),
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=errors,
            start_new_session=True,
        )
        stopped, polled_peak = True, 0
        try:
            for lines in _arriving_lines(child):
                seconds = time.perf_counter() - start
                output += lines
                polled_peak = max(polled_peak, _peak_so_far(child.pid))
                if any(is_done(line, seconds) for line in lines) or seconds > time_limit:
                    break
            else:
                stopped = False
        finally:
            if stopped:
                with suppress(ProcessLookupError):
                    os.killpg(child.pid, signal.SIGKILL)
            _, status, usage = os.wait4(child.pid, 0)
            child.returncode = os.waitstatus_to_exitcode(status)
        seconds = time.perf_counter() - start
        errors.seek(0)
        last_error = errors.read().decode(errors="replace").strip().rpartition("\n")[2]
    # A child's count starts at its parent's, so it only tells something once it is above that.
    inherited = usage.ru_maxrss <= resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    counted_peak = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    peak = polled_peak if inherited and polled_peak else counted_peak
    exit_status, cpu_seconds = None if stopped else child.returncode, sum(usage[:2])
    return Process(seconds, cpu_seconds, peak, exit_status, "\n".join(output), last_error)


def run_with_cpu_limit(command: Sequence[str], limit: float, folder: Path | None = None) -> Process:
    limited = ["sh", "-c", f'ulimit -t {math.ceil(limit)}; exec "$@"', "sh", *command]
    process = run_command(limited, threads=1, time_limit=math.inf, folder=folder)
    was_stopped = process.exit_status in (-signal.SIGKILL, -signal.SIGXCPU)
    return replace(process, exit_status=None) if was_stopped else process


def _arriving_lines(child: "subprocess.Popen[bytes]") -> Iterator[list[str]]:
    """The child's new lines. While it is silent, an empty list lets the caller watch the time."""
    assert child.stdout is not None
    unfinished = b""
    with child.stdout as pipe:
        while True:
            lines: list[bytes] = []
            if select.select([pipe], [], [], _POLL_SECONDS)[0]:
                if not (chunk := os.read(pipe.fileno(), 1 << 16)):
                    break
                *lines, unfinished = (unfinished + chunk).split(b"\n")
            yield [line.decode(errors="replace") for line in lines]
    if unfinished:
        yield [unfinished.decode(errors="replace")]


def _peak_so_far(pid: int) -> int:
    with suppress(OSError, IndexError):
        return 1024 * int(Path(f"/proc/{pid}/status").read_text().split("VmHWM:")[1].split()[0])
    return 0


def in_turn(solvers: Mapping[str, Callable[[], Run]], repeats: int) -> dict[str, Run]:
    """Each solver's median run. They take turns, so that a busy spell of the machine hits all.

    A solver that misses its goal in the first round is not run again.
    """
    runs = {name: [solve()] for name, solve in solvers.items()}
    for _ in range(repeats - 1):
        for name, solve in solvers.items():
            if runs[name][0].reached:
                runs[name].append(solve())
    return {name: median_run(repeated) for name, repeated in runs.items()}


def median_run(runs: Sequence[Run]) -> Run:
    """The run of median time, where a miss is slowest, with the medians of the other figures."""
    middle = sorted(runs, key=lambda run: (not run.reached, run.seconds))[len(runs) // 2]
    return replace(
        middle,
        process_seconds=statistics.median_high(run.process_seconds for run in runs),
        peak_bytes=statistics.median_high(run.peak_bytes for run in runs),
        milestones=tuple(
            map(statistics.median_high, zip(*(run.milestones for run in runs), strict=True))
        ),
    )


def fastest(runs: Iterable[Timed]) -> Timed:
    """A miss is slower than any run that reached its goal."""
    return min(runs, key=lambda run: (not run.reached, run.seconds))


def speedup(pairs: Iterable[tuple[Run, Run]]) -> str:
    """The geometric mean of the peer's time over ours, for pairs (ours, peer).

    Misses make it a bound: `>` if the peer had some, `<` if we had, and `?` if both had.
    """
    ours, peers = zip(*pairs, strict=True)
    we_missed, peer_missed = (not all(run.reached for run in runs) for runs in (ours, peers))
    if (we_missed and peer_missed) or min(run.seconds for run in ours + peers) <= 0:
        return "?"
    ratios = (peer.seconds / our.seconds for our, peer in zip(ours, peers, strict=True))
    sign = "> " if peer_missed else "< " if we_missed else ""
    return sign + figure(statistics.geometric_mean(ratios))


def figure(number: float) -> str:
    """Three digits without an exponent, and a dash for what is not finite."""
    return f"{float(f'{number:.3g}'):f}".rstrip("0").rstrip(".") if math.isfinite(number) else "–"


RUN_TITLES = ("seconds", "whole process", "peak MB", "note")


def run_cells(run: Run) -> list[str]:
    """The cells under `RUN_TITLES`."""
    seconds = figure(run.seconds) if run.reached else f"> {figure(run.seconds)}"
    return [seconds, figure(run.process_seconds), f"{run.peak_bytes / 1e6:.0f}", run.note]


def print_titles(titles: Sequence[str]) -> None:
    """Start a Markdown table, whose rows follow as they are measured."""
    print_row(titles)
    print("|---" * len(titles) + "|", flush=True)


def print_row(cells: Iterable[object]) -> None:
    print("|", " | ".join(str(cell).replace("|", r"\|") for cell in cells), "|", flush=True)
