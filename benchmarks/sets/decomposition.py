"""`minimize` on unit commitment, stochastic programs, cutting stock and Dantzig-Wolfe."""

import math
from dataclasses import replace
from functools import partial

import conicbundle as cb
from benchmarks.peers.box_step import box_step
from benchmarks.suite.row import Answer, Row
from benchmarks.workloads import decomposition as models

RTS, FERC = "rts_gmlc-2020-01-27.json", "ferc-2015-01-01_lw.json"
# The file, the function that reads it, its further arguments, and the minimum by `box_step`.
STANDARD = {
    "rts": (RTS, models.unit_commitment, (), -1198882.0296),
    "ca": ("ca-2014-09-01_reserves_3.json", models.unit_commitment, (), -48390.825819),
    "ferc": (FERC, models.unit_commitment, (), -82980927.633),
}
COSTLY = {
    "sslp": ("sslp_5_25_50.cor", models.dual_decomposition, (50,), 121.6),
    "dcap": ("dcap233_200.cor", models.dual_decomposition, (50,), -1894.3120551),
    "ssn": ("ssn.cor", models.l_shaped, (200,), 6.8165353),
    "gap8_4": ("gap8_4.lp", models.dantzig_wolfe, (), 1118.5),
    "TEST0055": ("TEST0055.lp", models.dantzig_wolfe, (), -10.984),
    "noswot": ("noswot.mps", models.dantzig_wolfe, (), 41.2),
    "ramps": (RTS, models.unit_commitment, ("mip",), -1226663.0127),
}


def solve(problem, tol, **options):
    """The steps are the calls of an oracle on average, which incremental steps make differ."""
    calls = []

    def counted(f):
        return f if isinstance(f, cb.Oracle) else lambda y: calls.append(None) or f(y)

    f = replace(problem, oracles=list(map(counted, problem.oracles))).f
    result = cb.minimize(f, problem.y0, tol=tol, **problem.options, **options)
    answer = Answer.of_minimum(result)
    if options.get("incremental"):
        answer = answer._replace(steps=round(len(calls) / len(f)))
    bound = result.get("bound", -math.inf)
    return answer._replace(lower=bound, upper=answer.value) if bound > -math.inf else answer


def row(name, make, reference, **options):
    peers = {} if options else {"box-step": box_step}
    return Row(name, make, partial(solve, **options), 1e-4, reference, peers=peers)


GENERATED = [
    row("stock", partial(models.cutting_stock, 1000, 150, 20, 100), -408.54666667),
    row("stock-hard", partial(models.cutting_stock, 180, 1000, 1, 700), -65.747729566),
    row("labelling", models.labelling, -184064),
    row("labelling-150MB", models.labelling, -184064, memory_limit=150e6),
]


def public(data):
    folder = data / "decomposition"
    for name, (file, read, arguments, minimum) in (STANDARD | COSTLY).items():
        if (folder / file).exists():
            make = partial(read, folder / file, *arguments)
            yield row(name, make, minimum)
            if name in COSTLY:
                yield row(f"{name}-incremental", make, minimum, incremental=True)
    if (folder / FERC).exists():
        make = partial(models.unit_commitment, folder / FERC, "batch")
        yield Row("ferc-batch", make, solve, 1e-4, STANDARD["ferc"][-1])
