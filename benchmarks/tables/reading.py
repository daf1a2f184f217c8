"""Reading graphs beside `numpy.loadtxt`: `python -m benchmarks.tables.reading`.

`read_graph` checks the file and builds the sorted symmetric matrix; `loadtxt` only reads numbers.
The times are CPU seconds, since the files come from the page cache.
"""

import argparse
import statistics
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks import harness
from conicbundle.graphs.generators.rudy import rudy_edges
from conicbundle.io.graph_file import read_graph

MC = "-rnd_graph 20000 1 1"
# The name, rudy's arguments, the lines before the edges, an edge's line, and what loadtxt needs.
FILES: list[tuple[str, str, str, str, dict[str, Any]]] = [
    ("MC, rudy", MC, "{n} {m}\n", "{0} {1} 1\n", {}),
    ("torus, rudy", "-toroidal_grid_2D 1000 1000", "{n} {m}\n", "{0} {1} -1\n", {}),
    ("sparse random, rudy", "-rnd_graph 1000000 0.0004 1", "{n} {m}\n", "{0} {1} 1\n", {}),
    ("MC, real weights", MC, "{n} {m}\n", "{0} {1} {2!r}\n", {}),
    ("MC, DIMACS", MC, "p edge {n} {m}\n", "e {0} {1}\n", {"usecols": (1, 2)}),
    ("MC, CSV", MC, "source,target,weight\n", "{0},{1},{2:.2f}\n", {"delimiter": ","}),
    ("MC, names", MC, "source target\n", "v{0} v{1}\n", {"dtype": str}),
]


def main() -> None:
    parser = argparse.ArgumentParser(
        prog="python -m benchmarks.tables.reading", description=__doc__
    )
    parser.add_argument("--repeats", type=int, default=5)
    repeats = parser.parse_args().repeats
    harness.print_titles(["two million edges", "MB", "read_graph", "loadtxt", "times faster"])
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "graph")
        for name, arguments, header, line, options in FILES:
            _write(path, arguments, header, line)
            readers = partial(read_graph, path), partial(np.loadtxt, path, skiprows=1, **options)
            rounds = [[_seconds(read) for read in readers] for _ in range(repeats)]
            ours, theirs = map(statistics.median, zip(*rounds, strict=True))
            figures = map(harness.figure, (ours, theirs, theirs / ours))
            harness.print_row([name, round(path.stat().st_size / 1e6), *figures])


def _write(path: Path, arguments: str, header: str, line: str) -> None:
    edges = rudy_edges(arguments)
    weights = np.random.default_rng(0).normal(size=len(edges.tails))
    columns = (column.tolist() for column in (edges.tails + 1, edges.heads + 1, weights))
    with path.open("w") as file:
        file.write(header.format(n=len(edges.labels), m=len(weights)))
        file.writelines(map(line.format, *columns))


def _seconds(read: Callable[[], object]) -> float:
    start = time.process_time()
    read()
    return time.process_time() - start


if __name__ == "__main__":
    main()
