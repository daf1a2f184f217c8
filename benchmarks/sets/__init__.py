"""The sets of `make bench`. Each file here is one, under the file's name.

A set has a list `GENERATED` of rows, and may have a function `public(data)` that gives the rows on
the public files in that folder.
"""

import pkgutil
from importlib import import_module
from pathlib import Path

from benchmarks.suite.row import Row


def all_rows(data: Path | None) -> dict[str, Row]:
    """By their full names, which are SET/ROW."""
    found = {}
    for each in pkgutil.iter_modules(__path__):
        module = import_module(f"{__name__}.{each.name}")
        public = module.public(data) if data and hasattr(module, "public") else ()
        for row in *module.GENERATED, *public:
            if found.setdefault(f"{each.name}/{row.name}", row) is not row:
                raise ValueError(f"the set {each.name} has two rows named {row.name}")
    return found
