"""The progress table of a solve, which is also its history."""

import sys
from collections.abc import Mapping
from typing import Any

History = list[dict[str, Any]]


class Progress:
    """Records a row per iteration, and prints it to standard error if `verbose`.

    `columns` maps each column's name to a format with a width, such as "12.6e".
    """

    def __init__(self, columns: Mapping[str, str], verbose: bool) -> None:
        self.history: History = []
        self._columns = columns
        self._verbose = verbose

    def record(self, **row: Any) -> None:
        """Values that have no column go to the history only."""
        self.history.append(row)
        if not self._verbose:
            return
        cells = {
            name: format(row[name], spec).rjust(len(name)) for name, spec in self._columns.items()
        }
        if len(self.history) == 1:
            self.say("  ".join(name.rjust(len(cell)) for name, cell in cells.items()))
        self.say("  ".join(cells.values()))

    def say(self, line: str) -> None:
        if self._verbose:
            print(line, file=sys.stderr, flush=True)
