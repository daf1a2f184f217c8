"""The options that `maxcut` and `bisection` share."""

import math
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, TypeAlias, TypedDict

import numpy as np

from conicbundle.runtime.atomic import FilePath
from conicbundle.runtime.choices import CERTIFY_MODES, CUT_FAMILIES, GRAPH_METHODS, check_choice
from conicbundle.runtime.errors import InputError
from conicbundle.runtime.limits import as_number, check_tolerance

if TYPE_CHECKING:
    from conicbundle.subproblem.kkt.system import KKTSolver

Seed: TypeAlias = int | np.random.Generator | np.random.SeedSequence | None


class GraphOptions(TypedDict, total=False):
    method: str | None
    kkt: "str | KKTSolver | None"
    cuts: str | None
    tol: float | None
    certify: str
    max_iter: int | None
    time_limit: float | None
    search_time: float | None
    seed: Seed
    threads: int | None
    verbose: bool
    checkpoint: FilePath | None
    checkpoint_interval: float
    resume: FilePath | bool
    exact: bool
    start: Any
    executor: Any
    proof: FilePath | None


def check_search_time(seconds: float | None, time_limit: float | None) -> None:
    if seconds is not None and not as_number("search_time", seconds) >= 0:
        raise InputError(f"search_time must not be negative, but is {seconds}")
    if seconds == math.inf and time_limit in (None, math.inf):
        raise InputError("an infinite search_time needs a time_limit")


@dataclass(frozen=True, kw_only=True)
class Options:
    method: str | None = None
    kkt: "str | KKTSolver | None" = None
    cuts: str | None = None
    tol: float | None = None
    certify: str = "auto"
    max_iter: int | None = None
    time_limit: float | None = None
    search_time: float | None = None
    seed: Seed = 0
    threads: int | None = None
    verbose: bool = False
    checkpoint: FilePath | None = None
    checkpoint_interval: float = 60.0
    resume: FilePath | bool = False
    exact: bool = False
    start: Any = None
    executor: Any = None
    proof: FilePath | None = None
    overdue: float = 0.0  # no keyword: the seconds by which a set-up has overrun the time limit

    def __post_init__(self) -> None:
        check_tolerance(self.relaxation_tol)
        check_choice("method", self.chosen_method, GRAPH_METHODS)
        check_choice("certify", self.certify, CERTIFY_MODES)
        check_search_time(self.search_time, self.time_limit)
        if self.cuts is not None:
            check_choice("cuts", self.cuts, CUT_FAMILIES)
        if self.method == "barrier" and (self.checkpoint or self.resume) and not self.exact:
            raise InputError("the barrier method writes and reads no checkpoints")
        if self.executor is not None and not self.exact:
            raise InputError("an executor or a scheduler shares a tree, so it needs exact")
        if self.executor is not None and not hasattr(self.executor, "submit"):
            raise InputError("executor must be a concurrent.futures.Executor or a Dask Client")

    @property
    def relaxation_tol(self) -> float:
        return 1e-6 if self.tol is None else self.tol

    @property
    def asks_for_a_relaxation(self) -> bool:
        """Whether an option is given that only the relaxation can follow."""
        return self.chosen_method != "auto" or self.cuts is not None or bool(self.search_time)

    def for_the_relaxation(self) -> "Options":
        """Without what belongs to the tree."""
        return replace(self, exact=False, executor=None, proof=None, checkpoint=None, resume=False)

    @property
    def chosen_method(self) -> str:
        """To name a back end is to ask for the bundle method, unless a method is named too."""
        if self.method is not None:
            return self.method
        return "auto" if self.kkt is None else "bundle"
