"""The default solver beside PIQP, on Netlib and Maros-Mészáros: `python -m benchmarks.qp DATA`.

Times are CPU seconds on one thread, with the set-up and without the reading.
"""

import multiprocessing
import resource
import statistics
from multiprocessing.connection import Connection
from pathlib import Path

import numpy as np
import scipy.sparse as sp

from benchmarks import harness
from benchmarks.qp.common import command_line, instances, timed, timed_solve
from conicbundle.io.mps import read_mps
from conicbundle.qp.problem import QuadraticProgram
from conicbundle.runtime.errors import import_extra

TOLERANCE = 1e-6
SLOW = 0.1


def main() -> None:
    parser = command_line("qp", __doc__)
    parser.add_argument("data", type=Path, help="the folder with qp.csv")
    parser.add_argument("--peer-limit", type=int, default=20, help="PIQP's seconds; 0 skips it")
    options = parser.parse_args()
    titles = ["file", "solver", "status", "iterations", "error", "seconds"]
    harness.print_titles([*titles, "PIQP status", "PIQP error", "PIQP seconds"])
    files, solved, wrong, ratios = instances(options.data), 0, 0, {}
    for name, instance in files.items():
        problem = read_mps(instance.path)
        result, seconds = timed_solve(problem, tol=TOLERANCE)
        error = instance.error(result.objective)
        solved += result.success and error <= TOLERANCE
        wrong += result.success and error > TOLERANCE
        cells = [name, result.linear_solver, result.status, result.iterations, f"{error:.0e}"]
        cells.append(harness.figure(seconds))
        if options.peer_limit:
            status, objective, peer_seconds = _piqp_within(problem, options.peer_limit)
            cells += [status, f"{instance.error(objective):.0e}", harness.figure(peer_seconds)]
            if peer_seconds > SLOW:
                ratios[name] = seconds / peer_seconds, status == "solved"
        harness.print_row(cells)
    print(f"\n{solved} of {len(files)} solved to {TOLERANCE:g}; {wrong} wrongly called optimal")
    _print_mean(f"takes over {SLOW} s", [ratio for ratio, _ in ratios.values()])
    _print_mean("also ends as solved", [ratio for ratio, ended in ratios.values() if ended])


def _print_mean(condition: str, ratios: list[float]) -> None:
    if ratios:
        mean = harness.figure(statistics.geometric_mean(ratios))
        print(f"our time over PIQP's, on the {len(ratios)} files where it {condition}: {mean}")


def _piqp_within(problem: QuadraticProgram, limit: int) -> tuple[str, float, float]:
    """PIQP has no time limit, so it runs in a process that has one."""
    context = multiprocessing.get_context("fork")
    receiver, sender = context.Pipe(duplex=False)
    child = context.Process(target=_piqp, args=(problem, limit, sender))
    import_extra("piqp", "benchmark")
    child.start()
    sender.close()
    try:
        outcome: tuple[str, float, float] = receiver.recv()
    except EOFError:
        outcome = "stopped", np.nan, limit
    child.join()
    return outcome


def _piqp(problem: QuadraticProgram, limit: int, sender: Connection) -> None:
    resource.setrlimit(resource.RLIMIT_CPU, (limit, limit))
    solver = import_extra("piqp", "benchmark").SparseSolver()
    settings = solver.settings
    settings.eps_abs = settings.eps_duality_gap_abs = settings.eps_duality_gap_rel = TOLERANCE
    settings.eps_rel = TOLERANCE / 10
    equal = problem.row_lower == problem.row_upper
    arguments = (
        *(sp.csc_matrix(problem.sense * problem.Q), problem.sense * problem.c),
        *(sp.csc_matrix(problem.A[equal]), problem.row_lower[equal]),
        *(sp.csc_matrix(problem.A[~equal]), problem.row_lower[~equal], problem.row_upper[~equal]),
        *(problem.lower, problem.upper),
    )

    def solve() -> str:
        solver.setup(*arguments)
        return str(solver.solve().name.removeprefix("PIQP_").lower())

    status, seconds = timed(solve)
    x = solver.result.x
    sender.send((status, float(x @ (problem.c + problem.Q @ x / 2)) + problem.constant, seconds))


if __name__ == "__main__":
    main()
