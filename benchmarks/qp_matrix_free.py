"""Nyström beside plain CG and partial Cholesky: `python -m benchmarks.qp_matrix_free`.

Times are CPU seconds on one thread. The baselines stop at a multiple of Nyström's wall time.
"""

from functools import partial

from benchmarks import harness
from benchmarks.qp_common import command_line, timed_solve
from conicbundle.qp.generators import portfolio, random_samples, support_vector_machine

# How to make each problem, and the rank of both preconditioners.
PROBLEMS = {
    "svm": (lambda: support_vector_machine(*random_samples(10_000, 150)), 50),
    "portfolio": (partial(portfolio, 10_000, 400, 30), 50),
}


def main() -> None:
    parser = command_line("qp_matrix_free", __doc__)
    parser.add_argument("--problems", nargs="+", choices=list(PROBLEMS), default=list(PROBLEMS))
    parser.add_argument("--patience", type=float, default=5, help="that multiple (default: 5)")
    parser.add_argument("--defaults", action="store_true", help="add adaptive ranks and auto")
    options = parser.parse_args()
    titles = ["problem", "solver", "rank", "status", "objective", "iterations", "inner", "seconds"]
    harness.print_titles(titles)
    for name in options.problems:
        make, fixed = PROBLEMS[name]
        problem, limit = make(), None
        runs = [("nystrom", fixed), ("partial-cholesky", fixed), ("cg", None)]
        if options.defaults:
            runs += [("nystrom", None), ("partial-cholesky", None), ("auto", None)]
        for solver, rank in runs:
            result, seconds = timed_solve(
                problem, linear_solver=solver, rank=rank, time_limit=limit
            )
            limit = limit or options.patience * result.seconds
            shown = rank or ("" if solver in ("cg", "auto") else "adaptive")
            cells = [name, result.linear_solver, shown, result.status, f"{result.objective:.7g}"]
            counts = [result.iterations, result.krylov_iterations]
            harness.print_row([*cells, *counts, harness.figure(seconds)])


if __name__ == "__main__":
    main()
