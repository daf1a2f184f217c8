"""Check a proof or a saved solution, and give the bounds that it proves.

example:
  conicbundle verify instances/weighted-30.txt proof.npz
"""

import argparse
from dataclasses import asdict
from typing import TYPE_CHECKING

from conicbundle.cli.common import as_json, as_summary, natural_number
from conicbundle.cli.graph_command import add_edge_options
from conicbundle.io import GRAPH_FORMATS, QUBO_FORMATS

if TYPE_CHECKING:
    from conicbundle.graphs.verification.claims import Verification

FAILED = 1


def add_options(parser: argparse.ArgumentParser) -> None:
    add, formats = parser.add_argument, [*dict.fromkeys([*GRAPH_FORMATS, *QUBO_FORMATS])]
    add("file", metavar="INPUT", help="the graph or the model that was solved")
    add("claim", metavar="FILE", help="what --proof or --save has written")
    add("--format", choices=formats, help="the input's format (default: by its content)")
    add_edge_options(parser)
    add("--problem", type=natural_number, metavar="K", help="which of a file's models, from 1")
    add("--json", action="store_true", help="print the result as one JSON object")


def run(options: argparse.Namespace) -> int:
    found = _verified(options)
    lines = {
        "verdict": f"{'valid' if found else 'NOT valid'}: {found.message}",
        "upper bound": f"{found.upper_bound:.12g}",
        "lower bound": f"{found.lower_bound:.12g}",
        "solution": f"{found.value:.12g}" + " (proved to be the best)" * found.is_optimal,
        "nodes": str(found.nodes),
    }
    print(as_json(asdict(found)) if options.json else as_summary(lines))
    return 0 if found else FAILED


def _verified(options: argparse.Namespace) -> "Verification":
    from conicbundle.graphs.verification.verify import kind_of_model, verify_graph, verify_model
    from conicbundle.io.graph_file import read_graph
    from conicbundle.io.qubo_file import read_qubo

    if (kind := kind_of_model(options.claim)) is None:
        given = {name: getattr(options, name) for name in ("format", "unweighted", "symmetrize")}
        return verify_graph(read_graph(options.file, **given), options.claim)
    file = read_qubo(
        options.file, format=options.format, maximize=kind["maximize"], problem=options.problem
    )
    return verify_model(file.model, options.claim)
