import numpy as np
import pytest
import scipy.sparse as sp
from scipy.sparse.linalg import spsolve

from conicbundle import InputError, solve_qp
from conicbundle.qp import generators
from conicbundle.qp.finite_elements import Grid


@pytest.mark.parametrize("kind", [np.array, sp.csr_array])
def test_the_svm_has_the_value_of_its_primal_problem(kind):
    features, labels = generators.random_samples(120, 8, seed=1)
    problem = generators.support_vector_machine(kind(features), labels, penalty=0.5)
    result = solve_qp(problem, tol=1e-8)
    w, offset = result.x[:8], result.y[-1]
    hinge = np.maximum(1 - labels * (features @ w - offset), 0)
    assert w @ w / 2 + 0.5 * hinge.sum() == pytest.approx(-result.objective)


def test_the_portfolio_agrees_with_clarabel():
    cp = pytest.importorskip("cvxpy")
    problem = generators.portfolio(40, 15, 3, risk_aversion=5)
    loadings, limits, x = problem.A[:3, :40], problem.A[3:-1, :40], cp.Variable(40, nonneg=True)
    covariance = loadings.T @ loadings + np.diag(problem.Q.diagonal()[:40] / 2)
    objective = cp.Minimize(cp.quad_form(x, covariance) + problem.c[:40] @ x)
    constraints = [limits @ x <= problem.row_upper[3:-1], cp.sum(x) == 1]
    value = cp.Problem(objective, constraints).solve(solver="CLARABEL")
    assert solve_qp(problem).objective == pytest.approx(value, abs=1e-6)


def test_seeds_decide_the_data():
    first, again, other = (generators.portfolio(9, 2, 2, seed=seed).A for seed in (1, 1, 2))
    assert np.array_equal(first, again)
    assert not np.array_equal(first, other)


def test_nystrom_saves_most_iterations_of_plain_cg():
    problem = generators.support_vector_machine(*generators.random_samples(300, 60))
    plain, sketched = (solve_qp(problem, linear_solver=name, rank=20) for name in ("cg", "nystrom"))
    assert plain.objective == pytest.approx(sketched.objective)
    assert sketched.krylov_iterations < plain.krylov_iterations / 3


@pytest.mark.parametrize(("diffusion", "speed"), [(1, 0), (0.001, 1)])
def test_the_elements_converge_at_second_order(diffusion, speed):
    errors = []
    for cells in (16, 32):
        grid = Grid(cells)
        # This solution is so flat at the boundary that its right-hand side vanishes there.
        (s, t), (c, d) = np.sin(np.pi * grid.nodes), np.cos(np.pi * grid.nodes)
        exact = (s * t) ** 3
        laplacian = np.pi**2 * (6 * s * t * ((c * t) ** 2 + (d * s) ** 2) - 6 * exact)
        slope = 3 * np.pi * (s * t) ** 2 * (c * t + d * s)
        K, B = grid.convection_diffusion(diffusion, lambda x: np.full_like(x, speed))
        errors.append(abs(spsolve(K, B @ (speed * slope - diffusion * laplacian)) - exact).max())
    assert errors[1] < min(errors[0] / 3.5, 0.01)


def test_poisson_control_has_its_closed_form_where_no_bound_holds():
    # The target is an eigenfunction of −Δ, so the control is a multiple of it.
    eigenvalue, weight = 2 * np.pi**2, 0.1
    result = solve_qp(generators.poisson_control(16, l1=0, l2=weight), tol=1e-8)
    _, up, down = result.x.reshape(3, -1)
    assert (up - down).max() == pytest.approx(eigenvalue / (1 + weight * eigenvalue**2), rel=1e-2)


@pytest.mark.parametrize(
    "generate", [generators.poisson_control, generators.convection_diffusion_control]
)
def test_the_l1_term_switches_the_control_off(generate):
    shares = []
    for l1 in (0, 0.02):
        result = solve_qp(generate(10, l1=l1), tol=1e-9, linear_solver="minres-cholesky")
        _, up, down = result.x.reshape(3, -1)
        assert result.success
        shares.append(np.mean(abs(up - down) < 1e-4))
    assert shares[0] < 0.05 < shares[1] < 1


def test_bad_arguments_are_refused():
    with pytest.raises(InputError, match="labels must be"):
        generators.support_vector_machine(np.eye(2), [0, 1])
    with pytest.raises(InputError, match="cells must be at least 2"):
        generators.poisson_control(1)
