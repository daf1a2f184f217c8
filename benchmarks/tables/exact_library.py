"""The best cuts of whole families of graphs, such as Biq Mac's, with a row for each family.

    python -m benchmarks.tables.exact_library rudy/* --optima optima.csv

A family is the files whose names agree up to the last dot. The optima are lines `name,value`.
"""

import argparse
import csv
import time
from collections import defaultdict
from pathlib import Path

import conicbundle as cb
from benchmarks.harness import figure, print_row, print_titles
from benchmarks.suite.worker import import_all_solvers


def main(arguments=None):
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", type=Path, nargs="+")
    parser.add_argument("--optima", type=Path, metavar="CSV")
    options = parser.parse_args(arguments)
    lines = options.optima.read_text(encoding="utf-8").splitlines() if options.optima else []
    optima, families = dict(csv.reader(lines)), defaultdict(list)
    for path in options.files:
        families[path.stem].append(path)
    import_all_solvers()
    print_titles(["family", "graphs", "proved", "as published", "nodes", "seconds", "the longest"])
    total = 0.0
    for family, paths in families.items():
        results, seconds = {}, []
        for path in paths:
            graph, began = cb.read_graph(path), time.process_time()
            results[path.name] = cb.maxcut(graph, exact=True, threads=1)
            seconds.append(time.process_time() - began)
        proved = sum(result.cut_is_optimal for result in results.values())
        matches = [results[name].cut == float(optima[name]) for name in results.keys() & optima]
        nodes, total = sum(result.nodes for result in results.values()), total + sum(seconds)
        published = f"{sum(matches)} of {len(matches)}"
        times = figure(sum(seconds)), figure(max(seconds))
        print_row([family, len(paths), proved, published, nodes, *times])
    print(f"\n{len(options.files)} graphs in {figure(total)} s")


if __name__ == "__main__":
    main()
