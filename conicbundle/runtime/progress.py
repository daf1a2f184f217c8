"""The progress table of a solve, which is also its history."""

import sys
import textwrap
import threading
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from conicbundle.runtime.errors import SideOutput

History = list[dict[str, Any]]

WIDTH = 80
FIRST_SIGN_SECONDS = 2.0
LONGEST_SILENCE_SECONDS = 60.0


class Progress:
    """Records a row per iteration, and prints it to standard error if `verbose`.

    `columns` maps each column's name to a format with a width, such as "12.6e".
    """

    def __init__(self, columns: Mapping[str, str], verbose: bool) -> None:
        self.history: History = []
        self._columns = columns
        self._verbose = verbose
        self._widths: list[int] = []
        self._gap = "  "
        self._guard = SideOutput("the progress log")

    def record(self, **row: Any) -> None:
        """Values that have no column go to the history only."""
        self.history.append(row)
        if not self._verbose:
            return
        cells = [format(row[name], spec) for name, spec in self._columns.items()]
        if not self._widths:
            self._print_cells(self._lay_out(cells))
        self._print_cells(cells)

    def remember(self, **row: Any) -> None:
        """Keep a row for the history and its plot that is not worth a line."""
        self.history.append(row)

    def say(self, line: str) -> None:
        if self._verbose:
            self._print(textwrap.fill(line, WIDTH, subsequent_indent="  "))

    @contextmanager
    def working(self, activity: str) -> Iterator[None]:
        """Name the activity from time to time, if the block takes long enough to seem stuck."""
        if not self._verbose:
            yield
            return
        began, done = time.perf_counter(), threading.Event()

        def give_signs() -> None:
            pause = FIRST_SIGN_SECONDS
            while not done.wait(pause):
                elapsed = time.perf_counter() - began
                self.say(f"{activity} ... {elapsed:.0f} s")
                pause = min(elapsed, LONGEST_SILENCE_SECONDS)

        signs = threading.Thread(target=give_signs, daemon=True)
        signs.start()
        try:
            yield
        finally:
            done.set()
            signs.join()

    def _lay_out(self, cells: list[str]) -> list[str]:
        """The titles. If the table is too wide, they keep their first words, and then move up."""
        names = list(self._columns)
        short = [name.partition("_")[0] for name in names]
        for titles, self._gap in (names, "  "), (short, "  "), (short, " "):
            self._widths = [max(map(len, pair)) for pair in zip(titles, cells, strict=True)]
            if sum(self._widths) + len(self._gap) * (len(cells) - 1) <= WIDTH:
                break
        return titles

    def _print_cells(self, cells: list[str]) -> None:
        line = self._gap.join(map(str.rjust, cells, self._widths))
        self._print(line if len(line) <= WIDTH else " ".join(line.split()))

    def _print(self, line: str) -> None:
        if sys.stderr is not None:  # without one, `print` would take standard output
            with self._guard:
                print(line, file=sys.stderr, flush=True)
