"""What a program can rely on in the conicbundle that is installed, and files for it to write.

After a release, run this file with that release's Python to record it:

    python tests/released/survey.py RELEASE_CHECKOUT tests/released/VERSION
"""

import argparse
import inspect
import io
import json
import re
import sys
from contextlib import redirect_stdout
from importlib import import_module
from pathlib import Path
from unittest import mock

import numpy as np
import scipy.sparse as sp
from scipy.optimize import LinearConstraint

import conicbundle as cb
from conicbundle.cli.main import main

INSTANCES = Path(__file__).parents[2] / "instances"
SOLVES = {
    "maxcut": ["maxcut", "weighted-30.txt"],
    "maxcut-cuts": ["maxcut", "weighted-30.txt", "--cuts", "odd-cycle", "--tol", "1e-2"],
    "bisect": ["bisect", "weighted-30.txt"],
    "sdp": ["sdp", "pentagon-theta.dat-s"],
    "qp": ["qp", "production.qps"],
    "theta": ["theta", "weighted-30.txt"],
    "qubo": ["qubo", "partition-12.qubo"],
}


def table(*shape):
    """Small whole numbers without a pattern, the same on every machine."""
    return (np.arange(np.prod(shape)) ** 2 * 7919 % 1009 % 11 - 5.0).reshape(shape)


def pieces(shift=0):
    slopes = np.vstack([table(30, 6), -table(30, 6)])

    def evaluate(y):
        values = slopes @ (y - shift - np.arange(6) / 8) - np.arange(60) % 7
        best = values.argmax()
        return values[best], slopes[best], np.eye(60)[best]

    return evaluate


def spectral():
    matrices = table(7, 12, 12)
    matrices += matrices.transpose(0, 2, 1)
    return cb.MaxEigenvalue(matrices[0], list(matrices[1:]), support=np.eye(12))


def with_unit_diagonal(cost):
    order = len(cost)
    f = cb.MaxEigenvalue(cost, -sp.eye_array(order), trace=order)
    return lambda **more: cb.minimize(f, np.zeros(order), linear=1, **more)


def ring(order, *steps):
    return sum(np.roll(np.eye(order), side * step, axis=0) for step in steps for side in (1, -1))


def minimization(f, **options):
    return lambda **more: cb.minimize(f, np.ones(6), **options, **more)


def cut(solve, file="weighted-30.txt", **options):
    return lambda **more: solve(cb.read_graph(INSTANCES / file), **options, **more)


def runs():
    """For each kind of checkpoint a solve, and the iterations after which it is cut short.

    A "factored" one holds a factor and no subspace. Only large problems lead to those of the bundle
    method, so they were recorded with the release's limits on the size lowered to zero.
    """
    cycles = {"file": "torus-400.txt", "method": "bundle", "cuts": "odd-cycle", "tol": 1e-2}
    dense = 1 - 3 * ring(40, 1) + np.diag(np.arange(40) % 3)
    rows = LinearConstraint(table(2, 6), [-1, 2], [3, 2])
    ball = cb.Penalty(lambda y: (y @ y - 0.25, 2 * y), 0.5, adaptive=True)
    composed = cb.Compose(pieces(), table(6, 3), variables=[0, 2, 4])
    return {
        "plain": (minimization(pieces()), 4),
        "sum": (minimization([pieces(k) for k in range(3)] + [composed]), 3),
        "shared-sum": (minimization([pieces(k / 8) for k in range(4)], individual=1, linear=1), 4),
        "constrained": (minimization(pieces(), bounds=(0, 2), constraints=rows, linear=1), 3),
        "spectral": (minimization(spectral(), bounds=(-2, 2)), 2),
        "norm": (minimization([cb.Norm(table(9, 6), 1), pieces()]), 3),
        "box": (minimization([cb.BoxSupport(-np.ones(6), 2), pieces(1)]), 3),
        "penalty": (minimization([pieces(), ball], metric="diagonal"), 4),
        "low-rank-metric": (minimization(pieces(), metric="low-rank"), 5),
        "maxcut-low-rank": (cut(cb.maxcut), 4),
        "maxcut-bundle": (cut(cb.maxcut, method="bundle"), 1),
        "maxcut-odd-cycle": (cut(cb.maxcut, method="bundle", cuts="odd-cycle", tol=1e-3), 5),
        "bisection-low-rank": (cut(cb.bisection), 4),
        "bisection-uneven": (cut(cb.bisection, difference=4), 4),
        "bisection-bundle": (cut(cb.bisection, method="bundle"), 1),
        "bisection-odd-cycle": (cut(cb.bisection, method="bundle", cuts="odd-cycle", tol=1e-2), 5),
        "dense-cost": (with_unit_diagonal(dense), 1),
        "factored-spectral": (
            with_unit_diagonal(ring(130, 1, 7) * np.outer(*table(2, 130)[[0, 0]])),
            3,
        ),
        "factored-maxcut-bundle": (cut(cb.maxcut, "random-200.txt", method="bundle"), 3),
        "factored-maxcut-odd-cycle": (cut(cb.maxcut, **cycles), 9),
        "factored-bisection-odd-cycle": (cut(cb.bisection, **cycles), 12),
    }


def value(result):
    return float(result.fun if hasattr(result, "fun") else result.upper_bound)


def parameters(name, function):
    try:
        found = [*inspect.signature(function).parameters.values()]
    except (TypeError, ValueError):
        return
    named = [each for each in found if each.kind not in (each.VAR_POSITIONAL, each.VAR_KEYWORD)]
    yield f"{name} needs {[each.name for each in named if each.default is each.empty]}"
    for place, each in enumerate(named):
        yield f"{name} takes {each.name}"
        if each.kind != each.KEYWORD_ONLY:
            yield f"{name} takes {each.name} at {place}"
        if isinstance(each.default, str | int | float):
            yield f"{name} takes {each.name}={each.default!r}"


def names(is_documented=lambda member: True):
    public = {name: getattr(cb, name) for name in cb.__all__}
    for module in map(import_module, ["conicbundle.qp.generators", "conicbundle.interop.cvxpy"]):
        own = {k: v for k, v in vars(module).items() if inspect.getmodule(v) is module}
        public |= {f"{module.__name__}.{k}": v for k, v in own.items() if is_documented(k)}
    for name, thing in public.items():
        yield f"{name} exists"
        yield from parameters(name, thing) if name != "Status" else map("status {}".format, thing)
        for member in dir(thing) if inspect.isclass(thing) else ():
            is_ours = any(
                member in vars(base) and base.__module__.startswith("conicbundle")
                for base in thing.__mro__
            )
            if is_ours and not member.startswith("_") and is_documented(member):
                yield f"{name}.{member} exists"
                yield from parameters(f"{name}.{member}", getattr(thing, member))


def results():
    options = {"method": "bundle", "kkt": "direct", "cuts": None, "tol": 1e-2, "certify": "auto"}
    options |= {"max_iter": 3, "time_limit": None, "seed": 1, "threads": 1, "verbose": False}
    options |= {"checkpoint": None, "checkpoint_interval": 9, "resume": False}
    found = {
        "minimize": minimization(pieces())(),
        "maxcut": cut(cb.maxcut)(**options),
        "bisection": cut(cb.bisection)(**options),
        "solve_sdp": cb.solve_sdp(cb.read_sdpa(INSTANCES / "pentagon-theta.dat-s")),
        "solve_qp": cb.solve_qp(cb.read_mps(INSTANCES / "production.qps")),
        "theta": cb.theta(ring(5, 1)),
        "qubo": cb.qubo(table(6, 6)),
        "ising": cb.ising(np.triu(table(6, 6), 1), table(6)),
        "read_graph": cb.read_graph(INSTANCES / "weighted-30.txt"),
        "read_mps": cb.read_mps(INSTANCES / "production.qps"),
    }
    for name, result in found.items():
        yield from (f"{name} gives {field}" for field in dir(result) if not field.startswith("_"))
        for row in getattr(result, "history", []):
            yield from (f"{name} records {column}" for column in row)


def flags(parser=None, name="conicbundle"):
    if parser is None:
        with mock.patch.object(argparse.ArgumentParser, "parse_args", autospec=True) as parse:
            parse.side_effect = SystemExit
            try:
                main([])
            except SystemExit:
                parser = parse.call_args.args[0]
    for action in parser._actions:
        if isinstance(action.choices, dict):
            for command, below in action.choices.items():
                yield from flags(below, f"{name} {command}")
            continue
        for flag in action.option_strings or [action.dest]:
            yield f"{name} {flag}" + ("" if action.nargs == 0 else " VALUE")
            yield from (f"{name} {flag} {choice}" for choice in action.choices or ())


def keys(name, tree):
    if isinstance(tree, dict):
        for key, branch in tree.items():
            yield from keys(f"{name}.{key}", branch)
    elif isinstance(tree, list):
        for branch in tree:
            yield from keys(f"{name}[]", branch)
    else:
        yield f"{name} is {'text' if isinstance(tree, str) else 'a number'}"


def outputs(folder):
    """The commands' JSON fields. Their solutions are saved in the folder."""
    for name, (command, file, *options) in SOLVES.items():
        options += ["--json", "--quiet", "--save", str(folder / f"solution-{name}.npz")]
        with redirect_stdout(io.StringIO()) as printed:
            status = main([command, str(INSTANCES / file), *options])
        yield f"{name} exits with {status}"
        yield from keys(f"{name} --json ", json.loads(printed.getvalue()))


def record(checkout, folder):
    pages = [checkout / "README.md", *checkout.glob("docs/*.md")]
    words = {word for page in pages for word in re.findall(r"\w+", page.read_text())}
    facts = {*names(words.__contains__), *results(), *flags(), *outputs(folder)}
    (folder / "interface.txt").write_text("".join(f"{fact}\n" for fact in sorted(facts)))
    values = {}
    for name, (solve, steps) in runs().items():
        cut_short = solve(checkpoint=folder / f"checkpoint-{name}.npz", max_iter=steps)
        whole = solve()
        assert (cut_short.status, whole.status) == ("iteration_limit", "optimal"), name
        values[name] = value(whole)
    (folder / "values.json").write_text(json.dumps(values, indent=1) + "\n")


if __name__ == "__main__":
    record(*map(Path, sys.argv[1:]))
