"""What a run of the barrier method has found so far."""

import math
from collections.abc import Sequence
from typing import NamedTuple, Protocol

import numpy as np

from conicbundle.barrier.accuracy import Accuracy
from conicbundle.barrier.program import ConeProgram, PrimalPoint
from conicbundle.runtime.arrays import Floats
from conicbundle.runtime.progress import Progress

COLUMNS = {
    "step": "4d",
    "objective": "16.9e",
    "gap": "8.1e",
    "mu": "8.1e",
    "centrality": "8.1e",
    "length": "8.3g",
    "cg": "3d",
    "shift": "8.1e",
}


class PrimalDualPair(NamedTuple):
    y: Floats
    primal: PrimalPoint | None
    accuracy: Accuracy


class Waypoint(NamedTuple):
    """A y inside the cones, near the path's point for this μ."""

    y: Floats
    mu: float


class Estimate(Protocol):
    """Stands for an X in the cones."""

    @property
    def gap(self) -> float:
        """⟨X, S⟩"""

    def recover(self) -> PrimalPoint: ...


class Record:
    """The latest y, for which S + shift · I ≻ 0, the latest X, and the best pair measured."""

    def __init__(self, program: ConeProgram, progress: Progress) -> None:
        self.program, self.progress = program, progress
        self.y, self.shift = np.zeros(len(program.b)), math.inf
        self.estimate: Estimate | None = None
        self.best: PrimalDualPair | None = None
        self.waypoints: list[Waypoint] = []
        """The last y for each μ, which at least halves from one to the next."""

    @property
    def steps(self) -> int:
        return len(self.progress.history)

    def move_to(self, y: Floats, shift: float = 0) -> None:
        """A relaxed problem's y has the shift as one more entry."""
        size = len(self.program.b)
        self.y, self.shift = y[:size], float(shift + y[size:].sum())

    def resume(self, waypoints: Sequence[Waypoint]) -> None:
        self.waypoints = list(waypoints)

    def add(
        self,
        estimate: Estimate | None,
        mu: float,
        length: float,
        cg_steps: int,
        centrality: float = math.nan,
    ) -> None:
        """Note the step that has led to the latest y."""
        self.estimate = estimate or self.estimate
        if not self.shift:
            while self.waypoints and self.waypoints[-1].mu <= mu:
                self.waypoints.pop()
            if not self.waypoints or mu <= self.waypoints[-1].mu / 2:
                self.waypoints.append(Waypoint(self.y, mu))
        self.progress.record(
            step=self.steps + 1,
            objective=float(self.program.b @ self.y),
            gap=estimate.gap if estimate else math.nan,
            mu=mu,
            centrality=centrality,
            length=length,
            cg=cg_steps,
            shift=self.shift,
        )

    def measure(self, primal: PrimalPoint) -> PrimalDualPair:
        """Pair the latest y with an X, which may be that of a relaxed problem."""
        b, cones = self.program.b, self.program.cones
        primal = PrimalPoint(primal.parts[: len(cones)], primal.objective, primal.values[: len(b)])
        violation = max(cone.violation(x) for cone, x in zip(cones, primal.parts, strict=True))
        accuracy = Accuracy.of(b, self.y, primal.objective, primal.values).with_errors(
            primal_cone=violation / (1 + float(abs(b).max(initial=0))), dual_cone=self._dual_cone()
        )
        solution = PrimalDualPair(self.y, primal, accuracy)
        if self.best is None or accuracy.errors.largest < self.best.accuracy.errors.largest:
            self.best = solution
        return solution

    def final(self) -> PrimalDualPair:
        """The best that there is, after a run that did not reach its goal."""
        if self.estimate:
            self.measure(self.estimate.recover())
        return self.best or self.without_primal()

    def as_it_stands(self) -> PrimalDualPair:
        """The same without any further factorisation."""
        cone = self.shift / (1 + self.program.largest_cost)
        accuracy = Accuracy(float(self.program.b @ self.y)).with_errors(dual_cone=cone)
        return self.best or PrimalDualPair(self.y, None, accuracy)

    def without_primal(self) -> PrimalDualPair:
        accuracy = Accuracy(float(self.program.b @ self.y))
        return PrimalDualPair(self.y, None, accuracy.with_errors(dual_cone=self._dual_cone()))

    def _dual_cone(self) -> float:
        """It is 0 only if S has a Cholesky factor."""
        program = self.program
        if program.at(self.y):
            return 0.0
        return max(self.shift, program.rounding(self.y)) / (1 + program.largest_cost)
