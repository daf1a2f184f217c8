"""Semidefinite programs beyond a cold solve of a file: CVXPY, warm starts and huge problems.

    python -m benchmarks.tables.sdp_uses DATA [cvxpy] [start] [hypercube] [completion]

Times are CPU seconds on one thread. The tolerance is 1e-4, and 1e-3 for theta_G51. The SDPLIB files
have 1e-6, and go to the barrier method.
"""

import argparse
import resource
import statistics
import time
from collections.abc import Callable
from itertools import chain
from pathlib import Path
from typing import TypeVar

import numpy as np
import scipy.sparse as sp
from threadpoolctl import threadpool_limits

import conicbundle as cb
from benchmarks import harness
from benchmarks.harness import figure
from benchmarks.suite.worker import import_all_solvers
from benchmarks.workloads import models, public
from benchmarks.workloads import semidefinite as problems
from conicbundle.barrier.problem import Entries
from conicbundle.interop.cvxpy import ConicBundleSolver

TOL = 1e-4
# The changes are drawn in this order, and then for the other standard problems.
FIRST_STARTS = "theta_G43", "completion", "so3", "max3cut_G14", "sos", "ising", "theta_G11"
LIKE_MAXCUT = "ising", "qubo", "phasecut"  # only the diagonal is fixed
SDPLIB_STARTS = "arch0", "control2", "theta2", "truss5", "ss30"
Result = TypeVar("Result")


def clocked(
    work: Callable[..., Result], *arguments: object, **options: object
) -> tuple[Result, str]:
    began = time.process_time()
    result = work(*arguments, **options)
    return result, figure(time.process_time() - began)


def cvxpy(options: argparse.Namespace) -> None:
    path = public.find(options.data, "G1")
    harness.print_titles(["model", "status", "value", "compilation", "ours", "other"])
    named = {
        "Max-Cut, G1": models.cvx_maxcut(problems.gset(path)),
        "k-means": models.cvx_kmeans(),
        "sparse PCA": models.cvx_spca(),
    }
    for name, model in named.items():
        model.solve(solver=ConicBundleSolver(), tol=TOL, time_limit=60)
        own = [model.status, f"{model.value:.7g}", figure(model.compilation_time)]
        own.append(figure(model.solver_stats.solve_time))
        if name.startswith("Max-Cut"):
            other = f"maxcut {clocked(cb.maxcut, cb.read_graph(path), tol=TOL)[1]}"
        else:
            model.solve(solver="SCS", eps=TOL)
            other = f"SCS {figure(model.solver_stats.solve_time)}"
        harness.print_row([name, *own, other])


def start(options: argparse.Namespace) -> None:
    """Each entry of a sparse cost changes by 1%, and a dense C becomes DCD with such a D.

    `again` starts at the changed problem's own solution.
    """
    times = "cold", "steps", "warm", "steps", "gain", "again"
    harness.print_titles(["problem", "status", *times])
    rng, known = np.random.default_rng(0), problems.standard(options.data)
    gains = {"general": [], "Max-Cut": [], "SDPLIB": []}
    for name in *FIRST_STARTS, *SDPLIB_STARTS, *(key for key in known if key not in FIRST_STARTS):
        if name in known:
            given, tol = known[name][0](), known[name][2]
            sizes = [given.order] + [-given.slacks] * (given.slacks > 0)
            entries = Entries(*given.entries())
            old = cb.SemidefiniteProgram._from_entries(1.0 * given.b, sizes, entries)
        else:
            old, tol = cb.read_sdpa(public.find(options.data, name)), 1e-6
        entries, change = old.entries, 1 + 0.01 * rng.standard_normal(len(old.entries.values))
        if name.startswith(("theta_", "hamming", "phasecut")):
            change = np.sqrt(change[entries.rows] * change[entries.columns])
        changed = entries._replace(values=entries.values * np.where(entries.matrices, 1, change))
        new = cb.SemidefiniteProgram._from_entries(old.b, old.block_sizes, changed)
        kind = "SDPLIB" if name not in known else "Max-Cut" if name in LIKE_MAXCUT else "general"
        gains[kind].append(_print_gain(name, old, new, tol))
    for kind, each in (gains | {"all": [*chain(*gains.values())]}).items():
        print(f"{kind}: {figure(statistics.geometric_mean(each))} in the geometric mean")


def _print_gain(
    name: str, old: cb.SemidefiniteProgram, new: cb.SemidefiniteProgram, tol: float
) -> float:
    """Each time is the least of three, which take turns."""
    starts = None, cb.solve_sdp(old, tol=tol), cb.solve_sdp(new, tol=tol)
    runs = [[clocked(cb.solve_sdp, new, tol=tol, start=each) for each in starts] for _ in range(3)]
    (cold, cold_time), (warm, warm_time), (_, again) = (
        min(each, key=lambda run: float(run[1])) for each in zip(*runs, strict=True)
    )
    gain = float(cold_time) / float(warm_time)
    times = cold_time, cold.iterations, warm_time, warm.iterations, figure(gain), again
    harness.print_row([name, warm.status, *times])
    return gain


def hypercube(_: argparse.Namespace, bits: int = 17) -> None:
    tails = np.repeat(np.arange(2**bits), bits)
    heads = tails ^ np.tile(2 ** np.arange(bits), 2**bits)
    result, seconds = clocked(
        cb.theta, sp.csr_array((np.ones(len(tails)), (tails, heads))), tol=TOL
    )
    bounds = f"[{result.lower_bound:.9g}, {result.upper_bound:.9g}], certified: {result.certified}"
    print(f"hypercube: {result.status} in {bounds}; {seconds} s, {_peak()}")


def completion(_: argparse.Namespace, n: int = 20_000, rank: int = 3) -> None:
    rng = np.random.default_rng(0)
    left, right = rng.standard_normal((2, n, rank))
    rows, columns = np.divmod(np.unique(rng.integers(n * n, size=60 * n)), n)
    known = sp.coo_array((np.vecdot(left[rows], right[columns]), (rows, columns)), (n, n))
    (matrix, result), seconds = clocked(cb.complete_matrix, known, tol=TOL)
    corner = left[:500] @ right[:500].T
    error = np.linalg.norm(matrix[:500, :500] - corner) / np.linalg.norm(corner)
    print(f"completion: {result.status}, off by {error:.0e}; {seconds} s, {_peak()}")


def _peak() -> str:
    return f"{resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6:.2f} GB for the process"


def main() -> None:
    parts = {part.__name__: part for part in (cvxpy, start, hypercube, completion)}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("data", type=Path)
    parser.add_argument("parts", nargs="+", choices=parts)
    options = parser.parse_args()
    import_all_solvers()
    with threadpool_limits(1):
        for name in options.parts:
            parts[name](options)


if __name__ == "__main__":
    main()
