"""The subproblem's dual value as a function of one spectral model's X, which has a trace of one."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from conicbundle.bundle.models.face import Face, FunctionOnFace
from conicbundle.linalg.affine.matrix_function import MatrixFunction
from conicbundle.lowrank.ascent import ascended_with
from conicbundle.lowrank.lagrangian import Lagrangian, Linearisation
from conicbundle.lowrank.stopping import Stop
from conicbundle.runtime.arrays import Floats
from conicbundle.subproblem.problem import Polyhedron
from conicbundle.subproblem.projection import Projected

# A step of the bundle method disturbs the Lagrangian's gradient, and the ascent leaves this share.
LEFT, MOST_STEPS = 0.04, 80


def ascent_flops(function: MatrixFunction, factor: Floats) -> float:
    """Each of its steps takes three products."""
    return 3 * MOST_STEPS * function.rows(factor).product_flops


@dataclass(frozen=True)
class Dual:
    """That of a subproblem in a box, or with fixed multipliers for its rows."""

    lagrangian: Lagrangian

    @property
    def is_constrained(self) -> bool:
        return bool(np.isfinite([self.lagrangian.lower, self.lagrangian.upper]).any())

    def less(self, gradient: Floats) -> "Dual":
        """With this taken from the linear term."""
        return replace(self, lagrangian=self.lagrangian._replace(b=self.lagrangian.b - gradient))

    def ascended(self, factor: Floats, X: Linearisation, seeds: Floats, deadline: float) -> Floats:
        """From X's factor, and Ritz vectors as `seeds` of what that lacks."""
        return ascended_with(self.lagrangian, factor, X, seeds, deadline, Stop(LEFT, MOST_STEPS))

    def gain(self, before: Linearisation, after: Linearisation) -> float:
        return self.lagrangian.value(after) - self.lagrangian.value(before)


@dataclass(frozen=True)
class DualWithRows(Dual):
    """Each X gets the best multipliers for the rows, from the step that `project` finds for it."""

    steps: Polyhedron
    project: Callable[[Floats], Projected | None]

    @property
    def is_constrained(self) -> bool:
        return True

    def ascended(self, factor: Floats, X: Linearisation, seeds: Floats, deadline: float) -> Floats:
        """On the face that X's own step lies on."""
        function, centre, b, inverse_metric, lower, upper = self.lagrangian
        if (step := self.project(b + X.gradient)) is None:
            return factor
        active = np.flatnonzero((step.s != 0) | (self.steps.row_lower >= self.steps.row_upper))
        if not len(active):
            return super().ascended(factor, X, seeds, deadline)
        matrix = self.steps.matrix[active]
        face = Face(matrix, inverse_metric * ((lower < step.d) & (step.d < upper)))
        origin, gradient = centre + step.d - face.along(step.d), face.unbalanced(X.gradient)
        on_face = self.lagrangian._replace(
            function=FunctionOnFace(function, face, origin),
            centre=np.zeros(len(centre)),
            b=b + step.s[active] @ matrix + X.gradient - gradient,
        )
        return Dual(on_face).ascended(
            factor, Linearisation(X.at(origin), gradient), seeds, deadline
        )

    def gain(self, before: Linearisation, after: Linearisation) -> float:
        b, centre = self.lagrangian.b, self.lagrangian.centre
        old, new = self.project(b + before.gradient), self.project(b + after.gradient)
        if old is None or new is None:
            return -math.inf
        return after.at(centre) + new.value - before.at(centre) - old.value
