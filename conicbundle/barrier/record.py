"""What a run of the barrier method has found so far."""

import math
from typing import NamedTuple

import numpy as np

from conicbundle.barrier.accuracy import Accuracy
from conicbundle.barrier.program import ConeProgram, PrimalPoint
from conicbundle.barrier.steps.path import Estimate, Iterate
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


class Solution(NamedTuple):
    y: Floats
    primal: PrimalPoint | None
    accuracy: Accuracy


class Waypoint(NamedTuple):
    """A y inside the cones, near the path's point for this μ."""

    y: Floats
    mu: float


class Record:
    """The latest y, for which S + shift · I ≻ 0, the latest X, and the best pair measured."""

    def __init__(self, program: ConeProgram, progress: Progress) -> None:
        self.program, self.progress = program, progress
        self.y, self.shift = np.zeros(len(program.b)), math.inf
        self.estimate: Estimate | None = None
        self.best: Solution | None = None
        self.trail: list[Waypoint] = []
        """The last y for each μ, which at least halves from one to the next."""

    @property
    def steps(self) -> int:
        return len(self.progress.history)

    def move_to(self, y: Floats) -> None:
        """A relaxed problem's y has the shift as one more entry."""
        size = len(self.program.b)
        self.y, self.shift = y[:size], float(y[size:].sum())

    def add(self, iterate: Iterate) -> None:
        self.move_to(iterate.point.y)
        self.estimate = iterate.estimate or self.estimate
        if not self.shift:
            while self.trail and self.trail[-1].mu <= iterate.mu:
                self.trail.pop()
            if not self.trail or iterate.mu <= self.trail[-1].mu / 2:
                self.trail.append(Waypoint(self.y, iterate.mu))
        self.progress.record(
            step=self.steps + 1,
            objective=float(self.program.b @ self.y),
            gap=iterate.estimate.gap if iterate.estimate else math.nan,
            mu=iterate.mu,
            centrality=iterate.centrality,
            length=iterate.length,
            cg=iterate.cg_steps,
            shift=self.shift,
        )

    def measure(self, primal: PrimalPoint) -> Solution:
        """Pair the latest y with an X, which may be that of a relaxed problem."""
        b, cones = self.program.b, self.program.cones
        primal = PrimalPoint(primal.parts[: len(cones)], primal.objective, primal.values[: len(b)])
        violation = max(cone.violation(x) for cone, x in zip(cones, primal.parts, strict=True))
        accuracy = Accuracy.of(b, self.y, primal.objective, primal.values).with_errors(
            primal_cone=violation / (1 + float(abs(b).max(initial=0))), dual_cone=self._dual_cone()
        )
        solution = Solution(self.y, primal, accuracy)
        if self.best is None or accuracy.errors.largest < self.best.accuracy.errors.largest:
            self.best = solution
        return solution

    def final(self) -> Solution:
        """The best that there is, after a run that did not reach its goal."""
        if self.estimate:
            self.measure(self.estimate.recover())
        return self.best or self.without_primal()

    def as_it_stands(self) -> Solution:
        """The same without any further factorisation."""
        cone = self.shift / (1 + self.program.largest_cost)
        accuracy = Accuracy(float(self.program.b @ self.y)).with_errors(dual_cone=cone)
        return self.best or Solution(self.y, None, accuracy)

    def without_primal(self) -> Solution:
        accuracy = Accuracy(float(self.program.b @ self.y))
        return Solution(self.y, None, accuracy.with_errors(dual_cone=self._dual_cone()))

    def _dual_cone(self) -> float:
        inside = not self.shift or self.program.at(self.y)
        return 0.0 if inside else self.shift / (1 + self.program.largest_cost)
