"""What the LP and QP benchmarks share. Their times are CPU seconds on one thread."""

import argparse
import csv
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

from conicbundle.qp.problem import QuadraticProgram
from conicbundle.qp.result import QPResult
from conicbundle.qp.solve import solve_qp
from conicbundle.runtime.threads import limit_threads

_Value = TypeVar("_Value")


class Instance(NamedTuple):
    path: Path
    reference: float

    def error(self, objective: float) -> float:
        return abs(objective - self.reference) / max(abs(self.reference), 1)


def command_line(module: str, description: str | None) -> argparse.ArgumentParser:
    return argparse.ArgumentParser(prog=f"python -m benchmarks.{module}", description=description)


def instances(data: Path) -> dict[str, Instance]:
    """The files of `data`/qp.csv, which has the columns `file` and `objective`, by name."""
    with open(data / "qp.csv", newline="") as table:
        return {
            Path(row["file"]).name.partition(".")[0]: Instance(
                data / row["file"], float(row["objective"])
            )
            for row in csv.DictReader(table)
        }


def timed(action: Callable[[], _Value]) -> tuple[_Value, float]:
    with limit_threads(1):
        start = time.process_time()
        value = action()
        return value, time.process_time() - start


def timed_solve(problem: QuadraticProgram, **options: Any) -> tuple[QPResult, float]:
    return timed(lambda: solve_qp(problem, **options))
