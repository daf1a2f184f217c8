"""Solve the minimum bisection relaxation of a graph, and round it to a balanced cut.

example:
  conicbundle bisect instances/random-200.txt --difference 10
"""

import argparse

from conicbundle.cli.graph_command import add_graph_input, add_relaxation_options, run_graph_command


def add_options(parser: argparse.ArgumentParser) -> None:
    add_graph_input(parser)
    add_relaxation_options(parser)
    parser.add_argument(
        "--difference",
        type=_difference,
        metavar="D",
        help="by how much the sides may differ (default: as little as possible)",
    )
    parser.add_argument(
        "--vertex-weights",
        action="store_true",
        default=None,
        help="balance the file's weights of the vertices, and not their number",
    )


def run(options: argparse.Namespace) -> int:
    from conicbundle.graphs.bisection import bisection

    return run_graph_command(
        options, bisection, difference=options.difference, vertex_weights=options.vertex_weights
    )


def _difference(text: str) -> float:
    """Whole where it counts vertices, and any number where it weighs them."""
    try:
        return int(text) if text.isdecimal() else float(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not a number") from None
