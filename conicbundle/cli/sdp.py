"""Solve a semidefinite program.

example:
  conicbundle sdp instances/pentagon-theta.dat-s --save solution.npz
"""

import argparse
from functools import partial
from typing import TYPE_CHECKING

from conicbundle.cli.common import (
    add_solve_options,
    as_summary,
    deliver,
    natural_number,
    read_input,
)
from conicbundle.runtime.choices import DEFAULT_REDUCTION, SCHUR_MODES, SDP_METHODS, STEP_RULES

if TYPE_CHECKING:
    from conicbundle.sdp.result import SDPResult

_PASSED_ON = (
    *("method", "tol", "trace_bound", "schur", "steps", "columns", "reduction"),
    *("max_iter", "time_limit", "threads", "seed"),
)


def add_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("file", metavar="FILE", help="in the sparse SDPA format (.dat-s), perhaps compressed")
    add("--method", choices=SDP_METHODS, default="auto", help="default: by predicted time")
    add("--trace-bound", type=float, metavar="T", help="a bound on tr X (default: found)")
    add("--memory-limit", type=float, metavar="GB", help="default: what is available")
    add_solve_options(parser)
    add = parser.add_argument_group("variants of the barrier method").add_argument
    add("--schur", choices=SCHUR_MODES, default="auto", help="default: stored if it fits")
    add(
        "--steps",
        choices=STEP_RULES,
        default="auto",
        help="default: chosen by the sizes",
    )
    add("--columns", type=natural_number, metavar="Q", help="of the matrix-free preconditioner")
    add(
        "--reduction",
        type=float,
        default=DEFAULT_REDUCTION,
        metavar="SIGMA",
        help="factor for mu in long steps (default: %(default)s)",
    )


def run(options: argparse.Namespace) -> int:
    from conicbundle.io.sdpa import read_sdpa
    from conicbundle.sdp.solve import solve_sdp

    problem, reading = read_input(options, partial(read_sdpa, options.file))
    result = solve_sdp(
        problem,
        memory_limit=options.memory_limit and 1e9 * options.memory_limit,
        verbose=not options.quiet,
        **{name: getattr(options, name) for name in _PASSED_ON},
    )
    fields = result.to_dict() | {"seconds": {"read": reading, "solve": result.seconds}}
    plot = partial(result.plot, title=options.file)
    return deliver(options, fields, _summary(result), save=result.save, plot=plot)


def _summary(result: "SDPResult") -> str:
    rows = {
        "status": f"{result.status} ({result.message})",
        "objective": f"{result.objective:.10g}",
        "<C, X>": f"{result.primal_objective:.10g}",
        "DIMACS errors": "  ".join(f"{error:.1e}" for error in result.errors),
        "method": f"{result.method} ({result.reason})",
        "iterations": f"{result.iterations} in {result.seconds:.2f} s",
    }
    if result.status in ("infeasible", "unbounded"):
        del rows["<C, X>"], rows["DIMACS errors"]
    return as_summary(rows)
