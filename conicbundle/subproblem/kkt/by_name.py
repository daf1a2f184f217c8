"""The built-in back ends by their names."""

from collections.abc import Callable
from typing import NamedTuple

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
from conicbundle.subproblem.kkt.unreduced import UnreducedSolver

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


class KKTOption(NamedTuple):
    """What the user's `kkt=` means. Whoever names a back end wants Newton systems for it."""

    back_end: KKTSolver
    fallback: KKTSolver | None
    """The back end for subproblems that are too ill-conditioned for the first."""
    may_pivot: bool
    """Whether a polyhedral subproblem may be solved by pivoting instead."""
    may_drop_subspace: bool
    """Whether a spectral model may shrink to its aggregate, whose step has a closed form."""

    @classmethod
    def of(cls, kkt: str | KKTSolver, rng: np.random.Generator) -> "KKTOption":
        back_end = as_kkt_solver(kkt, rng)
        if kkt == "auto":
            return cls(back_end, UnreducedSolver(), may_pivot=True, may_drop_subspace=True)
        return cls(back_end, None, may_pivot=False, may_drop_subspace=False)
