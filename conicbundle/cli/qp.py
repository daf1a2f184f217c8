"""Solve a linear or convex quadratic program from an MPS or QPS file.

example:
  conicbundle qp instances/production.qps --save solution.csv
"""

import argparse
from functools import partial
from typing import TYPE_CHECKING, Any

from conicbundle.cli.common import add_solve_options, deliver, natural_number, read_input
from conicbundle.qp.linear.names import LINEAR_SOLVERS
from conicbundle.runtime.errors import InputError
from conicbundle.runtime.plotting import convergence_figure
from conicbundle.runtime.spreadsheet import is_csv, save_csv

if TYPE_CHECKING:
    from conicbundle.qp.problem import QuadraticProgram
    from conicbundle.qp.result import QPResult

_ERRORS = ("primal_residual", "dual_residual", "gap")
_FIELDS = ("status", "objective", "dual_objective", *_ERRORS, "iterations", "seconds")
_FIELDS_OF_SOLVER = ("linear_solver", "krylov_iterations", "factor_entries")
_TUNING = {
    "rank": "of nystrom or partial-cholesky (default: it adapts)",
    "dense_columns": "the most that pcg-cholesky and minres-cholesky drop (default: 15)",
    "dense_rows": "the most that they sparsify (default: 15)",
}


def add_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("file", metavar="FILE", help="fixed or free MPS, perhaps compressed")
    add("--relax", action="store_true", help="let integer variables take any value in their bounds")
    add("--maximize", action="store_true", default=None, help="whatever the file's sense is")
    add = parser.add_argument_group("linear algebra").add_argument
    add(
        "--linear-solver",
        choices=LINEAR_SOLVERS,
        default="auto",
        metavar="NAME",
        help=f"{', '.join(LINEAR_SOLVERS)} (default: auto)",
    )
    for name, meaning in _TUNING.items():
        add(f"--{name.replace('_', '-')}", type=natural_number, metavar="N", help=meaning)
    add("--keep-nonbasic", action="store_true", help="drop no column for being non-basic")
    add_solve_options(parser)


def run(options: argparse.Namespace) -> int:
    from conicbundle.io.mps import read_mps
    from conicbundle.qp.convexity import NotConvexError
    from conicbundle.qp.solve import solve_qp

    read = partial(read_mps, options.file, relax=options.relax, maximize=options.maximize)
    problem, read_seconds = read_input(options, read)
    names = ("tol", "linear_solver", "max_iter", "time_limit", "threads", "seed", *_TUNING)
    given = {name: value for name in names if (value := getattr(options, name)) is not None}
    try:
        result = solve_qp(
            problem, drop_nonbasic=not options.keep_nonbasic, verbose=not options.quiet, **given
        )
    except NotConvexError as error:
        raise InputError(f"{options.file}: {error}") from None

    fields = {name: getattr(result, name) for name in _FIELDS + _FIELDS_OF_SOLVER}
    fields |= dict(zip(("rows", "variables"), problem.A.shape, strict=True))
    fields["read_seconds"] = read_seconds
    save, plot = partial(_save, problem, result), partial(_plot, problem, result)
    return deliver(options, fields, _summary(result), save=save, plot=plot)


def _summary(result: "QPResult") -> str:
    inner = f", {result.krylov_iterations} inner" if result.krylov_iterations else ""
    return (
        f"status      {result.status}\n"
        f"objective   {result.objective:.10g}\n"
        f"errors      primal {result.primal_residual:.1e}, dual {result.dual_residual:.1e}, "
        f"gap {result.gap:.1e}\n"
        f"iterations  {result.iterations} ({result.linear_solver}{inner}) "
        f"in {result.seconds:.2f} s"
    )


def _plot(problem: "QuadraticProgram", result: "QPResult", path: str) -> None:
    values = ("objective", "dual_objective")
    convergence_figure(result.history, values, _ERRORS, problem.name, path)


def _save(problem: "QuadraticProgram", result: "QPResult", path: str) -> None:
    import numpy as np

    from conicbundle.runtime.archive import save_arrays

    if is_csv(path):
        save_csv(path, {"variable": problem.column_names or (), "value": result.x.tolist()})
        return
    arrays: dict[str, Any] = {name: getattr(result, name) for name in ("x", "y", "z", "objective")}
    arrays["status"] = str(result.status)
    arrays["row_names"] = np.array(problem.row_names, dtype=str)
    arrays["column_names"] = np.array(problem.column_names, dtype=str)
    if result.certificate is not None:
        arrays["certificate"] = result.certificate
    save_arrays(path, arrays)
