"""Newton directions at an iterate: from (5) to the system (6) and back."""

import numpy as np

from conicbundle._kernels.cones.nonnegative import NonnegativeScaling
from conicbundle.runtime.arrays import Floats
from conicbundle.subproblem.iterate import Iterate, Variables
from conicbundle.subproblem.kkt.system import KKTSolver, KKTSystem, solve_with

# The share of the gap that the error of an inexact direction may leave behind.
INEXACTNESS = 1e-3


class NewtonSystem:
    def __init__(self, point: Iterate, solver: KKTSolver) -> None:
        self._point, self._solver = point, solver
        problem, at, m = point.problem, point.at, point.problem.variables
        self._bounds = NonnegativeScaling(at.slack, at.multipliers)
        weights = point.barrier.total(at.multipliers / at.slack)
        row_slack = np.divide(1, weights[m:], out=np.zeros(len(at.s)), where=~problem.equations)
        self._is_loose = row_slack > problem.row_compliances
        scaling = problem.cone.scaling(at.x, at.z)
        self._system = KKTSystem(problem, weights[:m], row_slack, scaling, point.mu)
        # A residual r in the first row adds ½‖r‖² in the norm of H⁻¹ to the gap.
        self._tolerance = np.sqrt(INEXACTNESS * point.gap * problem.metric.diagonal.min())
        solver.update(self._system)

    def predictor(self) -> Variables:
        return self._direction(-self._point.at.z, -self._point.at.multipliers)

    def corrector(self, predictor: Variables, reach: float, mu: float) -> Variables:
        """Aim at μ. The second-order term counts as far as the predictor could be followed."""
        return self._direction(
            self._system.scaling.target(mu, reach * predictor.x, predictor.z),
            self._bounds.target(mu, reach * predictor.slack, predictor.multipliers),
        )

    def max_step(self, change: Variables) -> float:
        return min(
            self._system.scaling.max_step(change.x, change.z),
            self._bounds.max_step(change.slack, change.multipliers),
        )

    def _direction(self, cone_target: Floats, bound_target: Floats) -> Variables:
        point, system, problem = self._point, self._system, self._point.problem
        force = point.barrier.force(bound_target)
        on_d, on_w = force[: problem.variables], force[problem.variables :]
        rhs = np.concatenate(
            [
                on_d - point.stationarity_residual,
                system.row_slack * on_w - point.row_residual,
                -cone_target,
                problem.trace(point.at.x) - problem.traces,
            ]
        )
        found = solve_with(self._solver, system, rhs, self._tolerance)
        # So rough a direction would add more to the gap than the step can take from it.
        if not found.converged and found.residual**2 * INEXACTNESS > self._tolerance**2:
            raise np.linalg.LinAlgError("the back end cannot solve this system")
        dd, ds, dx, dzeta = system.split(found.step)
        dd = dd * problem.free  # An iterative back end leaves some of its residual there.
        # The two agree, but for a row far from its limits the second is all cancellation.
        dw = np.where(
            self._is_loose,
            problem.constraints.operator @ dd + point.row_residual,
            system.row_slack * (ds + on_w),
        )
        dz = problem.spread(dzeta) - problem.bundle @ dd
        dslack = point.barrier.slack_change(np.concatenate([dd, dw]))
        dmultipliers = bound_target - self._bounds.solve(dslack)
        return Variables(dd, dw, ds, dzeta, dx, dz, dslack, dmultipliers)
