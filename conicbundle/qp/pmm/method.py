"""The interior point-proximal method of multipliers (IP-PMM) of Pougkakiotis and Gondzio.

Each iteration takes one Newton step, on the optimality conditions of

    min  ½vᵀQv + cᵀv − μ Σ ln sᵢ + (ρ/2)‖v − ζ‖² + ‖Av − b‖²/(2δ) − λᵀ(Av − b),

where s are the slacks of the bounds. ρ and δ keep the linear system quasi-definite whatever the
ranks of Q and A. The centres ζ and λ follow the iterates, so the limit solves the problem itself.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple, TypeVar

import numpy as np

from conicbundle.qp.linear.system import Breakdown, LinearSolver, Tolerance
from conicbundle.qp.pmm.newton import NewtonSystem, Residuals, SaddleSystem, norm
from conicbundle.qp.pmm.proximal import Proximal
from conicbundle.qp.pmm.start import starting_point
from conicbundle.qp.pmm.step import Step, harmonised, predictor_corrector, unstuck
from conicbundle.qp.standard_form import Point, StandardForm

_Value = TypeVar("_Value")

_ATTEMPTS = 6
_MORE_CAUTION, _LESS_CAUTION = 30, 3
_ROUNDING = 1e-13


class _Policy(NamedTuple):
    regularisation: float
    """The share of their natural size that ρ and δ start with."""
    accuracy: float
    """The error of a direction, as a share of the infeasibility or the gap."""
    slack: float
    """The factor by which a direction may miss that accuracy."""
    correctors: int


# Regularisation costs outer iterations and saves inner ones; correctors do the opposite.
_DIRECT = _Policy(regularisation=1e-8, accuracy=1e-3, slack=1e3, correctors=2)
_ITERATIVE = _Policy(regularisation=1e-7, accuracy=1e-2, slack=1e2, correctors=0)


class Iteration(NamedTuple):
    point: Point
    solver: LinearSolver
    krylov_iterations: int


def iterates(form: StandardForm, solvers: Iterator[LinearSolver]) -> Iterator[Iteration]:
    """The starting point and its successors, until no Newton system can be solved any more."""
    guard = _Safeguard(solvers)
    try:
        point = guard.attempt(lambda: starting_point(form, guard.solver, guard.caution))
        proximal = Proximal(form, point)
        while True:
            yield Iteration(point, guard.solver, guard.krylov_iterations)
            residuals = Residuals.at(form, point)
            proximal.advance(point, residuals)
            point = point.moved(*guard.attempt(_step, form, point, residuals, proximal, guard))
    except Breakdown:
        return


def _step(
    form: StandardForm, point: Point, residuals: Residuals, proximal: Proximal, guard: "_Safeguard"
) -> Step:
    policy = _ITERATIVE if guard.solver.iterative else _DIRECT
    diagonals = proximal.diagonals(point, policy.regularisation, guard.caution)
    saddle = SaddleSystem(form, guard.solver, *diagonals)
    tolerance = _tolerance(point, residuals, policy.accuracy)
    system = NewtonSystem(
        form, saddle, point, proximal.regularised(point, residuals), tolerance, policy.slack
    )
    step = predictor_corrector(system, point, policy.correctors)
    return unstuck(harmonised(form, step, residuals.dual, tolerance.dual))


def _tolerance(point: Point, residuals: Residuals, accuracy: float) -> Tolerance:
    """An error e in the rows moves the gap by yᵀe, and one in the gradient by vᵀe."""
    primal = max(norm(point.v), norm(point.s) and np.median(point.s) * len(point.s) ** 0.5, 1e-2)
    dual = max(norm(point.y), norm(point.z), 1e-2)
    gap = float(point.s @ point.z)
    return Tolerance(
        dual=max(accuracy * max(norm(residuals.dual), gap / primal), _ROUNDING * dual),
        primal=max(accuracy * max(norm(residuals.primal), gap / dual), _ROUNDING * primal),
    )


class _Safeguard:
    """Answers a breakdown with the next solver, or else with more regularisation for a while."""

    def __init__(self, solvers: Iterator[LinearSolver]) -> None:
        self.solver, self._reserves = next(solvers), solvers
        self.caution = 1.0
        self._earlier_products = 0

    @property
    def krylov_iterations(self) -> int:
        return self._earlier_products + self.solver.products

    def attempt(self, action: Callable[..., _Value], *arguments: object) -> _Value:
        self.caution = max(self.caution / _LESS_CAUTION, 1)
        for _ in range(_ATTEMPTS):
            try:
                return action(*arguments)
            except Breakdown:
                spent = self.caution >= self.solver.endurance
                if spent and (reserve := next(self._reserves, None)):
                    self._earlier_products, self.solver = self.krylov_iterations, reserve
                    self.caution = 1.0
                else:
                    self.caution *= _MORE_CAUTION
        raise Breakdown
