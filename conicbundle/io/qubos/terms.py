"""What the readers share: the meaning of an entry, and the constants that comments state."""

import math
import re
from dataclasses import replace
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from conicbundle.graphs.binary.model import BinaryModel
from conicbundle.graphs.graph import EdgeList
from conicbundle.io.table import Table
from conicbundle.io.text import Text, decode, excerpt

ENTRY = "ROW COLUMN VALUE"
ONCE = "each entry counts once"
TWICE = "an entry off the diagonal counts twice"

_MARK = rb"^[ \t\"]*+[c#%]++[ \t]*+"
_STATEMENT = re.compile(
    _MARK + rb"(?:objective[ _]?)?(offset|scale)(?:[ \t,;]*[:=][ \t,;]*|[ \t,;]+)(\S*?)[ \t,;\"]*$",
    re.IGNORECASE | re.MULTILINE,
)
_MENTION = re.compile(_MARK + rb".*\b(offset|constant)\b\W*\d", re.IGNORECASE | re.MULTILINE)
_LONGEST_STATEMENT = 4096
_DECIMAL = re.compile(r"[-+]?(\d{1,400}\.?\d{0,400}|\.\d{1,400})([eE][-+]?\d{1,3})?")


class QuboFile(NamedTuple):
    model: BinaryModel
    rule: str  # how the file was read, for the user
    problems: int = 1  # in the file


def once(entries: EdgeList, *, spins: bool = False) -> BinaryModel:
    """The diagonal holds the linear terms, for spins too."""
    rows, columns = entries.tails, entries.heads
    if spins:
        columns = np.where(rows == columns, np.int32(len(entries.labels)), columns)
    return BinaryModel(entries.labels, rows, columns, entries.weights, entries.exact, spins)


def twice(entries: EdgeList) -> BinaryModel:
    """An entry of one triangle stands for its mirror image too."""
    apart = entries.tails != entries.heads
    if apart.any() and entries.is_mirrored():
        entries.warn(int(apart.argmax()), "both triangles are listed, so each entry counts once")
        return twice(entries.from_one_end())
    entries.refuse_repeats()
    return replace(once(entries), values=entries.weights * (1 + apart))


def listed(body: Table, variables: int, *, first: int) -> EdgeList:
    """Rows of two indices that count from `first`, and a value."""
    body.common_width(range(3, 4), ENTRY)
    rows, columns = (body.vertices(slice(end, None, 3), variables, first=first) for end in (0, 1))
    values = body.weights(slice(2, None, 3))
    return EdgeList(range(first, first + variables), rows, columns, values, body.place, body.exact)


def stated_constants(text: Text) -> dict[str, Fraction]:
    """The `offset` and the `scale` in comments such as `# ObjectiveOffset 4` and `c scale : 2`."""
    constants: dict[str, Fraction] = {}
    # Comments mostly come first, and the patterns are slow on a large file.
    last = max(map(text.data.lower().rfind, (b"offset", b"scale", b"constant")))
    head = text.data[: last + _LONGEST_STATEMENT]
    for statement in _STATEMENT.finditer(head):
        name, word = decode(statement[1]).lower(), decode(statement[2])
        line = text.line_at(statement.start())
        if not re.search(r"\d|^[-+]?(inf|nan)", word, re.IGNORECASE):
            continue  # a remark, such as `c scale free`
        if not _DECIMAL.fullmatch(word) or not math.isfinite(float(word)):
            raise text.error(line, f"the {name} {excerpt(word)} is not a finite number")
        if constants.setdefault(name, Fraction(word)) != Fraction(word):
            raise text.error(line, f"another {name} was stated before")
    if "offset" not in constants and (mention := _MENTION.search(head)):
        message = "this comment is not taken as the offset; if it is, write `# offset: VALUE`"
        text.warn(text.line_at(mention.start()), message)
    return constants


def with_constants(
    file: QuboFile, offset: Fraction = Fraction(0), scale: Fraction = Fraction(1)
) -> QuboFile:
    """bqpjson and QUBOTools scale the offset too."""
    model = replace(file.model, offset=offset, scale=scale)
    if scale < 0:
        model = replace(model, values=-model.values, offset=-offset, scale=-scale)
    rule = file.rule + (f", plus the offset {float(offset):.15g}" if offset else "")
    rule += f", all times the scale {float(scale):.15g}" if scale != 1 else ""
    return file._replace(model=model, rule=rule)
