"""The names that options take, where the command line can read them without loading a solver."""

from collections.abc import Sequence

from conicbundle.runtime.errors import InputError

KKT_BACK_ENDS = (
    "auto",
    "direct",
    "minres",
    "randomized",
    "deterministic",
    "nystrom",
    "partial-cholesky",
)
PAPER_BACK_ENDS = ("direct", "minres", "randomized", "deterministic")
GRAPH_METHODS = ("auto", "bundle", "barrier")
CERTIFY_MODES = ("auto", "always", "never")
CUT_FAMILIES = ("odd-cycle", "metric")
SDP_METHODS = ("auto", "bundle", "barrier")
SCHUR_MODES = ("auto", "stored", "matrix-free")
STEP_RULES = ("auto", "primal-dual", "adaptive", "long", "monotone", "short")
DEFAULT_REDUCTION = 0.3


def check_choice(option: str, value: object, choices: Sequence[str]) -> None:
    if value not in choices:
        raise InputError(f"{option} must be one of {', '.join(choices)}, but is {value!r}")
