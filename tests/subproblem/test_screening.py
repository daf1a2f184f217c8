import numpy as np
import pytest

from conicbundle.runtime.limits import Limits
from conicbundle.subproblem import screening
from conicbundle.subproblem.interior_point import solve_subproblem
from conicbundle.subproblem.iterate import Guess
from conicbundle.subproblem.kkt.direct import DirectSolver
from conicbundle.subproblem.projection import Projection
from conicbundle.subproblem.solution import Accuracy
from tests.subproblem.random_subproblems import random_subproblem
from tests.subproblem.test_interior_point import solve_by_clarabel

SIZE = 80


@pytest.fixture(params=["s", "ns", "ns nq"])
def posed(request, monkeypatch):
    """A subproblem in a narrow box, and a working set from a poor prediction."""
    monkeypatch.setattr(screening, "FEWEST_LEFT_OUT", 1)
    monkeypatch.setattr(screening, "SPARE", -5)
    rng = np.random.default_rng(3)
    problem = random_subproblem(rng, SIZE, request.param, "rows equations")
    problem.steps.lower[:], problem.steps.upper[:] = -0.01 * rng.integers(2, size=SIZE), 0.02
    accuracy = Accuracy(0, 1e-8, np.full(len(problem.equations), 1e-9))
    arguments = problem.gradient, problem.metric.diagonal, problem.steps, accuracy.rows
    working = screening.predicted_working_set(problem, Projection().solve(*arguments, Limits()))
    assert working.holds.any()
    return problem, working, accuracy


def test_a_poor_working_set_is_widened_to_the_solution(posed):
    problem, working, accuracy = posed
    guess = Guess(1, problem.gradient)
    found = screening.solve_screened(problem, working, DirectSolver(), guess, accuracy, Limits())
    value, step = solve_by_clarabel(problem)
    assert found.converged
    np.testing.assert_allclose(found.d, step, atol=1e-4)
    assert -found.error - found.slope / 2 == pytest.approx(value, abs=1e-6)


def test_what_a_screened_solution_claims_holds_for_all_variables(posed):
    problem, working, accuracy = posed
    inner = solve_subproblem(
        working.restricted(problem),
        DirectSolver(),
        Guess(1, problem.gradient[working.variables]),
        accuracy,
        Limits(),
    )
    found = screening.ScreenedSolution(problem, working, inner, accuracy)
    value, step = solve_by_clarabel(problem)
    assert found.holds_too_many
    assert not found.converged
    assert -found.error - found.slope / 2 <= value

    def heights(d):
        return np.bincount(problem.groups, found.x * (problem.constants + problem.bundle @ d))

    np.testing.assert_allclose(found.aggregates, heights(found.d), atol=1e-9)
    assert -found.decrease == pytest.approx(heights(found.d).sum() + problem.gradient @ found.d)
    for d in (found.d, step, 0 * step):
        assert heights(d).sum() + problem.gradient @ d >= found.gradient @ d - found.error - 1e-7
    balance = found.model_gradient + found.s @ problem.steps.matrix - found.bound_force
    np.testing.assert_allclose(balance, found.gradient, atol=1e-9)
