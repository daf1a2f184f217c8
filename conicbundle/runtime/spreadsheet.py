"""Solutions as CSV files, for people who open them in a spreadsheet."""

import csv
import io
import os
import re
from collections.abc import Iterable, Mapping

from conicbundle.runtime.atomic import FilePath, write_atomically

_MONTH = "(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)(r?uary|ch|il|[eyt]|ust|(t?em|o)ber)?"
_WHOLE_NUMBER = re.compile(r"0|-?[1-9]\d{0,14}")
# Formulas, and what would come back as another number, a date or a truth value.
_CHANGED_BY_SPREADSHEETS = re.compile(
    rf"\s*([-=+@'].*|[.$]?\d[-+\d.,/:%e ]*|\d*[-/ ]?{_MONTH}[-/ ]?\d+|\d+[-/ ]{_MONTH}|true|false)",
    re.IGNORECASE | re.DOTALL,
)


def is_csv(path: FilePath) -> bool:
    return os.fsdecode(path).lower().endswith(".csv")


def save_csv(path: FilePath, columns: Mapping[str, Iterable[object]]) -> None:
    """Write titled columns, of which the first holds labels and the others numbers."""
    labels, *numbers = columns.values()
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(columns)
    writer.writerows(zip(map(as_text, labels), *numbers, strict=True))
    content = text.getvalue()
    with write_atomically(path) as file:
        # Without a byte-order mark, Excel takes UTF-8 for the local code page.
        file.write(content.encode("ascii" if content.isascii() else "utf-8-sig", "replace"))


def as_text(label: object) -> str:
    """An apostrophe keeps a spreadsheet from running or rewriting a label."""
    text = str(label)
    is_safe = _WHOLE_NUMBER.fullmatch(text) or not _CHANGED_BY_SPREADSHEETS.fullmatch(text)
    return text if is_safe else f"'{text}"
