import signal

import numpy as np
import pytest
import scipy.sparse as sp

from conicbundle._kernels.linalg.operators import CallbackOperator, DiagonalOperator
from conicbundle.linalg.krylov import conjugate_gradients, minres
from conicbundle.linalg.operators import as_operator
from conicbundle.runtime.limits import Limits, OutOfTimeError


def symmetric_with(eigenvalues, rng):
    basis = np.linalg.qr(rng.standard_normal((len(eigenvalues),) * 2))[0]
    return basis * eigenvalues @ basis.T


WRAPPERS = [
    as_operator,
    lambda matrix: as_operator(sp.csr_array(matrix)),
    lambda matrix: CallbackOperator(matrix.shape, matrix.__matmul__, matrix.T.__matmul__),
]


@pytest.mark.parametrize("wrap", WRAPPERS)
def test_operators_multiply_both_ways(wrap):
    rng = np.random.default_rng(0)
    matrix, x, y = rng.standard_normal((4, 7)), rng.standard_normal(7), rng.standard_normal(4)
    np.testing.assert_allclose(wrap(matrix) @ x, matrix @ x)
    np.testing.assert_allclose(wrap(matrix).transposed(y), matrix.T @ y)


@pytest.mark.parametrize("wrap", WRAPPERS)
@pytest.mark.parametrize("preconditioned", [False, True])
@pytest.mark.parametrize(("solve", "signs"), [(minres, [1, -1]), (conjugate_gradients, [1, 1])])
def test_solution_matches_a_dense_solve(solve, signs, preconditioned, wrap):
    rng = np.random.default_rng(1)
    matrix = symmetric_with(np.geomspace(1, 100, 40) * np.tile(signs, 20), rng)
    rhs = rng.standard_normal(40)
    preconditioner = DiagonalOperator(rng.uniform(1, 3, 40)) if preconditioned else None
    found = solve(
        wrap(matrix), rhs, tolerance=1e-9, max_products=500, preconditioner=preconditioner
    )
    assert found.converged
    assert found.residual == pytest.approx(np.linalg.norm(rhs - matrix @ found.x), abs=1e-12)
    np.testing.assert_allclose(found.x, np.linalg.solve(matrix, rhs), atol=1e-8)


@pytest.mark.parametrize("solve", [minres, conjugate_gradients])
def test_three_distinct_eigenvalues_take_three_steps_and_a_check(solve):
    rng = np.random.default_rng(2)
    matrix = as_operator(symmetric_with(np.repeat([1.0, 2.0, 7.0], 10), rng))
    assert solve(matrix, rng.standard_normal(30), tolerance=1e-9, max_products=99).products == 4


@pytest.mark.parametrize("solve", [minres, conjugate_gradients])
def test_running_out_of_products_is_reported(solve):
    matrix = DiagonalOperator(np.geomspace(1, 1e8, 200))
    found = solve(matrix, np.ones(200), tolerance=1e-9, max_products=5)
    assert not found.converged
    assert found.residual > 1e-9


def test_an_error_in_a_callback_reaches_the_caller():
    broken = CallbackOperator((3, 3), lambda x: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        minres(broken, np.ones(3), tolerance=1e-9, max_products=5)


def test_ctrl_c_ends_the_kernels_loop():
    """Without the check, this solve would take 2³¹ products."""
    matrix = DiagonalOperator(np.geomspace(1, 1e30, 100_000))
    earlier = signal.signal(signal.SIGALRM, signal.default_int_handler)
    signal.setitimer(signal.ITIMER_REAL, 0.1)
    try:
        with pytest.raises(KeyboardInterrupt):
            minres(
                matrix, 1 / np.sqrt(matrix @ np.ones(100_000)), tolerance=0, max_products=2**31 - 1
            )
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGALRM, earlier)


@pytest.mark.parametrize("solve", [minres, conjugate_gradients])
def test_the_time_limit_ends_a_long_solve(solve):
    eigenvalues, products = np.geomspace(1, 1e8, 500), []

    def multiply(vector):
        products.append(vector)
        return eigenvalues * vector

    matrix = CallbackOperator((500, 500), multiply)
    with pytest.raises(OutOfTimeError), Limits(time_limit=0).enforced():
        solve(matrix, np.ones(500), tolerance=1e-12, max_products=5000)
    assert len(products) < 20
