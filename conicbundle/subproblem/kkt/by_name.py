"""The built-in back ends by their names."""

from collections.abc import Callable

import numpy as np

from conicbundle.runtime.choices import KKT_BACK_ENDS, check_choice
from conicbundle.runtime.errors import InputError
from conicbundle.subproblem.kkt.auto import AutomaticSolver
from conicbundle.subproblem.kkt.deterministic import DeterministicSolver
from conicbundle.subproblem.kkt.direct import DirectSolver
from conicbundle.subproblem.kkt.minres import PlainMinresSolver
from conicbundle.subproblem.kkt.nystrom import NystromSolver
from conicbundle.subproblem.kkt.partial_cholesky import PartialCholeskySolver
from conicbundle.subproblem.kkt.randomized import RandomizedSolver
from conicbundle.subproblem.kkt.system import KKTSolver

_MAKERS: dict[str, Callable[[np.random.Generator], KKTSolver]] = {
    "auto": lambda _: AutomaticSolver(),
    "direct": lambda _: DirectSolver(),
    "minres": lambda _: PlainMinresSolver(),
    "randomized": RandomizedSolver,
    "deterministic": lambda _: DeterministicSolver(),
    "nystrom": NystromSolver,
    "partial-cholesky": lambda _: PartialCholeskySolver(),
}


def as_kkt_solver(kkt: str | KKTSolver, rng: np.random.Generator) -> KKTSolver:
    if isinstance(kkt, KKTSolver):
        return kkt
    if not isinstance(kkt, str):
        raise InputError(f"kkt must be a name or an instance of KKTSolver, but is {kkt!r}")
    check_choice("kkt", kkt, KKT_BACK_ENDS)
    return _MAKERS[kkt](rng)
