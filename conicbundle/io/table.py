"""A text as rows of numbers: what every graph format is read from."""

import io
import re
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np

from conicbundle._kernels.io.fields import as_indices, scan, split
from conicbundle.graphs.graph import MAX_EDGES, MAX_VERTICES, EdgeList
from conicbundle.io.text import Text, decode, excerpt
from conicbundle.runtime.arrays import Floats, Indices, Mask
from conicbundle.runtime.errors import InputError

BLANKS = " "
DATA_LINE = re.compile(rb"^[ \t]*+[^#%\n].{0,4000}", re.MULTILINE)

_SAMPLE_LINES = 200
_QUOTED_OR_REMARK = re.compile(rb'"[^"]*"|\s#\s.*')
_DECIMAL_COMMA_AMONG_BLANKS = re.compile(rb"\s*([^\s,]+\s+){2}[-+]?\d*,[-+\deE]+\s*")
_NO_CELL_BETWEEN_TABS = re.compile(rb"[,;]\t|(^|\t)[-+\d.,]+ +[-+\d.,]+( |\t|$)")
_EMPTY_CELL_BETWEEN_TABS = re.compile(rb"\t\s*\t|^\t")


@dataclass(frozen=True)
class Table:
    """The lines that hold fields. `values` has the fields of all rows, with NaN for words."""

    text: Text
    separator: str
    values: Floats
    lines: Indices  # each row's line number
    widths: Indices  # and its number of fields
    letters: Indices  # and the code of its first field, if that is one character
    comments: Indices  # the numbers of the comment lines
    padded: frozenset[int]  # the columns in which a number has leading zeros
    exact: bool  # whether all numbers are whole, and were read without rounding

    def __len__(self) -> int:
        return len(self.lines)

    @property
    def starts(self) -> Indices:
        """Where each row begins in `values`."""
        starts: Indices = np.cumsum(self.widths) - self.widths
        return starts

    def after(self, rows: int) -> "Table":
        return replace(
            self,
            values=self.values[self.widths[:rows].sum() :],
            lines=self.lines[rows:],
            widths=self.widths[rows:],
            letters=self.letters[rows:],
        )

    def before(self, row: int) -> "Table":
        return replace(
            self,
            values=self.values[: self.widths[:row].sum()],
            lines=self.lines[:row],
            widths=self.widths[:row],
            letters=self.letters[:row],
        )

    def only(self, wanted: Mask) -> "Table":
        return replace(
            self,
            values=self.values[np.repeat(wanted, self.widths)],
            lines=self.lines[wanted],
            widths=self.widths[wanted],
            letters=self.letters[wanted],
        )

    def filled_up(self, most: int) -> "Table":
        """With NaN for the empty cells that end a row, up to a first row of at most `most`."""
        width = self.widths[0]
        if self.separator == BLANKS or width > most or self.widths.min() >= width:
            return self
        missing = np.maximum(width - self.widths, 0)
        values = np.insert(self.values, np.repeat(np.cumsum(self.widths), missing), np.nan)
        return replace(self, values=values, widths=self.widths + missing)

    def numbers(self, row: int) -> Floats:
        return self.after(row).values[: self.widths[row]]

    def words(self, row: int, most: int = 100) -> list[str]:
        """A row's fields as they are spelled. This searches the text, so it is for few rows."""
        line = next(islice(io.BytesIO(self.text.data), int(self.lines[row]) - 1, None))
        return [decode(field) for field in split(line, ord(self.separator), most)]

    def place(self, row: int) -> str:
        return self.text.place(int(self.lines[row]))

    def error(self, row: int, cause: str) -> InputError:
        return self.text.error(int(self.lines[row]), cause)

    def warn(self, row: int, message: str) -> None:
        self.text.warn(int(self.lines[row]), message)

    def field_error(self, position: int, cause: str) -> InputError:
        """An error about `values[position]`, whose spelling takes the place of `{}` in `cause`."""
        row = self.row_of(position)
        column = position - int(self.widths[:row].sum())
        word = "".join(self.words(row, column + 1)[column:])  # an empty cell has no word
        return self.error(row, cause.format(excerpt(word)))

    def row_of(self, position: int) -> int:
        return int(np.searchsorted(np.cumsum(self.widths), position, side="right"))

    def common_width(self, allowed: range, form: str) -> int:
        """The number of fields that all rows must share; `form` shows the user a right row."""
        width = int(self.widths[0]) if len(self) else allowed[0]
        if width not in allowed:
            raise self.error(0, f"expected `{form}`, but the line has {_fields(width)}")
        if len(odd := np.flatnonzero(self.widths != width)):
            row, found = int(odd[0]), _fields(self.widths[odd[0]])
            raise self.error(row, f"the line has {found}, but line {self.lines[0]} has {width}")
        return width

    def vertices(self, where: slice | Indices, count: int, *, first: int = 1) -> Indices:
        """`values[where]`, which must be vertices numbered from `first`, as indices from 0."""
        indices, bad = as_indices(self.values[where], first, count)
        if bad is not None:
            cause = f"{{}} is not a vertex: they are numbered from {first} to {first + count - 1}"
            raise self.field_error(_position(where, bad), cause)
        return indices

    def weights(self, where: slice | Indices) -> Floats:
        weights = self.values[where]
        if not (finite := np.isfinite(weights)).all():
            position = _position(where, int(finite.argmin()))
            raise self.field_error(position, "the weight {} is not a finite number")
        return weights

    def edges(self, vertices: int, form: str, *, skip: int = 0) -> EdgeList:
        """Read each row as two numbered vertices and perhaps a weight, behind `skip` fields."""
        width = self.common_width(range(skip + 2, skip + 4), form)
        tails, heads, weights = (slice(skip + column, None, width) for column in range(3))
        return EdgeList(
            range(1, vertices + 1),
            self.vertices(tails, vertices),
            self.vertices(heads, vertices),
            self.weights(weights) if width == skip + 3 else np.ones(len(self)),
            self.place,
            exact=self.exact,
        )

    def header(self, allowed: range, form: str, *, skip: int = 0) -> list[int]:
        """The first row's whole numbers, behind `skip` words. The first counts the vertices."""
        numbers = self.numbers(0)[skip:]
        if len(numbers) not in allowed or not are_counts(numbers):
            found = excerpt(" ".join(self.words(0)))
            raise self.error(0, f"expected the header `{form}`, but found {found}")
        if not 1 <= numbers[0] <= MAX_VERTICES:
            raise self.error(0, f"{numbers[0]:.15g} vertices: a graph has 1 to {MAX_VERTICES:,}")
        if numbers[1:].max(initial=0) > MAX_EDGES:
            raise self.error(0, f"{numbers[1:].max():.15g} edges: the limit is {MAX_EDGES:,}")
        return [int(number) for number in numbers]

    def check_count(self, promised: int, found: int, what: str = "edges") -> None:
        """Compare what the header in the first row promises with what the file holds."""
        if found != promised:
            cause = "is cut short after" if found < promised else "holds"
            raise self.error(
                0, f"the header promises {promised} {what}, but the file {cause} {found}"
            )


def read_table(text: Text, *, separator: str | None = None, comments: str = "#%") -> Table:
    """Split a text, by default at the separator that its first lines use."""
    separator = separator or _separator(text)
    scanned = scan(text.data, ord(separator), comments.encode())
    table, (point, comma) = Table(text, separator, *scanned[:-1]), scanned[-1]
    if not len(table):
        raise text.error(None, "the file holds nothing but comments")
    if point[0] and comma[0]:
        cause = f"a number has a comma in line {comma[0]} and a point in line {point[0]}"
        raise text.error(max(point[0], comma[0]), f"{cause}: use one of them, for decimals only")
    # Semicolons go with decimal commas, and other separators with decimal points.
    mark, (line, plainly_decimal) = (".", point) if separator == ";" else (",", comma)
    if line and not plainly_decimal:
        raise text.error(
            line,
            f"in numbers like 1{mark}234 the {mark!r} may mark decimals or thousands: write 1234, "
            f"or 1{mark}2340",
        )
    return table


def are_counts(numbers: Floats) -> bool:
    return bool((np.isfinite(numbers) & (numbers >= 0) & (numbers == np.floor(numbers))).all())


def _separator(text: Text) -> str:
    found = islice(DATA_LINE.finditer(text.data), _SAMPLE_LINES)
    sample = [_QUOTED_OR_REMARK.sub(b"q", line[0]) for line in found]
    if _has_cells_between_tabs(sample):
        return "\t"
    semicolons = sum(b";" in line for line in sample)
    commas = sum(
        b"," in line and not _DECIMAL_COMMA_AMONG_BLANKS.fullmatch(line) for line in sample
    )
    return ";" if 2 * semicolons >= len(sample) else "," if 2 * commas >= len(sample) else BLANKS


def _has_cells_between_tabs(lines: list[bytes]) -> bool:
    """Numbers are split at any blanks; only words, which may hold blanks, need tabs kept apart."""
    has_words = any(re.search(rb"[^-+\d.,\s]", line) for line in lines)
    body = [line.rstrip() for line in lines[1:] or lines]
    if not has_words or any(_NO_CELL_BETWEEN_TABS.search(line) for line in body):
        return False
    full = [b"\t" in line and not _EMPTY_CELL_BETWEEN_TABS.search(line) for line in body]
    first = lines[0].rstrip()
    if b"\t" in first and all(full):
        return True
    # Runs of tabs may only align the columns. A spreadsheet gives each row as many tabs.
    is_grid = len({line.count(b"\t") for line in lines}) == 1
    return is_grid and (any(full) or (b"\t" in first and b"\t\t" not in first))


def _position(where: slice | Indices, entry: int) -> int:
    return int(where.start + entry * where.step if isinstance(where, slice) else where[entry])


def _fields(count: int) -> str:
    return "1 field" if count == 1 else f"{count} fields"
