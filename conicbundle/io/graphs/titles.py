"""The words above a table of edges: a caption, and the titles of the columns."""

import re
from itertools import islice
from typing import NamedTuple

import numpy as np

from conicbundle._kernels.io.fields import number_names
from conicbundle.io.table import BLANKS, Table, are_counts
from conicbundle.io.text import excerpt
from conicbundle.runtime.arrays import Floats

_NODE = r"(node|vertex|id|name)"
_TAIL_TITLE = re.compile(rf"(source|src|from|tail|start|origin){_NODE}*|{_NODE}+[1a]|[ui]|v1")
_HEAD_TITLE = re.compile(rf"(target|dst|dest|destination|to|head|end){_NODE}*|{_NODE}+[2b]|[vj]|v2")
_WEIGHT_TITLE = re.compile(r"(edge)?weights?|w")
_INDEX_TITLE = re.compile(r"(edge)?(id|index|no|nr)?")
_NO_WEIGHT_TITLE = re.compile(
    r"(edge)?(id|index|key|label|name|type|date|year|timestamp|timeset|notes?|comments?)"
    r"|datetime|unix(ts|time)|interaction|relation"
)
_TIME_TITLE = re.compile(r"time(stamp)?|unix(ts|time)|date(time)?|epoch|ts")
_KNOWN_TITLE = re.compile(
    "|".join(
        kind.pattern
        for kind in (_TAIL_TITLE, _HEAD_TITLE, _WEIGHT_TITLE, _NO_WEIGHT_TITLE, _TIME_TITLE)
    )
    + "|cost|value|length|distance|capacity|count|score"
)
_COMMENT_LINES = 100
_CAPTION_ROWS = 5


class Columns(NamedTuple):
    tail: int
    head: int
    weight: int | None
    is_titled: bool = False  # whether a title vouches for the weights


class Heading(NamedTuple):
    words: list[str]
    line: int


def without_caption(table: Table) -> Table:
    """Skip the lines of words that a spreadsheet has above its table, such as `sep=;`."""
    if rows := _rows_above_heading(table):
        return table.after(rows)
    # With no heading to go by, only a word that stands alone cannot be an edge.
    for _ in range(min(_CAPTION_ROWS, len(table) - 1)):
        in_one_cell = table.widths[0] == 1 and np.isnan(table.values[0])
        if not in_one_cell or table.widths.max() == 1:
            break
        among_names = np.isnan(table.numbers(len(table) - 1)[:2]).any()
        if (among_names or table.separator == BLANKS) and table.words(0) != ["sep="]:
            table.warn(0, "this line is skipped as a caption")  # it may be a vertex's name
        table = table.after(1)
    return table


def has_titles(table: Table) -> bool:
    """Whether the first row is all words, where the others have numbers or it names columns."""
    if not np.isnan(table.numbers(0)).all():
        return False
    if len(table) > 1 and not np.isnan(table.numbers(1)[2:]).all():
        return True
    if len(table) > 1 and table.widths[0] == 2 and not np.isnan(table.values[2:]).any():
        return True
    if not _names_both_ends(table):
        return False
    if (table.widths != 2).any():
        return True
    _, ends = number_names(table.text.data, ord(table.separator), table.lines, 0, 1)
    return bool((ends[:, 1:] > 1).all())  # names that come again are vertices


def commented_titles(table: Table) -> Heading | None:
    """The titles in a comment above the rows, where `numpy.savetxt` and SNAP put them."""
    above = min(int(table.lines[0]) - 1, _COMMENT_LINES)
    for line, comment in reversed(list(islice(table.text.lines(), above))):
        listed = comment.lstrip("#% \t").rpartition(":")[2]
        words = re.split(r"[,;\t]", listed) if re.search(r"[,;\t]", listed) else listed.split()
        if len(words) != table.widths[0] or not comment.lstrip().startswith(("#", "%")):
            continue
        titles = _titles(words)
        # A sentence may have as many words, so only plain titles may change the columns' order.
        ends_first = names_both_ends(words[:2])
        if ends_first or (names_both_ends(words) and all(map(_KNOWN_TITLE.fullmatch, titles))):
            return Heading(words, line)
        if len(words) == 3 and _TIME_TITLE.fullmatch(titles[2]):
            return Heading(["source", "target", words[2]], line)
        if names_both_ends(words) or "weight" in titles[:2]:
            table.text.warn(line, "this comment is not taken as titles; if it is, remove its mark")
    return None


def titled_columns(heading: Heading, body: Table, *, unweighted: bool) -> Columns:
    """Columns go by their titles where these are known, and else by their order."""
    titles = _titles(heading.words)
    tail, head, weight = (_find(kind, titles) for kind in (_TAIL_TITLE, _HEAD_TITLE, _WEIGHT_TITLE))
    left = [column for column in range(len(titles)) if column != weight]
    if len(left) > 2 and _INDEX_TITLE.fullmatch(titles[left[0]]):
        del left[0]
    if tail is None or head is None:
        ends, known = left[:2], {tail, head} - {None}
    else:
        ends, known = [tail, head], {tail, head}
    others = [column for column in left if column not in ends]
    if len(known) == 2 and (unweighted or weight is not None):
        others = []
    elif len(known) == 2 or len(others) == 1:
        others = _possible_weights(heading, body, others)
    # Before unknown titles, `id` may be a vertex as well as a row's number.
    if len(ends) == 2 and known <= {*ends} and (known or titles[0] != "id" or 0 in ends):
        if not others:
            return Columns(ends[0], ends[1], weight, is_titled=True)
        if len(others) == 1 and weight is None:
            return Columns(ends[0], ends[1], others[0])
    raise body.text.error(
        heading.line, "the columns are unclear: title them source, target and weight"
    )


def names_both_ends(words: list[str]) -> bool:
    titles = _titles(words)
    return None not in (_find(_TAIL_TITLE, titles), _find(_HEAD_TITLE, titles))


def are_time_stamps(numbers: Floats) -> bool:
    """Whether these are the seconds or milliseconds that Unix counts, from 1989 to 2100."""
    low, high = numbers.min(), numbers.max()
    return bool(any(6e8 * unit <= low < high <= 4.1e9 * unit for unit in (1, 1000)))


def _rows_above_heading(table: Table) -> int:
    """How many rows of words come before three or more titles, or before a rudy header."""
    for row in range(min(_CAPTION_ROWS + 1, len(table) - 1)):
        rest, numbers = table.after(row), table.numbers(row)
        is_rudy_header = len(numbers) == 2 and rest.widths[1] == 3 and are_counts(numbers)
        if is_rudy_header or (len(numbers) > 2 and _names_both_ends(rest)):
            return row
        is_weighted_edge = len(numbers) == table.widths[-1] > 2 and not np.isnan(numbers[-1])
        if is_weighted_edge or not np.isnan(numbers[0]):
            break
    return 0


def _names_both_ends(table: Table) -> bool:
    return bool(np.isnan(table.numbers(0)).all()) and names_both_ends(table.words(0))


def _possible_weights(heading: Heading, body: Table, columns: list[int]) -> list[int]:
    """The columns of which neither the title nor the content says that they are something else."""
    titles, width = _titles(heading.words), int(body.widths[0])
    first_edge = body.words(0) + [""] * width

    def is_something_else(column: int) -> bool:
        values = body.values[column::width]
        if np.isnan(values).all():  # but a weight like `$5` deserves its error
            return names_both_ends(heading.words) and not re.search(r"\d", first_edge[column])
        return bool(_TIME_TITLE.fullmatch(titles[column])) and are_time_stamps(values)

    unlabelled = [column for column in columns if not _NO_WEIGHT_TITLE.fullmatch(titles[column])]
    possible = [column for column in unlabelled if not is_something_else(column)]
    doubtful = [c for c in columns if c in unlabelled or not np.isnan(body.values[c])]
    if doubtful and not possible:
        title = excerpt(heading.words[doubtful[0]].strip())
        message = f"all weights are 1; if the column {title} holds them, title it weight"
        body.text.warn(heading.line, message)
    return possible


def _titles(words: list[str]) -> list[str]:
    return [re.sub(r"[\W_]", "", word).lower() for word in words]


def _find(pattern: re.Pattern[str], titles: list[str]) -> int | None:
    return next((column for column, title in enumerate(titles) if pattern.fullmatch(title)), None)
