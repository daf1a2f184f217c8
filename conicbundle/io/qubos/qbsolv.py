"""qbsolv's files: `p qubo TOPOLOGY MAXNODES NODES COUPLERS`, then `i j q` from 0."""

import re

import numpy as np

from conicbundle.graphs.graph import MAX_VERTICES
from conicbundle.io.qubos.terms import ENTRY, ONCE, QuboFile, listed, once
from conicbundle.io.table import BLANKS, are_counts, read_table
from conicbundle.io.text import Text, excerpt

_START = re.compile(rb"(?:\s|[c#%][^\n]*+)*+p\s+qubo\s", re.IGNORECASE)
_QUBOTOOLS = re.compile(rb"^c scale :", re.MULTILINE)


def is_qbsolv(text: Text) -> bool:
    return bool(_START.match(text.data))


def read_qbsolv(text: Text) -> QuboFile:
    table = read_table(text, separator=BLANKS, comments="cC#%")
    words, counts = table.words(0), table.numbers(0)[3:]
    if [*map(str.lower, words[:2])] != ["p", "qubo"] or len(counts) != 3 or not are_counts(counts):
        form = "p qubo TOPOLOGY MAXNODES NODES COUPLERS"
        raise table.error(0, f"expected `{form}`, but found {excerpt(' '.join(words))}")
    if not 1 <= counts[0] <= MAX_VERTICES:
        raise table.error(0, f"{counts[0]:.15g} variables: a QUBO has 1 to {MAX_VERTICES:,}")
    (variables, nodes, couplers), body = map(int, counts), table.after(1)
    body.common_width(range(3, 4), ENTRY)
    # QUBOTools writes the model's own indices, which in Julia mostly count from 1.
    indices = body.values.reshape(-1, 3)[:, :2]
    first = int(
        (indices == variables).any() and indices.all() and bool(_QUBOTOOLS.search(text.data))
    )
    entries = listed(body, variables, first=first)
    is_coupler = entries.tails != entries.heads
    table.check_count(couplers, int(np.count_nonzero(is_coupler)), "couplers")
    # Some writers count a node whose weight of 0 they leave out. The couplers come last.
    if len(body) - couplers < nodes and couplers and is_coupler[-1]:
        table.warn(0, f"of {nodes} nodes, {len(body) - couplers} are listed; the others weigh 0")
    else:
        table.check_count(nodes, len(body) - couplers, "nodes")
    entries.refuse_repeats()
    return QuboFile(once(entries), f"qbsolv: indices from {first}, {ONCE}")
