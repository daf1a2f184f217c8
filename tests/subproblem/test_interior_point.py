import numpy as np
import pytest

from conicbundle.linalg.svec import smat
from conicbundle.runtime.limits import Limits
from conicbundle.subproblem.cones.nonnegative import NonnegativeCone
from conicbundle.subproblem.cones.second_order import SecondOrderCone
from conicbundle.subproblem.interior_point import Accuracy, solve_subproblem
from conicbundle.subproblem.iterate import Guess
from conicbundle.subproblem.kkt.by_name import as_kkt_solver
from tests.subproblem.random_subproblems import CONE_MIXES, GROUND_SETS, random_subproblem

cp = pytest.importorskip("cvxpy")


def solve_by_clarabel(problem):
    d, zeta = cp.Variable(problem.variables), cp.Variable(len(problem.traces))
    steps, constraints = problem.steps, []
    for (cone, at), rows in zip(problem.cone.factors, problem.rows, strict=True):
        levels = cp.multiply(zeta[problem.groups[at]], cone.identity)
        z = levels - problem.constants[at] - rows.matrix @ d
        if isinstance(cone, NonnegativeCone):
            constraints.append(z >= 0)
        elif isinstance(cone, SecondOrderCone):
            constraints.append(cp.SOC(z[0], z[1:]))
        else:
            unpack = smat(np.eye(cone.size), cone.order).reshape(cone.size, -1).T
            constraints.append(cp.reshape(unpack @ z, (cone.order,) * 2, order="C") >> 0)
    rows = np.vstack([np.eye(problem.variables), steps.matrix])
    lower, upper = np.r_[steps.lower, steps.row_lower], np.r_[steps.upper, steps.row_upper]
    for sign, limits in ((-1, lower), (1, upper)):
        if (finite := np.isfinite(limits)).any():
            constraints.append(sign * rows[finite] @ d <= sign * limits[finite])
    root = np.vstack([np.diag(np.sqrt(problem.metric.diagonal)), problem.metric.factor])
    objective = cp.sum_squares(root @ d) / 2 + problem.gradient @ d + problem.traces @ zeta
    return cp.Problem(cp.Minimize(objective), constraints).solve(cp.CLARABEL), d.value


@pytest.mark.parametrize("ground", GROUND_SETS)
@pytest.mark.parametrize("mix", CONE_MIXES)
def test_solution_matches_clarabel(mix, ground):
    rng = np.random.default_rng(5)
    problem = random_subproblem(rng, 12, mix, ground)
    value, step = solve_by_clarabel(problem)
    accuracy = Accuracy(0, 1e-8, np.full(len(problem.equations), 1e-9))
    # The guess of the decrease may be far off either way.
    for name, decrease in (("direct", 1e-5), ("deterministic", 1), ("auto", 1e4), ("minres", 1)):
        guess = Guess(decrease, np.zeros(12))
        found = solve_subproblem(problem, as_kkt_solver(name, rng), guess, accuracy, Limits())
        assert found.converged, name
        assert found.point.objective == pytest.approx(value, abs=1e-6)
        np.testing.assert_allclose(found.point.at.d, step, atol=1e-3)


@pytest.mark.parametrize("ground", GROUND_SETS)
def test_old_weights_may_be_anywhere_on_the_simplices(ground):
    rng = np.random.default_rng(6)
    problem = random_subproblem(rng, 12, "n", ground)
    accuracy = Accuracy(0, 1e-8, np.full(len(problem.equations), 1e-9))
    vertex = problem.traces[0] * np.eye(problem.cone.size)[0]
    for weights in (vertex, 0 * vertex):
        guess = Guess(1, np.zeros(12), weights)
        found = solve_subproblem(problem, as_kkt_solver("direct", rng), guess, accuracy, Limits())
        assert found.converged
        assert found.point.objective == pytest.approx(solve_by_clarabel(problem)[0], abs=1e-6)
