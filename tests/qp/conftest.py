import numpy as np
import pytest
import scipy.sparse as sp

from conicbundle.qp.problem import QuadraticProgram


def _bounds_and_multipliers(rng, values):
    """Each value gets one of seven kinds of bounds, and a multiplier that may be zero."""
    kinds, size = rng.integers(0, 7, len(values)), rng.integers(0, 4, len(values))
    near, far = values - 1 - size, values + 2
    lower = np.choose(kinds, [values, values, -np.inf, values, near, -np.inf, near])
    upper = np.choose(kinds, [values, np.inf, values, far, np.inf, np.inf, far])
    return lower, upper, np.choose(kinds, [size - 2, size, -size, size, 0, 0, 0])


@pytest.fixture(scope="session")
def planted():
    """Makes the arguments of a degenerate problem around a chosen solution, and its value."""

    def make(seed, hessian="full", rows=12, columns=20, spread=0):
        rng = np.random.default_rng(seed)
        A = rng.integers(-3, 4, (rows, columns)) * (rng.random((rows, columns)) < 0.3)
        root = rng.integers(-2, 3, (columns // 2, columns))
        Q = root.T @ root * {"none": 0, "diagonal": np.eye(columns), "full": 1}[hessian]
        x = rng.integers(-5, 6, columns)
        lower, upper, z = _bounds_and_multipliers(rng, x)
        row_lower, row_upper, y = _bounds_and_multipliers(rng, A @ x)
        c = A.T @ y + z - Q @ x
        left, right = (10 ** rng.uniform(-spread, spread, size) for size in (rows, columns))
        arguments = {
            "c": c * right,
            "Q": sp.csr_array(Q * np.outer(right, right)),
            "A": sp.csr_array(A * np.outer(left, right)),
            "row_bounds": (row_lower * left, row_upper * left),
            "bounds": (lower / right, upper / right),
        }
        return arguments, c @ x + x @ Q @ x / 2

    return make


@pytest.fixture
def problem(planted):
    return QuadraticProgram(**planted(0)[0])
