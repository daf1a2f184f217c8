"""How semidefinite programs, graphs and cutting planes drive a method for an EigenvalueProblem."""

import math
from abc import ABC, abstractmethod
from typing import Any, NamedTuple

from conicbundle.lowrank.point import Point
from conicbundle.lowrank.problem import EigenvalueProblem
from conicbundle.runtime.arrays import Floats, Indices
from conicbundle.runtime.limits import Limits
from conicbundle.runtime.status import Status


class Start(NamedTuple):
    """A y, and X = factor factorᵀ up to its trace. The counts are those of the run so far."""

    y: Floats
    factor: Floats | None = None
    weight: float | None = None
    steps: int = 0
    evaluations: int = 0


class Gaps(NamedTuple):
    """What the caller knows of the errors, in the units of the objective."""

    allowed: float
    primal: float = math.inf
    """A bound on what is left to gain by making X more feasible."""


class Method(ABC):
    """It only proposes points. The caller proves the bounds, and decides when they will do."""

    name: str

    @property
    @abstractmethod
    def point(self) -> Point:
        """The present y and X."""

    @property
    @abstractmethod
    def counts(self) -> tuple[int, int]:
        """The steps so far, and the evaluations of λmax."""

    @abstractmethod
    def step(self, gaps: Gaps, limits: Limits) -> Status | None:
        """Take a step, or return the reason why there is none to take."""

    @abstractmethod
    def reevaluate(self, precision: float, limits: Limits) -> None:
        """Find λmax again from a random start, in case the eigensolver has missed it."""

    @abstractmethod
    def exchange(self, problem: EigenvalueProblem, kept: Indices, limits: Limits) -> None:
        """Go on with a problem that has the kept variables, and then new ones that start at 0."""

    @abstractmethod
    def state(self) -> dict[str, Any]:
        """The arrays for a checkpoint."""

    @property
    def start(self) -> Start:
        """From which another method can take over."""
        at = self.point
        return Start(at.y, at.V, at.weight, *self.counts)
