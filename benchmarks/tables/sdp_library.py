"""Whole libraries of SDPA files beside CSDP, both to DIMACS errors of 1e-6.

    python -m benchmarks.tables.sdp_library SDPLIB/*.dat-s

A file counts if CSDP reports all six errors within the tolerance before its time is up. Our errors
are computed here, densely, from the X and y that are returned. Both times include the reading.
"""

import argparse
import re
import statistics
import tempfile
import time
from pathlib import Path

import numpy as np
import scipy.sparse as sp

import conicbundle as cb
from benchmarks import peers
from benchmarks.harness import figure, print_row, print_titles, run_with_cpu_limit
from benchmarks.peers.sdps import MOST_DENSE_CONSTRAINTS, tolerance_arguments
from benchmarks.suite.worker import import_all_solvers

TOL, SHORT_SECONDS = 1e-6, 0.2


def by_csdp(command, path, limit):
    """Its CPU seconds, and the largest of its errors."""
    with tempfile.TemporaryDirectory() as place:
        tolerance_arguments("csdp", command[0], Path(place), TOL)
        process = run_with_cpu_limit([*command, str(path.resolve())], limit, Path(place))
    errors = re.search(r"DIMACS error measures:(.*)", process.output)
    return process.cpu_seconds, np.abs(
        np.fromstring(errors[1], sep=" ")
    ).max() if errors else np.inf


def largest_error(program, result):
    k, i, j, values = program.entries
    blocks = [block.toarray() for block in result.X]
    blocks = [sp.diags_array(block) if block.ndim == 1 else block for block in blocks]
    X, b = sp.csr_array(sp.block_diag(blocks)), program.b
    cost, *rows = np.bincount(k, np.where(i == j, 1, 2) * values * X[i, j], 1 + len(b))
    half = sp.csr_array((values * np.append(-1, result.y)[k], (i, j)), X.shape)
    S, dual = half + half.T - sp.diags_array(half.diagonal()), b @ result.y
    of_b, of_gap = 1 + abs(b).max(), 1 + abs(dual) + abs(cost)
    return max(
        np.linalg.norm(rows - b) / of_b,
        -least_eigenvalue(X, program.block_sizes) / of_b,
        -least_eigenvalue(S, program.block_sizes) / (1 + abs(values[k == 0]).max(initial=0)),
        abs(dual - cost) / of_gap,
        abs((X * S).sum()) / of_gap,
    )


def least_eigenvalue(matrix, block_sizes):
    least, first = np.inf, 0
    for size in block_sizes:
        block = matrix[first : first + abs(size), first : first + abs(size)]
        spectrum = block.diagonal() if size < 0 else np.linalg.eigvalsh(block.toarray())
        least, first = min(least, spectrum.min()), first + abs(size)
    return least


def main(arguments=None):
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", type=Path, nargs="+")
    parser.add_argument("--peer", default="csdp", metavar="csdp=PATH")
    parser.add_argument("--cpu-limit", type=float, default=60, metavar="SECONDS")
    options = parser.parse_args(arguments)
    try:
        (command,) = peers.locate([options.peer]).values()
    except ValueError as error:
        parser.error(str(error))
    import_all_solvers()
    print_titles(["file", "CSDP", "its error", "ours", "our error", "status", "method"])
    solved, ratios = [], []
    for path in options.files:
        name, theirs, their_error = path.name.partition(".dat-s")[0], 0.0, np.inf
        if len(cb.read_sdpa(path).b) <= MOST_DENSE_CONSTRAINTS:
            theirs, their_error = by_csdp(command, path, options.cpu_limit)
        cells = [name, figure(theirs), f"{their_error:.0e}"]
        if their_error > TOL:
            print_row([*cells, "", "", "", ""])
            continue
        began, program = time.process_time(), cb.read_sdpa(path)
        result = cb.solve_sdp(program, tol=TOL, time_limit=options.cpu_limit, threads=1)
        ours = time.process_time() - began
        error = largest_error(program, result) if result.success else np.nan
        status = "WRONG" if error > TOL else result.status
        print_row([*cells, figure(ours), f"{error:.1e}", status, result.method])
        solved.append(status == "optimal")
        ratios += [theirs / ours] if theirs > SHORT_SECONDS else []
    print(f"\noptimal on {sum(solved)} of the {len(solved)} files that CSDP solves")
    if ratios:
        mean = figure(statistics.geometric_mean(ratios))
        print(f"CSDP's time over ours, on the {len(ratios)} where it is over 0.2 s: {mean}")


if __name__ == "__main__":
    main()
