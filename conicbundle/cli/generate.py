"""Write a random graph or a torus, as the generator rudy does.

example:
  conicbundle generate rudy -rnd_graph 800 6 8001 > G1.txt
"""

import argparse
import sys

RUDY_ARGUMENTS = """\
first one graph:
  -rnd_graph VERTICES PERCENT SEED   a random graph with that share of all pairs as edges
  -toroidal_grid_2D HEIGHT WIDTH     a grid that wraps round
then any changes to its weights, which start as 1:
  -random LOW HIGH SEED              whole numbers drawn from LOW to HIGH
  -times FACTOR
  -plus TERM"""


def add_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("generator", choices=["rudy"])
    group = parser.add_argument_group("rudy's arguments", RUDY_ARGUMENTS)
    group.add_argument("arguments", nargs=argparse.REMAINDER, help=argparse.SUPPRESS)
    parser.set_defaults(print_help=parser.print_help)


def run(options: argparse.Namespace) -> int:
    from conicbundle.graphs.generators.rudy import rudy_edges
    from conicbundle.io.graphs.rudy import write_rudy

    # All that follows the generator's name is the generator's, even a plea for help.
    if {"-h", "--help"}.isdisjoint(options.arguments):
        write_rudy(rudy_edges(options.arguments), sys.stdout)
    else:
        options.print_help()
    return 0
