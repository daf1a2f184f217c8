"""The preconditioners against dense matrices, and the theorems of Gondzio et al."""

import numpy as np
import pytest
import scipy.linalg as la
import scipy.sparse as sp

from conicbundle.qp.linear import sparsified
from conicbundle.qp.linear.choice import Choice
from conicbundle.qp.linear.names import LINEAR_SOLVERS
from conicbundle.qp.linear.selection import BasicColumns, Sparsification
from conicbundle.qp.linear.system import Diagonals, Tolerance
from conicbundle.runtime.limits import Limits

M, N, DELTA, SLACK = 30, 60, 1e-2, 1e-8
DENSE_COLUMNS, DENSE_ROWS, NONBASIC = [0, 1, 2], [0, 1], np.arange(40, N)


def system(seed, diagonal):
    rng = np.random.default_rng(seed)
    A = np.zeros((M, N))
    A[rng.integers(0, M, (2, N)), np.arange(N)] = rng.standard_normal((2, N))
    A[:, DENSE_COLUMNS] = rng.standard_normal((M, 3))
    A[DENSE_ROWS] = rng.standard_normal((2, N))
    root = rng.standard_normal((N, N)) * (rng.random((N, N)) < 0.05)
    Q = root @ root.T / 50 * (np.eye(N) if diagonal else 1)
    primal = 10 ** rng.uniform(-2, -0.5, N)
    primal[NONBASIC] = 1e3
    return Q, A, Diagonals(primal, np.full(M, DELTA))


def dense(operator):
    return np.array([operator @ unit for unit in np.eye(operator.rows)])


def normal(A, F):
    return A @ np.linalg.solve(F, A.T) + DELTA * np.eye(M)


def saddle(A, F):
    return np.block([[-F, A.T], [A, DELTA * np.eye(M)]])


def spectrum(inverse, matrix):
    root = np.linalg.cholesky(inverse)
    return np.linalg.eigvalsh(root.T @ matrix @ root)


def gram_spectrum(B):
    return np.linalg.eigvalsh(B @ B.T) if len(B) else np.zeros(1)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    ("columns", "rows", "nonbasic"), [(3, 0, False), (0, 2, False), (3, 2, False), (3, 2, True)]
)
def test_theorem_1(seed, columns, rows, nonbasic):
    Q, A, diagonals = system(seed, diagonal=True)
    limits = Sparsification(columns, rows, nonbasic)
    inverse = dense(sparsified.SparsifiedCholesky(Q, A, limits).build(diagonals))
    B = A / np.sqrt(Q.diagonal() + diagonals.primal)
    dropped = np.isin(np.arange(N), [*DENSE_COLUMNS[:columns], *(NONBASIC if nonbasic else [])])
    top, B21, B22 = B[:rows], B[rows:, dropped], B[rows:, ~dropped]
    expected = la.block_diag(top @ top.T, B22 @ B22.T) + DELTA * np.eye(M)
    np.testing.assert_allclose(inverse @ expected, np.eye(M), atol=1e-8)

    eigenvalues = spectrum(inverse, B @ B.T + DELTA * np.eye(M))
    assert np.sum(abs(eigenvalues - 1) < 1e-7) >= M - 2 * rows - dropped.sum()
    low = DELTA / (DELTA + max(gram_spectrum(top)[-1], gram_spectrum(B22)[-1])) if rows else 1
    high = (2 if rows else 1) + gram_spectrum(B21)[-1] / (DELTA + gram_spectrum(B22)[0])
    assert low - SLACK <= eigenvalues[0] <= eigenvalues[-1] <= high + SLACK


def sparsified_parts(Q, A, diagonals):
    """Â and Q̂ + P of equation (12)."""
    basic = ~np.isin(np.arange(N), NONBASIC)
    kept = np.outer(basic, basic) | np.eye(N, dtype=bool)
    return A * basic, Q * kept + np.diag(diagonals.primal)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("kind", ["cholesky", "ldl"])
def test_theorem_2(seed, kind):
    Q, A, diagonals = system(seed, diagonal=False)
    F = Q + np.diag(diagonals.primal)
    if kind == "cholesky":
        inner = sparsified.SparsifiedCholesky(Q, A, Sparsification(3, 2))
        preconditioner, corner = sparsified.BlockDiagonal(Q, inner), np.diag(F.diagonal())
    else:
        preconditioner = sparsified.BlockLDL(Q, A, Sparsification())
        corner = sparsified_parts(Q, A, diagonals)[1]
    inverse = dense(preconditioner.build(diagonals))
    np.testing.assert_allclose(inverse[:N, :N] @ corner, np.eye(N), atol=1e-8)

    alpha_f, beta_f = spectrum(inverse[:N, :N], F)[[0, -1]]
    alpha_ne, beta_ne = spectrum(inverse[N:, N:], normal(A, corner))[[0, -1]]
    eigenvalues = spectrum(inverse, saddle(A, F))
    negative, positive = eigenvalues[:N], eigenvalues[N:]
    assert -beta_f - beta_ne**0.5 - SLACK <= negative[0] <= negative[-1] <= -alpha_f + SLACK
    assert (np.sqrt(beta_f**2 + 4 * alpha_ne) - beta_f) / 2 - SLACK <= positive[0]
    assert positive[-1] <= 1 + np.sqrt(beta_ne - 1) + SLACK


def test_the_ldl_forms_stand_for_the_sparsified_system():
    Q, A, diagonals = system(0, diagonal=False)
    parts = sparsified_parts(Q, A, diagonals)
    inverse = dense(sparsified.SparsifiedLDL(Q, A, Sparsification()).build(diagonals))
    np.testing.assert_allclose(inverse @ normal(*parts), np.eye(M), atol=1e-8)
    inverse = dense(sparsified.AbsoluteLDL(Q, A, Sparsification()).build(diagonals))
    np.testing.assert_allclose(spectrum(inverse, saddle(*parts)), np.repeat([-1, 1], [N, M]))


@pytest.mark.parametrize("kind", [np.array, sp.csr_array])
@pytest.mark.parametrize("name", LINEAR_SOLVERS)
def test_every_solver_solves_the_saddle_point_system(name, kind):
    Q, A, diagonals = system(0, diagonal=not name.startswith("minres"))
    rhs = np.random.default_rng(0).standard_normal(N + M)
    solver = next(
        Choice(name, None, Sparsification(), 0).solvers(sp.csr_array(Q), kind(A), Limits())
    )
    solver.update(diagonals)
    x, y = solver.solve(rhs[:N], rhs[N:], Tolerance(1e-5, 1e-7))
    residual = saddle(A, Q + np.diag(diagonals.primal)) @ np.r_[x, y] - rhs
    assert np.linalg.norm(residual[:N]) <= 1e-5
    assert np.linalg.norm(residual[N:]) <= 1e-7


def test_columns_come_back_after_a_failed_solve():
    basis, weights, shift = BasicColumns(7, enabled=True), np.logspace(-3, 3, 7), np.ones(1)
    counts = []
    while True:
        basis.choose(weights * 1.1, shift)
        counts.append(basis.kept.sum())
        basis.observe(1)
        if not basis.keep_more():
            break
    assert counts == [2, 4, 6]
