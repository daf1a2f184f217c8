"""Semidefinite programs in the sparse SDPA format (.dat-s)."""

import re

import numpy as np

from conicbundle.barrier.problem import Entries
from conicbundle.io.table import BLANKS, Table, read_table
from conicbundle.io.text import Text, read_text
from conicbundle.runtime.arrays import Floats, Indices, Mask
from conicbundle.runtime.atomic import FilePath, write_atomically
from conicbundle.runtime.blocking import interruptible
from conicbundle.sdp.problem import SemidefiniteProgram

MAX_ORDER = 100_000_000

_ENTRY = "MATRIX BLOCK ROW COLUMN VALUE"
_ENTRIES_PER_WRITE = 1 << 16
# A line that begins with a quote is a comment, unless a spreadsheet has quoted a number there.
_QUOTED_COMMENT = re.compile(
    rb'^[ \t]*+"(?![-+{( ]*+\.?\d[-+\d.,eEdD{}() ]*+(=[^"\n]*+)?").*', re.M
)
_STARRED_COMMENT = re.compile(rb"[*#%](?<![^\s;].).*")
_SEMICOLON_BETWEEN_NUMBERS = re.compile(rb';(?<=[\d"];)[ "]*+[-+\d]')
# These sections look like comments, and each of their lines names a variable or a block.
_EXTENSION = re.compile(rb"\*[ \t]*+(INTEGER|RANK ?1)\*?\s*+\*[ \t]*+\d", re.IGNORECASE)
_FORTRAN_EXPONENT = re.compile(rb"[dD](?<=[\d.].)(?=[-+]?\d)")


def read_sdpa(path: FilePath) -> SemidefiniteProgram:
    """Read min cᵀy subject to Σ yᵢFᵢ − F₀ ⪰ 0 from the file at `path`. It has C = F₀ and b = c."""
    text = read_text(path)
    text.refuse_foreign("sdpa")
    _warn_of_extensions(text)
    table = _without_titles(read_table(_plain(text), separator=BLANKS, comments=""))
    constraints, table = _count(table, "the number of constraints", least=0)
    blocks, table = _count(table, "the number of blocks", least=1)
    sizes, after = _numbers(table, blocks, "the block sizes")
    _check_sizes(table, sizes)
    b, body = _numbers(after, constraints, "the objective")
    block_sizes = sizes.astype(np.intp)
    entries = _entries(body, constraints, block_sizes)
    return SemidefiniteProgram._from_entries(b, block_sizes.tolist(), entries)


def write_sdpa(problem: SemidefiniteProgram, path: FilePath) -> None:
    """Write the `problem` to `path`, from which `read_sdpa` gets the very same numbers."""
    count = len(problem.b)
    entries = problem.entries
    # Readers take a matrix without a line for the sign of a damaged file.
    empty = np.setdiff1d(np.arange(min(count, 1), count + 1), entries.matrices)
    matrices = np.concatenate([entries.matrices, empty])
    rows, columns, values = (np.pad(field, (0, len(empty))) for field in entries[1:])
    blocks = np.searchsorted(problem.offsets, rows, side="right")
    before = problem.offsets[blocks - 1] - 1
    table = np.column_stack([matrices, blocks, rows - before, columns - before, values])
    table = table[np.lexsort((columns, rows, matrices))]
    header = [count], [len(problem.block_sizes)], problem.block_sizes, problem.b.tolist()
    with write_atomically(path) as file:
        file.write("".join(" ".join(map(repr, line)) + "\n" for line in header).encode())
        for start in range(0, len(table), _ENTRIES_PER_WRITE):
            part = table[start : start + _ENTRIES_PER_WRITE]
            file.write(b"%d %d %d %d %r\n" * len(part) % tuple(part.ravel().tolist()))


def _warn_of_extensions(text: Text) -> None:
    for section in _EXTENSION.finditer(text.data) if b"*" in text.data else ():
        what = "integer variables" if section[1].upper() == b"INTEGER" else "blocks of rank one"
        message = f"SCIP-SDP's {what} are not supported: this solves the continuous relaxation"
        text.warn(text.line_at(section.start()), message)


def _plain(text: Text) -> Text:
    """The same lines, without comments and with nothing but blanks between the numbers."""
    data = _QUOTED_COMMENT.sub(b"", text.data) if b'"' in text.data else text.data
    if any(mark in data for mark in b"*#%"):
        data = _STARRED_COMMENT.sub(b"", data)
    if any(letter in data for letter in b"dD"):
        data = _FORTRAN_EXPONENT.sub(b"e", data)
    # Where semicolons separate the numbers, a comma is a decimal mark.
    decimal_commas = b";" in data and _SEMICOLON_BETWEEN_NUMBERS.search(data, len(data) // 2)
    marks = b'{}();"' if decimal_commas else b'{}();",'
    data = data.translate(bytes.maketrans(marks, b" " * len(marks)))
    return Text(text.name, data.replace(b"=", b" = "))


def _without_titles(table: Table) -> Table:
    firsts = table.values[table.starts]
    return table.after(int(np.isnan(firsts).argmin()))


def _count(table: Table, what: str, *, least: int) -> tuple[int, Table]:
    (count,), rest = _numbers(table, 1, what)
    if count < least or count != int(count):
        raise table.field_error(0, f"{what} must be a whole number from {least} up, not {{}}")
    return int(count), rest


def _numbers(table: Table, count: int, what: str) -> tuple[Floats, Table]:
    """A list that may run over several lines and have words behind it, and the lines after it."""
    if count == 0:
        return np.empty(0), table
    ends = np.cumsum(table.widths)
    numbers = table.values[:count]
    if not (finite := np.isfinite(numbers)).all():
        cause = f"{{}} is not a finite number, but stands where an SDPA file has {what}"
        raise table.field_error(int(finite.argmin()), cause)
    if len(numbers) < count:
        cause = f"the file is cut short in {what}: expected {count:.15g}, found {len(numbers)}"
        raise table.text.error(int(table.lines[0]) if len(table) else None, cause)
    last = int(np.searchsorted(ends, count))
    if ends[last] > count and not np.isnan(table.values[count]):
        found = table.widths[0] if last else ends[last]
        wanted = "1 number" if count == 1 else f"{count} numbers"
        raise table.error(0, f"expected {wanted} for {what}, but the line has {found}")
    return numbers.copy(), table.after(last + 1)


def _check_sizes(table: Table, sizes: Floats) -> None:
    if (wrong := (sizes == 0) | (sizes != np.floor(sizes))).any():
        raise table.field_error(int(wrong.argmax()), "{} is not the size of a block")
    if (order := np.minimum(abs(sizes), 1e100).sum()) > MAX_ORDER:
        raise table.error(0, f"the blocks have {order:.15g} rows: the limit is {MAX_ORDER:,}")


def _entries(body: Table, constraints: int, sizes: Indices) -> Entries:
    if not len(body):
        raise body.text.error(None, "the file is cut short: it has no entries of matrices")
    if (odd := body.widths != 5).any():
        row = int(odd.argmax())
        hint = " (a comma separates numbers here)" if body.widths[row] == 6 else ""
        raise body.error(row, f"expected `{_ENTRY}`, but found {body.widths[row]} fields{hint}")
    matrices = _whole(body, 0, 0, constraints, "matrix")
    blocks = _whole(body, 1, 1, len(sizes), "block") - 1
    ends = [_whole(body, field, 1, abs(sizes)[blocks], "row or column") - 1 for field in (2, 3)]
    values = body.values[4::5]
    _refuse(body, 4, ~np.isfinite(values), "the value {} is not a finite number")
    off_diagonal = (sizes[blocks] < 0) & (ends[0] != ends[1]) & (values != 0)
    _refuse(body, 3, off_diagonal, "column {} is off the diagonal of a diagonal block")
    if matrices.max() < constraints:
        cause = f"the file is cut short: it ends without an entry of matrix {constraints}"
        raise body.error(len(body) - 1, cause)
    first = (np.cumsum(abs(sizes)) - abs(sizes))[blocks]
    entries = Entries(matrices, first + np.minimum(*ends), first + np.maximum(*ends), values)
    _refuse_repeats(body, entries)
    return entries


def _whole(body: Table, field: int, least: int, most: int | Indices, what: str) -> Indices:
    numbers = body.values[field::5]
    wrong = ~((numbers >= least) & (numbers <= most) & (numbers == np.floor(numbers)))
    limit = np.broadcast_to(most, len(numbers))[wrong.argmax()]
    _refuse(body, field, wrong, f"{{}} is not a {what}: they are numbered from {least} to {limit}")
    return numbers.astype(np.intp)


def _refuse(body: Table, field: int, wrong: Mask, cause: str) -> None:
    if wrong.any():
        raise body.field_error(5 * int(wrong.argmax()) + field, cause)


def _refuse_repeats(body: Table, entries: Entries) -> None:
    """Some programs add a repeated entry and others replace it, so its meaning is unknown."""
    places = entries.rows * MAX_ORDER + entries.columns
    order = interruptible(lambda: np.lexsort((places, entries.matrices)))
    order = order[entries.values[order] != 0]
    repeats = np.flatnonzero(
        (np.diff(places[order]) == 0) & (np.diff(entries.matrices[order]) == 0)
    )
    if len(repeats):
        earlier, later = order[repeats[0]], order[repeats[0] + 1]
        raise body.error(
            later,
            f"this entry or its mirror image is in line {body.lines[earlier]} already: "
            "give each once, in one triangle",
        )
