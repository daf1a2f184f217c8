from contextlib import nullcontext

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.sparse.linalg import aslinearoperator

from conicbundle import InputError, solve_qp
from conicbundle.qp import monitor
from conicbundle.qp.problem import QuadraticProgram

CASES = [(seed, hessian) for seed in range(2) for hessian in ("none", "full")]
SOLVERS = ["auto", "cholesky", "minres-ldl", "nystrom"]


def with_row(arguments, row, lower, upper):
    low, high = arguments["row_bounds"]
    A = sp.vstack([arguments["A"], sp.csr_array(row[None])])
    return arguments | {"A": A, "row_bounds": (np.r_[low, lower], np.r_[high, upper])}


def contradicted(arguments):
    """The sum of some rows must exceed the sum of their upper bounds."""
    upper = arguments["row_bounds"][1]
    finite = np.isfinite(upper)
    return with_row(arguments, finite @ arguments["A"], upper[finite].sum() + 0.1, np.inf)


def with_ray(arguments):
    """A new variable undoes a rise of those without an upper bound, and earns a little by it."""
    lower, upper = arguments["bounds"]
    lift = sp.hstack([sp.eye_array(len(lower)), -1.0 * np.isinf(upper)[:, None]])
    return arguments | {
        "c": lift.T @ arguments["c"] - np.r_[np.zeros(len(lower)), 0.1],
        "Q": lift.T @ arguments["Q"] @ lift,
        "A": arguments["A"] @ lift,
        "bounds": (np.r_[lower, 0], np.r_[upper, np.inf]),
    }


def largest(direction, lower, upper):
    """The maximum of directionᵀv over the box."""
    counts = abs(direction) > 1e-8
    return direction[counts] @ np.where(direction > 0, upper, lower)[counts]


def assert_is_ray(problem, ray):
    assert problem.sense * problem.c @ ray < -1e-3
    assert abs(problem.Q @ ray).max() < 1e-8
    for change, lower, upper in (
        (ray, problem.lower, problem.upper),
        (problem.A @ ray, problem.row_lower, problem.row_upper),
    ):
        assert np.isinf(lower[change < -1e-8]).all()
        assert np.isinf(upper[change > 1e-8]).all()


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("case", CASES)
def test_infeasible_problems_come_with_a_proof(planted, case, solver):
    problem = QuadraticProgram(**contradicted(planted(*case)[0]))
    result = solve_qp(problem, linear_solver=solver)
    assert (result.status, result.objective) == ("infeasible", np.inf)
    y = result.certificate
    reach = largest(problem.A.T @ y, problem.lower, problem.upper)
    assert reach < -largest(-y, problem.row_lower, problem.row_upper)


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("case", CASES)
def test_unbounded_problems_come_with_a_point_and_a_ray(planted, case, solver):
    problem = QuadraticProgram(**with_ray(planted(*case)[0]))
    result = solve_qp(problem, linear_solver=solver)
    assert (result.status, result.objective) == ("unbounded", -np.inf)
    assert_is_ray(problem, result.certificate)
    rows = problem.A @ result.x
    np.testing.assert_allclose(rows, np.clip(rows, problem.row_lower, problem.row_upper), atol=1e-4)


def test_the_ray_problem_finds_what_the_iterates_miss(planted, monkeypatch):
    monkeypatch.setattr(monitor, "descent_ray", lambda *_: None)
    problem = QuadraticProgram(**with_ray(planted(0)[0]))
    assert_is_ray(problem, solve_qp(problem).certificate)


@pytest.mark.parametrize("case", CASES)
def test_a_ray_does_not_make_an_infeasible_problem_unbounded(planted, case):
    problem = QuadraticProgram(**with_ray(contradicted(planted(*case)[0])))
    assert solve_qp(problem).status == "infeasible"


@pytest.mark.parametrize(
    ("arguments", "status"),
    [
        ({"c": [1], "bounds": (2, 1)}, "infeasible"),
        ({"c": [1], "A": [[1]], "row_bounds": (2, 1)}, "infeasible"),
        ({"c": [1], "A": [[0]], "b": 1, "bounds": (0, 1)}, "infeasible"),
        ({"c": [1], "A": [[1]], "b": 1, "bounds": (3, 3)}, "infeasible"),
        ({"c": [0, 0], "A": [[1, 1], [1, 1]], "b": [1, 1.001]}, "infeasible"),
        (
            {"c": [1, 1], "A": [[1, 0], [0, 1]], "b": [1e12, -0.01], "bounds": (0, None)},
            "infeasible",
        ),
        ({"c": [1]}, "unbounded"),
        ({"c": [1], "bounds": (0, None), "maximize": True}, "unbounded"),
        ({"c": [1, 1], "Q": np.diag([1, 0])}, "unbounded"),
        ({"c": [0]}, "optimal"),
        ({"c": [1], "A": [[1]], "b": 3, "bounds": (3, 3)}, "optimal"),
        ({"c": [-1], "bounds": (0, 1e15)}, "optimal"),
        ({"c": [1, 1], "Q": np.diag([1, 1e-12])}, "optimal"),
    ],
)
def test_small_cases(arguments, status):
    assert solve_qp(QuadraticProgram(**arguments)).status == status


def test_a_far_solution_is_not_taken_for_infeasibility():
    def tenfold(size):
        units = np.eye(size)
        A = units - 10 * np.eye(size, k=-1)
        return solve_qp(QuadraticProgram(units[-1], A=A, row_bounds=(units[0], None)))

    assert tenfold(7).objective == pytest.approx(1e6)
    beyond_reach = tenfold(14)
    assert beyond_reach.status == "stalled" or beyond_reach.objective == pytest.approx(1e13)


@pytest.mark.parametrize("solver", SOLVERS)
def test_dependent_rows_do_no_harm(planted, solver):
    arguments, value = planted(1, "none", rows=20)
    lower, upper = arguments["row_bounds"]
    equal = lower == upper
    for _ in range(3):
        arguments = with_row(arguments, equal @ arguments["A"][:20], *[lower[equal].sum()] * 2)
    result = solve_qp(QuadraticProgram(**arguments), linear_solver=solver)
    assert result.success
    assert result.objective == pytest.approx(value)


@pytest.mark.parametrize("kind", [np.array, sp.csr_array, aslinearoperator])
@pytest.mark.parametrize(
    "Q", [[[-1, 0], [0, 1]], [[0, 1], [1, 5]], [[1, 1.001], [1.001, 1]], [[1e8, 2], [2, 1e-8]]]
)
def test_a_problem_that_is_not_convex_is_refused(kind, Q):
    problem = QuadraticProgram([1, 1], Q=kind(np.array(Q, dtype=float)), bounds=(0, 1))
    with pytest.raises(InputError, match="not convex: Q is not positive semidefinite"):
        solve_qp(problem)


@pytest.mark.parametrize("least", [-1e-4, 0])
def test_bad_scaling_does_not_hide_whether_an_operator_is_convex(least):
    rng = np.random.default_rng(0)
    basis = np.linalg.qr(rng.standard_normal((300, 300)))[0] * np.logspace(-3, 3, 300)[:, None]
    Q = aslinearoperator(basis * np.r_[least, np.logspace(-5, 0, 299)] @ basis.T)
    with pytest.raises(InputError, match="not convex") if least else nullcontext():
        solve_qp(QuadraticProgram(np.ones(300), Q=Q, bounds=(0, 1)), max_iter=0)


def test_the_auxiliary_problems_add_to_the_krylov_count(planted):
    result = solve_qp(QuadraticProgram(**with_ray(planted(0)[0])), linear_solver="cg")
    counts = [row["krylov_iterations"] for row in result.history]
    assert result.status == "unbounded"
    assert (np.diff(counts) > 0).all()
    assert result.krylov_iterations == counts[-1]


def test_convexity_follows_the_sense_and_ignores_fixed_variables():
    with pytest.raises(InputError, match="not negative semidefinite"):
        solve_qp(QuadraticProgram([1], Q=[[1]], maximize=True))
    bilinear = QuadraticProgram([0, 0], Q=[[2, 1], [1, 0]], bounds=([None, 4], [None, 4]))
    assert solve_qp(bilinear).x == pytest.approx([-2, 4])


def test_an_unbounded_problem_claims_no_dual_solution():
    result = solve_qp(QuadraticProgram([-1, 0], A=[[1, -1]], b=1, bounds=(0, None)))
    assert (result.status, result.dual_residual, result.gap) == ("unbounded", np.inf, np.inf)
    assert result.x[0] - result.x[1] == pytest.approx(1, abs=1e-5)
