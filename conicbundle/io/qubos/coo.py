"""dimod's COO files: `# vartype=BINARY` or `SPIN`, then `i j bias`. Repeated entries add up."""

import re

from conicbundle.io.foreign import START_BYTES
from conicbundle.io.graphs.edge_list import listed_edges
from conicbundle.io.graphs.titles import Columns
from conicbundle.io.qubos.terms import ENTRY, ONCE, QuboFile, once
from conicbundle.io.table import Table, are_counts
from conicbundle.io.text import Text, decode, excerpt

_VARTYPE = re.compile(rb"^[ \t]*+#.*?vartype[ \t]*[:=][ \t]*(?:Vartype\.)?(\w*)", re.MULTILINE)
_FORMATS = {"BINARY": "coo", "SPIN": "coo-spin"}


def stated_format(text: Text) -> str | None:
    if (statement := _VARTYPE.search(text.data, 0, START_BYTES)) is None:
        return None
    if (vartype := decode(statement[1])).upper() not in _FORMATS:
        cause = f"the vartype is BINARY or SPIN, not {excerpt(vartype)}"
        raise text.error(text.line_at(statement.start()), cause)
    return _FORMATS[vartype.upper()]


def read_coo(table: Table, *, spins: bool) -> QuboFile:
    """The variables are the indices that occur."""
    table.common_width(range(3, 4), ENTRY)
    for end in 0, 1:
        table.vertices(slice(end, None, 3), 2**31 - 1, first=0)
    entries = listed_edges(table, Columns(0, 1, 2))
    return QuboFile(once(entries, spins=spins), f"dimod's COO: the indices are labels, {ONCE}")


def fits_coo(table: Table) -> bool:
    return bool((table.widths == 3).all()) and are_counts(table.values.reshape(-1, 3)[:, :2])
