"""Solve the Max-Cut relaxation of a graph, and round it to a cut.

example:
  conicbundle maxcut instances/random-800.txt --save sides.csv
"""

import argparse

from conicbundle.cli.graph_command import add_graph_input, add_relaxation_options, run_graph_command


def add_options(parser: argparse.ArgumentParser) -> None:
    add_graph_input(parser)
    add_relaxation_options(parser)


def run(options: argparse.Namespace) -> int:
    from conicbundle.graphs.maxcut import maxcut

    return run_graph_command(options, maxcut)
