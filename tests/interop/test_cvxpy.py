from itertools import product

import numpy as np
import pytest

from conicbundle import InputError

cp = pytest.importorskip("cvxpy")
pytest.importorskip("clarabel")

from conicbundle.interop.cvxpy import ConicBundleSolver  # noqa: E402


def symmetric(rng, n):
    square = rng.standard_normal((n, n))
    return square + square.T


def max_cut(rng, n=15):
    weights = np.triu(rng.random((n, n)) * (rng.random((n, n)) < 0.5), 1)
    laplacian = np.diag((weights + weights.T).sum(axis=1)) - weights - weights.T
    X = cp.Variable((n, n), symmetric=True)
    return cp.Problem(cp.Maximize(cp.trace(laplacian @ X) / 4), [X >> 0, cp.diag(X) == 1])


def largest_eigenvalue(rng):
    y = cp.Variable(5)
    matrix = symmetric(rng, 8) + sum(y[i] * symmetric(rng, 8) for i in range(5))
    return cp.Problem(cp.Minimize(cp.lambda_max(matrix)), [cp.sum(y) == 1, y >= -0.1])


def nuclear_norm(rng):
    X, data = cp.Variable((6, 5)), rng.standard_normal((6, 5))
    rows, columns = np.nonzero(rng.random((6, 5)) < 0.7)
    return cp.Problem(cp.Minimize(cp.normNuc(X)), [X[rows, columns] == data[rows, columns]])


def lyapunov(rng, n=6):
    A = rng.standard_normal((n, n)) - 3.5 * np.eye(n)
    P = cp.Variable((n, n), symmetric=True)
    constraints = [A.T @ P + P @ A << -np.eye(n), P >> 0.1 * np.eye(n)]
    return cp.Problem(cp.Minimize(cp.trace(P)), constraints)


def linear(rng):
    x, A = cp.Variable(12), rng.standard_normal((5, 12))
    return cp.Problem(cp.Minimize(rng.random(12) @ x + 7), [A @ x == A @ rng.random(12), x >= 0])


def second_order(rng):
    x, t = cp.Variable(6), cp.Variable()
    fit = cp.SOC(t, rng.standard_normal((20, 6)) @ x - rng.standard_normal(20))
    return cp.Problem(cp.Minimize(t), [fit, cp.norm(x[:3]) <= 0.1, x[4] + x[5] == 1])


def quadratic(rng):
    x = cp.Variable(8)
    cost = cp.sum_squares(rng.standard_normal((12, 8)) @ x - 1) + 0.3 * cp.norm1(x)
    return cp.Problem(cp.Minimize(cost), [x <= 0.1])


def mixed(rng):
    X, x = cp.Variable((5, 5), PSD=True), cp.Variable(3)
    constraints = [cp.trace(X) == 1, cp.norm(x) <= X[0, 0], X[1, 2] >= 0.1, x[0] == X[3, 4]]
    return cp.Problem(cp.Minimize(cp.trace(symmetric(rng, 5) @ X) + 3 * cp.sum(x)), constraints)


def hermitian(rng):
    X = cp.Variable((3, 3), hermitian=True)
    cost = symmetric(rng, 3) + 1j * np.array([[0, 1, 0], [-1, 0, 2], [0, -2, 0]])
    return cp.Problem(cp.Maximize(cp.real(cp.trace(cost @ X))), [X >> 0, cp.real(cp.trace(X)) == 1])


def flat(values):
    parts = values if isinstance(values, list) else [values]
    return np.concatenate([np.ravel(part) for part in parts])


def solved(problem, solver, **options):
    problem.solve(solver=solver, **options)
    assert problem.status == "optimal"
    values = [variable.value for variable in problem.variables()]
    return problem.value, flat(values), flat([flat(c.dual_value) for c in problem.constraints])


MODELS = [
    max_cut,
    largest_eigenvalue,
    nuclear_norm,
    lyapunov,
    linear,
    second_order,
    quadratic,
    mixed,
]


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("model", MODELS)
def test_agrees_with_clarabel(model, seed):
    problem = model(np.random.default_rng(seed))
    value, primal, dual = solved(problem, ConicBundleSolver())
    expected = solved(problem, "CLARABEL")
    assert value == pytest.approx(expected[0], rel=1e-6)
    assert primal == pytest.approx(expected[1], abs=1e-3)
    assert dual == pytest.approx(expected[2], abs=1e-3)


def test_complex_model():
    problem = hermitian(np.random.default_rng(0))
    assert problem.solve(solver=ConicBundleSolver()) == pytest.approx(problem.solve("CLARABEL"))


@pytest.mark.parametrize("least", [None, 0.3, 2])
def test_a_hermitian_variable_costs_one_unknown_for_each_constraint(least):
    rng, X = np.random.default_rng(0), cp.Variable((7, 7), hermitian=True)
    cost = rng.standard_normal((7, 7)) + 1j * rng.standard_normal((7, 7))
    constraints = [cp.real(cp.diag(X)) == 1, X >> 0]
    constraints += [] if least is None else [cp.imag(X[0, 1]) >= least]
    problem = cp.Problem(cp.Maximize(cp.real(cp.trace(cost @ X))), constraints)
    expected = problem.solve("SCS", eps=1e-8), X.value, constraints[0].dual_value
    assert problem.solve(solver=ConicBundleSolver()) == pytest.approx(expected[0], rel=1e-6)
    assert ("low-rank" in problem.solver_stats.extra_stats["method"]) == (least is None)
    if problem.status != "infeasible":
        assert X.value == pytest.approx(expected[1], abs=2e-3)
        assert constraints[0].dual_value == pytest.approx(expected[2], abs=2e-3)


def test_a_matrix_variable_costs_one_unknown_for_each_equation():
    problem = max_cut(np.random.default_rng(0), 120)
    problem.solve(solver=ConicBundleSolver())
    X, (cone, diagonal) = problem.variables()[0].value, problem.constraints
    assert np.diag(X) == pytest.approx(1, abs=1e-6)
    assert diagonal.dual_value.sum() == pytest.approx(problem.value, rel=1e-6)
    assert min(np.linalg.eigvalsh(matrix)[0] for matrix in (X, cone.dual_value)) > -1e-7


def test_accuracy_is_that_of_the_models_own_objective():
    # Eliminating the equation moves a large constant out of the objective.
    x = cp.Variable(2)
    problem = cp.Problem(cp.Minimize(x[0]), [2 * x[0] + x[1] == 2000, x[0] >= 1])
    assert problem.solve(solver=ConicBundleSolver()) == pytest.approx(1, rel=2e-7)


x, X = cp.Variable(2), cp.Variable((4, 4), PSD=True)
CASES = {
    "contradicting bounds": (x[0], [x >= 1, x[0] + x[1] <= 1], np.inf),
    "contradicting equations": (x[0], [x[0] + x[1] == 1, 2 * x[0] + 2 * x[1] == 3], np.inf),
    "negative diagonal": (cp.trace(X), [X[0, 0] == -1], np.inf),
    "infeasible with a ray": (-X[1, 1], [X[0, 0] == -1], np.inf),
    "ball too far": (x[0], [cp.norm(x) <= 1, x[0] >= 2], np.inf),
    "ray": (x[0], [x[0] <= x[1], x[1] <= 4], -np.inf),
    "matrix ray": (-X[1, 1], [X[0, 0] == 1], -np.inf),
    "free variable": (cp.sum(x), [x[0] >= 0], -np.inf),
    "only equations": (x[0] + x[1], [3 * x[0] + 3 * x[1] == 1], 1 / 3),
    "no freedom": (x[0], [x == [1, 2], x >= 0], 1),
    "repeated equation": (x[0], [cp.sum(x) == 1, 2 * cp.sum(x) == 2, x[1] <= 3], -2),
    "no interior": (x[0], [x[0] >= x[1], x[0] <= x[1], x[1] >= 2], 2),
    "singular matrix": (cp.sum(X), [X[0, 0] == 0, X[1, 1] == 1, X[2:, 2:] == 0], 1),
    "feasibility": (0, [X[0, 1] == 3], 0),
    "infinite bound": (x[0], [x >= 1, x <= np.inf], 1),
}


@pytest.mark.parametrize("case", CASES)
def test_statuses(case):
    cost, constraints, expected = CASES[case]
    problem = cp.Problem(cp.Minimize(cost), constraints)
    assert problem.solve(solver=ConicBundleSolver()) == pytest.approx(expected, abs=1e-3)
    assert problem.status == {np.inf: "infeasible", -np.inf: "unbounded"}.get(expected, "optimal")


@pytest.mark.filterwarnings("ignore:Solution may be inaccurate")
def test_a_limit_does_not_make_an_infeasible_model_with_a_ray_unbounded():
    problem = cp.Problem(cp.Maximize(X[3, 3]), [X[0, 0] + X[1, 1] == -1])
    problem.solve(solver=ConicBundleSolver())
    steps = problem.solver_stats.num_iters
    assert problem.status == "infeasible"
    with pytest.raises(cp.SolverError):
        problem.solve(solver=ConicBundleSolver(), max_iter=steps - 10)


@pytest.mark.filterwarnings("ignore:Solution may be inaccurate")
def test_options():
    problem = largest_eigenvalue(np.random.default_rng(0))
    problem.solve(solver=ConicBundleSolver(), max_iter=3)
    assert (problem.status, problem.solver_stats.num_iters) == ("user_limit", 3)
    with pytest.raises(InputError, match="unknown option eps"):
        problem.solve(solver=ConicBundleSolver(), eps=1)


def method_of(problem, **options):
    problem.solve(solver=ConicBundleSolver(), **options)
    assert problem.status == "optimal"
    return problem.solver_stats.extra_stats["method"]


def test_every_route_is_reached():
    rng = np.random.default_rng(0)
    assert method_of(quadratic(rng)) == method_of(linear(rng)) == "qp"
    assert method_of(linear(rng), route="barrier") == method_of(lyapunov(rng)) == "barrier"
    assert method_of(max_cut(rng, 40), tol=1e-5).startswith("low-rank")


def test_entrywise_terms_become_bounds_for_the_bundle_method():
    X, S = cp.Variable((14, 14), PSD=True), symmetric(np.random.default_rng(0), 14)
    gain = cp.sum(cp.multiply(S, X)) - 0.3 * cp.sum(cp.abs(X))
    problem = cp.Problem(cp.Maximize(gain), [cp.trace(X) == 1, X >= -0.05])
    expected = problem.solve("SCS", eps=1e-8), X.value, problem.constraints[0].dual_value
    assert method_of(problem, route="bundle", tol=1e-6) == "low-rank"
    assert problem.value == pytest.approx(expected[0], rel=1e-5)
    assert X.value == pytest.approx(expected[1], abs=2e-3)
    assert problem.constraints[0].dual_value == pytest.approx(expected[2], rel=1e-3)


@pytest.mark.parametrize("others", [[], [X[0, 0] == 1], [cp.norm(x) <= 1e5]])
def test_large_squares(others):
    problem = cp.Problem(cp.Minimize(cp.square(x[0])), [x[0] >= 5e4, *others])
    assert problem.solve(solver=ConicBundleSolver()) == pytest.approx(2.5e9, rel=1e-6)


def test_a_quadratic_form_beside_a_matrix():
    P = np.array([[2.0, 1.0], [1.0, 3.0]])
    problem = cp.Problem(cp.Minimize(cp.quad_form(x, P) + cp.trace(X)), [X[0, 1] + x[0] >= 3])
    value, _, dual = solved(problem, ConicBundleSolver())
    expected = solved(problem, "CLARABEL")
    assert (value, *dual) == pytest.approx((expected[0], *expected[2]), rel=1e-4)


@pytest.mark.parametrize("others", [[], [X[0, 0] == 1], [cp.norm(x) <= 1e15]])
@pytest.mark.parametrize("large", [1e7, 1e13])
def test_a_large_number_hides_no_contradiction(large, others):
    problem = cp.Problem(cp.Minimize(x[1]), [x[0] == large, x[1] == 1, x[1] == 1.01, *others])
    problem.solve(solver=ConicBundleSolver())
    assert problem.status == "infeasible"


@pytest.mark.parametrize("route", ["auto", "barrier"])
@pytest.mark.parametrize("equations", [False, True])
def test_an_infeasible_model_has_farkas_certificate(route, equations):
    A, b = np.array([[1.0, 1], [-1, 0], [0, -2]]), np.array([1.0, -1, -2])
    constraint = A @ x == b if equations else A @ x <= b
    cp.Problem(cp.Minimize(x[0]), [constraint]).solve(solver=ConicBundleSolver(), route=route)
    assert constraint.dual_value == pytest.approx([1, 1, 0.5], abs=1e-5)


def test_an_infeasible_matrix_model_has_its_certificate():
    Y = cp.Variable((3, 3), symmetric=True)
    cone, diagonal, corner = constraints = [Y >> 0, cp.diag(Y) == 1, Y[0, 1] == 2]
    cp.Problem(cp.Minimize(Y[1, 2]), constraints).solve(solver=ConicBundleSolver())
    combination = np.diag(diagonal.dual_value)
    combination[0, 1] = combination[1, 0] = corner.dual_value / 2
    assert diagonal.dual_value.sum() + 2 * corner.dual_value == pytest.approx(-1)
    assert combination == pytest.approx(cone.dual_value, abs=1e-6)
    assert np.linalg.eigvalsh(cone.dual_value)[0] > -1e-9


def test_a_failure_says_why():
    with pytest.raises(cp.SolverError, match="iteration limit"):
        max_cut_with_a_corner().solve(solver=ConicBundleSolver(), max_iter=0)


def max_cut_with_a_corner():
    problem = max_cut(np.random.default_rng(0))
    return cp.Problem(problem.objective, [*problem.constraints, problem.variables()[0][0, 1] == 0])


@pytest.mark.parametrize("change", ["row", "objective", "shift", "loose", "unrelated"])
@pytest.mark.parametrize("model", [max_cut, lyapunov, second_order, mixed])
def test_what_leaves_a_model_the_same_leaves_its_value(model, change):
    problem = model(np.random.default_rng(0))
    expected, cost, constraints = (
        problem.solve("CLARABEL"),
        problem.objective.expr,
        problem.constraints,
    )
    last, other, factor = constraints[-1], cp.Variable(), 1e6 if change == "objective" else 1
    if change == "row":
        constraints[-1] = last.copy([1e6 * side for side in last.args])
    constraints += {
        "loose": [cp.sum(problem.variables()[0]) <= 1e9],
        "unrelated": [other == 1e7, other >= 0],
    }.get(change, [])
    changed = cp.Problem(
        type(problem.objective)(factor * cost + 5 * (change == "shift")), constraints
    )
    changed.solve(solver=ConicBundleSolver())
    assert changed.status == "optimal"
    assert cost.value == pytest.approx(expected, rel=1e-5)


def repeated_equations(X, size):
    """Each kind leaves the matrix of equal entries feasible."""
    n = X.shape[0]
    shift, noise = np.roll(np.eye(n), 1, 0), 1e-16 * size * np.tri(n, k=-1)
    toeplitz = [X[0, 0] == size, X[1:, 1:] == X[:-1, :-1]]
    return {
        "toeplitz": toeplitz,
        "circulant": [cp.diag(X) == size, shift @ X @ shift.T == X, cp.trace(X) == n * size],
        "rounded zeros": [*toeplitz, noise == X - X.T],
        "single precision": [*toeplitz, X[1, 1] == size * (1 + 5e-8)],
    }


EXACT_KINDS = ["toeplitz", "circulant", "rounded zeros"]


@pytest.mark.parametrize("size", [1e-4, 1, 1e4])
@pytest.mark.parametrize(
    ("n", "is_linear", "kind"),
    [
        *product([3, 5, 8], [False], [*EXACT_KINDS, "single precision"]),
        *product([5], [True], EXACT_KINDS),
    ],
)
def test_repeated_equations_are_no_contradiction(n, is_linear, size, kind):
    Y = cp.Variable((n, n), symmetric=True)
    cone = cp.abs(Y) <= 2 * size if is_linear else Y >> 0
    problem = cp.Problem(cp.Maximize(Y[0, 1]), [cone, *repeated_equations(Y, size)[kind]])
    value = problem.solve(solver=ConicBundleSolver())
    assert (problem.status, value) == ("optimal", pytest.approx((1 + is_linear) * size, rel=1e-5))


def test_a_residual_in_the_models_own_equations_is_reported():
    Y = cp.Variable((5, 5), symmetric=True)
    problem = cp.Problem(cp.Maximize(Y[0, 1]), [Y >> 0, cp.diag(Y) == 1, Y[0, 0] == 1 + 1e-7])
    with pytest.warns(UserWarning, match="inaccurate"):
        problem.solve(solver=ConicBundleSolver(), tol=1e-9)
    assert problem.solver_stats.extra_stats["errors"].dual_residual > 1e-8


def test_a_quadratic_form_that_rounding_has_left_unsymmetric():
    P = np.array([[2, 0.3], [np.nextafter(np.float32(0.3), 1), 1]], np.float32)
    problem = cp.Problem(cp.Minimize(cp.quad_form(x, P)), [cp.sum(x) == 1])
    assert problem.solve(solver=ConicBundleSolver()) == pytest.approx(1 / np.linalg.inv(P).sum())
