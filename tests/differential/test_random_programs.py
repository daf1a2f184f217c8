"""`solve_qp`, `solve_sdp` and the CVXPY solver against Clarabel and planted optima."""

import cvxpy as cp
import numpy as np

import conicbundle as cb
from conicbundle.interop.cvxpy import ConicBundleSolver
from tests.bundle.oracles import random_symmetric
from tests.differential.seeds import family, judged, pick, quadratic_optimum, random_lp


@family(30)
def test_quadratic_programs_in_unlike_units(rng):
    c, A, b, (lower, upper) = random_lp(rng)
    root, digits = 1.0 * rng.integers(-2, 3, (pick(rng, 0, 1, 3, 12), len(c))), pick(rng, 0, 2, 4)
    rows, columns = (10.0 ** rng.integers(-digits, digits + 1, size) for size in A.shape)
    problem = cb.QuadraticProgram(
        c * columns,
        Q=root.T @ root * np.outer(columns, columns),
        A=A * np.outer(rows, columns),
        bounds=(lower / columns, upper / columns),
        row_bounds=(-np.inf, rows * b),
    )
    result = cb.solve_qp(problem)
    best = quadratic_optimum(root.T @ root, c, A, b, (lower, upper))
    return judged(result.status, result.objective, best)


@family(20)
def test_semidefinite_programs_with_a_planted_solution(rng):
    """X and S are complementary, and the errors are measured on what is returned."""
    n = rng.integers(3, 10)
    A = np.array([np.eye(n), *(random_symmetric(rng, n) for _ in range(rng.integers(n)))])
    V, W = np.hsplit(np.linalg.qr(rng.standard_normal((n, n)))[0], [rng.integers(1, 3)])
    signs = rng.integers(-1, 2, len(A)) * pick(rng, 0, 1) * (np.arange(len(A)) > 0)
    is_slack, y = (signs != 0) & (rng.random(len(A)) < 0.5), rng.standard_normal(len(A))
    y = np.where(signs, signs * abs(y), y) * ~is_slack
    C, b = np.tensordot(y, A, 1) - W @ W.T, np.tensordot(A, V @ V.T) + signs * is_slack
    problem = cb.SemidefiniteProgram(C, list(A), b, senses=["=<>"[sign] for sign in signs])
    result = cb.solve_sdp(problem, method=pick(rng, "auto", "bundle"), max_iter=300)
    if result.success:
        X = result.X[0].toarray()
        excess = np.tensordot(A, X) - b
        assert np.where(signs, signs * excess, abs(excess)).max() <= 3e-6 * (1 + abs(b).max())
        assert np.linalg.eigvalsh(X)[0] >= -3e-6 * (1 + abs(b).max())
        slack = np.tensordot(result.y, A, 1) - C
        assert np.linalg.eigvalsh(slack)[0] >= -3e-6 * (1 + abs(C).max())
    return judged(result.status, result.objective, b @ y)


@family(12)
def test_cvxpy_models(rng):
    n = int(rng.integers(2, 7))
    X = cp.Variable((n, n), symmetric=True)
    extras = [X >= -0.2, X[0, 1] == pick(rng, 0, 0.5, 9), cp.norm(X[0]) <= 1.2, X << 2 * np.eye(n)]
    bounded = pick(rng, cp.diag(X) == 1, cp.trace(X) == n, cp.diag(X) <= 1)
    cost = cp.trace(random_symmetric(rng, n) @ X)
    cost += pick(rng, 0, cp.sum(cp.abs(X)) / 2, cp.sum_squares(X[0]))
    problem = cp.Problem(cp.Minimize(cost), [X >> 0, bounded, pick(rng, *extras)])
    problem.solve(cp.CLARABEL)
    best = problem.value if problem.status == "optimal" else problem.status
    problem.solve(solver=ConicBundleSolver())
    return judged(problem.status, problem.value, best)
