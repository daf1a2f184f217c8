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
