"""Minimise x'Qx over binary x: a good point and a proved bound.

example:
  conicbundle qubo instances/partition-12.qubo --save x.csv
"""

import argparse
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from conicbundle.cli.common import as_summary, deliver, natural_number, read_input
from conicbundle.cli.graph_command import (
    add_relaxation_options,
    distance_from_best,
    is_exact,
    proof_of,
    solver_options,
    work_of,
)
from conicbundle.io import QUBO_FORMATS
from conicbundle.runtime.progress import Progress

if TYPE_CHECKING:
    from conicbundle.graphs.qubo import BinaryResult
    from conicbundle.io.qubos.terms import QuboFile


def add_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("file", metavar="FILE", help="a QUBO or Ising model as its library writes it, or a matrix")
    add("--format", choices=QUBO_FORMATS, help="whose rules hold (default: by its content)")
    add("--maximize", action="store_true", help="as MQLib's files mean it")
    add("--problem", type=natural_number, metavar="K", help="which of a file's problems, from 1")
    add_relaxation_options(parser)


def run(options: argparse.Namespace) -> int:
    from conicbundle.graphs.qubo import solve_model
    from conicbundle.io.qubo_file import read_qubo
    from conicbundle.runtime.limits import EarlyStop, Limits

    given = {name: getattr(options, name) for name in ("format", "maximize", "problem")}
    file, reading = read_input(options, partial(read_qubo, options.file, **given))
    model, limits = file.model, Limits(time_limit=options.time_limit)
    cuts = (
        "weigh the couplings of opposite spins"
        if model.spins
        else f"are {2 if model.maximize else -2} x'Qx"
    )
    Progress({}, not options.quiet).say(f"solving Max-Cut on a graph whose cuts {cuts}")
    with solver_options(options, model.labels) as keywords:
        result = solve_model(model, keywords, limits, EarlyStop())
    result = replace(result, seconds=result.seconds | {"read": reading})
    fields = result.to_dict() | {"labels": list(result.labels), "spins": model.spins}
    fields |= {"maximize": model.maximize, "read_as": file.rule}
    plot = partial(result.plot, title=Path(options.file).name)
    return deliver(options, fields, _summary(file, result), save=result.save, plot=plot)


def _summary(file: "QuboFile", result: "BinaryResult") -> str:
    from conicbundle.graphs.qubo import REDUCTIONS

    model = file.model
    function, kind = ("s'Js + h's", "spins") if model.spins else ("x'Qx", "binary variables")
    sense, side = ("maximise", "upper") if model.maximize else ("minimise", "lower")
    bound = result.upper_bound if model.maximize else result.lower_bound
    distance = distance_from_best(
        result.fun, bound, is_best=result.x_is_optimal, certified=result.certified
    )
    is_reduced = result.method.endswith(REDUCTIONS)
    proof = "proved after exact reductions" if is_reduced else proof_of(result.relaxation)
    lines = {
        "problem": f"{sense} {function} over {result.variables} {kind}",
        "read as": file.rule,
        "status"
        if is_exact(result.relaxation)
        else "relaxation": f"{result.status}: {result.message}",
        f"{side} bound": f"{bound:.10g} ({proof})",
        "best value": f"{result.fun:.10g} ({distance})",
    }
    return as_summary(lines | work_of(replace(result.relaxation, seconds=result.seconds)))
