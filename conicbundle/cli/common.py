"""What the commands share: their options, and how a result leaves the program."""

import argparse
import json
import math
import os
import textwrap
import time
import warnings
from collections.abc import Callable, Mapping
from typing import Any, TypeVar

from conicbundle.runtime.atomic import check_writable
from conicbundle.runtime.errors import InputError, SideOutput
from conicbundle.runtime.plotting import figure_format
from conicbundle.runtime.progress import WIDTH, Progress
from conicbundle.runtime.status import Status

Input = TypeVar("Input")

_INPUTS = ("graph", "file")
_OUTPUTS = ("save", "plot", "csv", "checkpoint", "proof")
_NOT_ARRAYS = (".txt", ".tsv", ".json", ".xls", ".xlsx", ".sol", ".mat", ".gz")


def add_run_options(parser: argparse.ArgumentParser, usual_tol: str = "1e-6") -> None:
    add = parser.add_argument
    add(
        "--tol", type=float, default=1e-6, help=f"relative accuracy to reach (default: {usual_tol})"
    )
    add("--time-limit", type=float, metavar="SECONDS", help="stop with the best result by then")
    add("--threads", type=int, metavar="N", help="threads to use (default: all that pay)")
    add("--seed", type=natural_number, default=0, help="seed of all random choices (default: 0)")
    add("--quiet", action="store_true", help="print no progress")


def add_solve_options(parser: argparse.ArgumentParser) -> None:
    add_run_options(parser)
    add = parser.add_argument
    add("--max-iter", type=natural_number, metavar="N", help="stop after so many iterations")
    add("--json", action="store_true", help="print the result as one JSON object")
    add("--save", metavar="FILE", help="write the solution: .csv as a table, .npz as arrays")
    add("--plot", metavar="FILE", help="draw the convergence (.png, .pdf or .svg)")


def natural_number(text: str) -> int:
    if not text.isdecimal():
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number from 0 up")
    return int(text)


def check_files(options: argparse.Namespace) -> None:
    """What all commands do with the names of their files. An input `-` is standard input."""
    for name in _INPUTS:
        if getattr(options, name, None) == "-":
            setattr(options, name, "/dev/stdin")
    _check_nothing_is_overwritten(options)
    # An output that cannot be written is reported before the solve starts.
    for name in _OUTPUTS:
        if (path := getattr(options, name, None)) is not None:
            check_writable(path)
    if (path := getattr(options, "plot", None)) is not None:
        figure_format(path)
    if (path := getattr(options, "save", None)) and path.lower().endswith(_NOT_ARRAYS):
        warnings.warn(f"{path} will hold NumPy's .npz format; for text, save a .csv", stacklevel=1)


def _check_nothing_is_overwritten(options: argparse.Namespace) -> None:
    """Refuse an output that would replace the command's input, or another of its outputs."""
    uses: dict[str, str] = {}
    for name in (*_INPUTS, *_OUTPUTS):
        path = getattr(options, name, None)
        if not path or (os.path.exists(path) and not os.path.isfile(path)):
            continue  # a device or a pipe is not replaced
        use = "the input" if name in _INPUTS else f"the output of --{name}"
        if (earlier := uses.setdefault(os.path.realpath(path), use)) != use:
            raise InputError(f"{path}: --{name} would overwrite {earlier}")


def read_input(options: argparse.Namespace, read: Callable[[], Input]) -> tuple[Input, float]:
    """What `read` returns, and the seconds that it took, which count towards the time limit."""
    began = time.perf_counter()
    with Progress({}, not options.quiet).working("reading the file"):
        content = read()
    seconds = time.perf_counter() - began
    if options.time_limit is not None and options.time_limit > 0:
        options.time_limit = max(0.0, options.time_limit - seconds)
    return content, seconds


def deliver(
    options: argparse.Namespace,
    fields: Mapping[str, Any],
    summary: str,
    *,
    save: Callable[[str], object],
    plot: Callable[[str], object],
) -> int:
    """Print, save and draw a result, each whatever became of the others; return the exit status."""
    try:
        print(as_json(fields) if options.json else summary)
        return 0 if fields["status"] == Status.OPTIMAL else 1
    finally:
        try:
            if options.save:
                save(options.save)
        finally:
            if options.plot:
                with SideOutput("the plot"):
                    plot(options.plot)


def as_summary(lines: Mapping[str, str]) -> str:
    """Titled lines, which wrap under their own text."""
    indent = max(map(len, lines)) + 2
    return "\n".join(
        textwrap.fill(
            text, WIDTH, initial_indent=title.ljust(indent), subsequent_indent=" " * indent
        )
        for title, text in lines.items()
    )


def as_json(fields: Mapping[str, Any]) -> str:
    return json.dumps(_plain(fields), allow_nan=False)


def _plain(value: Any) -> Any:
    """JSON knows neither NumPy's scalars nor infinity; the latter becomes null."""
    if isinstance(value, Mapping):
        return {key: _plain(entry) for key, entry in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(entry) for entry in value]
    value = value.item() if hasattr(value, "item") else value
    return None if isinstance(value, float) and not math.isfinite(value) else value
