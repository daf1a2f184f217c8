"""The code that calls other solvers. None of them is part of this project, or built by it."""

import shlex
import shutil
from collections.abc import Callable, Iterable
from importlib.util import find_spec
from pathlib import Path
from typing import Any, NamedTuple

from benchmarks.harness import Run

# Each program's usual name.
PROGRAMS = {
    "mixing": "mixing",
    "csdp": "csdp",
    "dsdp": "dsdp5",
    "sdplr": "sdplr",
    "lorads": "lorads",
    "biqbin": "biqbin",
    "madam": "madam",
    "biqcrunch": "biqcrunch",
    "exact": "sms",
}
LIBRARIES = ("ConicBundle",)
# Each one's Python package.
PACKAGES = {
    "scs": "scs",
    "highs": "scipy",
    "volume": "numpy",
    "annealer": "dwave",
    "box-step": "highspy",
}


class Goal(NamedTuple):
    """A peer is to come within `tol` of `reference`."""

    reference: float
    tol: float
    time_limit: float


# Takes what `locate` gave and the instance. None means that it cannot take this problem.
Peer = Callable[[list[str], Any, Goal], Run | None]


def locate(arguments: Iterable[str]) -> dict[str, list[str]]:
    """For each NAME or NAME=COMMAND, the peer's absolute path and its further arguments."""
    found = {}
    for argument in arguments:
        name, _, command = argument.partition("=")
        path, *rest = shlex.split(command) or [PROGRAMS.get(name, "")]
        if name in PACKAGES:
            if not find_spec(PACKAGES[name]):
                raise ValueError(f"the peer {name} needs the Python package {PACKAGES[name]}")
            found[name] = []
        elif name in PROGRAMS or name in LIBRARIES:
            file = Path(path).expanduser()
            there = shutil.which(file) if name in PROGRAMS else file.is_file() and file
            if not there:
                raise ValueError(f"{path or name} was not found: give its path as {name}=PATH")
            found[name] = [str(Path(there).absolute()), *rest]
        else:
            known = ", ".join([*PROGRAMS, *LIBRARIES, *PACKAGES])
            raise ValueError(f"no peer is named {name}; these are: {known}")
    return found
