"""Newton steps, their sparse factor and their eigenvalues, against dense computations."""

import math

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.linalg import null_space

from conicbundle.linalg.affine.coefficients import LowRank, entries_of_all
from conicbundle.linalg.affine.jacobian import Jacobian
from conicbundle.linalg.affine.shift_invert import shift_inverted_pairs
from conicbundle.linalg.affine.slack_factor import SlackFactors, left_out
from conicbundle.linalg.affine.stored_matrices import StoredMatrices
from conicbundle.lowrank import newton
from conicbundle.lowrank.lagrangian import Lagrangian, Linearisation
from conicbundle.lowrank.rank import narrow_width, with_one_spare_column

ORDER, SPARSE = 24, 30


class Example:
    """Sparse Aᵢ, then the identity, and perhaps low-rank terms, a normal or a row of zeros."""

    def __init__(self, kind, seed=0):
        self.rng = rng = np.random.default_rng(seed)
        used = np.arange(ORDER) < ORDER - (kind == "slack")

        def symmetric(size):
            matrix, rows = np.zeros((ORDER, ORDER)), rng.choice(used.sum(), size, replace=False)
            matrix[np.ix_(rows, rows)] = rng.standard_normal((size, size))
            return matrix + matrix.T

        given = [*(symmetric(1 + k % 3) for k in range(SPARSE)), np.diag(1.0 * used)]
        self.A, sparse = list(given), sum(symmetric(2) for _ in range(30))
        lifts = rng.standard_normal((ORDER, 2 * (kind == "low-rank"))) / 4
        weights = np.array([1.0, -2.0])[: lifts.shape[1]]
        self.C = sparse + lifts * weights @ lifts.T
        if kind == "low-rank":
            vector = rng.standard_normal(ORDER) / 4
            given.append(LowRank(vector, plus=given[0]))
            self.A.append(np.outer(vector, vector) + given[0])
        self.A, normal = np.array(self.A), None
        self.basis = np.eye(ORDER)
        if kind == "normal":
            normal = (vector := rng.random(ORDER)) / np.linalg.norm(vector)
            self.basis = null_space(normal[None])
        self.function = StoredMatrices(
            sp.csr_array(sparse),
            *entries_of_all(given, "A"),
            constant_lifts=(lifts, weights),
            normal=normal,
        )
        self.factors, self.y = SlackFactors(self.function), rng.standard_normal(len(self.A))

    def restricted(self, y):
        return self.basis.T @ (self.C + np.tensordot(y, self.A, 1)) @ self.basis

    def top(self, y):
        return np.linalg.eigvalsh(self.restricted(y))[-1]

    def block(self, width):
        return self.basis @ self.rng.standard_normal((self.basis.shape[1], width))


all_kinds = pytest.mark.parametrize("kind", ["sparse", "low-rank", "normal", "slack"])


@all_kinds
def test_the_jacobian_has_the_rows_of_all_products(kind):
    example = Example(kind)
    V, D = example.block(3), example.block(3)
    jacobian = Jacobian(example.function.supports, V)
    assert jacobian.times(D) == pytest.approx(np.tensordot(example.A @ V, D))
    assert jacobian.transposed(example.y) == pytest.approx(
        np.tensordot(example.y, example.A, 1) @ V
    )
    assert np.flatnonzero(left_out(example.function)).tolist() == [*range(SPARSE, len(example.A))]


@all_kinds
@pytest.mark.parametrize("seed", range(3))
def test_the_slack_has_a_factor_just_if_it_is_definite(kind, seed):
    example = Example(kind, seed)
    top, Q, right = example.top(example.y), example.basis, example.block(3)
    assert example.factors.inverse(example.y, top - 1e-6) is None
    S = (top + 1e-3) * np.eye(Q.shape[1]) - example.restricted(example.y)
    solved = example.factors.inverse(example.y, top + 1e-3)(right)
    assert solved == pytest.approx(Q @ np.linalg.solve(S, Q.T @ right), abs=1e-6)


@all_kinds
@pytest.mark.parametrize("width", [1, 2, 3, 4, 6, 8, 12, 16, 20])
def test_the_block_factor_inverts_the_hessian(kind, width):
    example = Example(kind)
    shift, Q = example.top(example.y) + 0.1, example.basis
    V, right, weights = (
        example.block(width),
        example.block(width),
        example.rng.random(len(example.A)),
    )
    J = (Q.T @ example.A @ V).reshape(len(weights), -1)[:SPARSE]
    S = shift * np.eye(Q.shape[1]) - example.restricted(example.y)
    hessian = np.kron(S, np.eye(width)) + J.T * weights[:SPARSE] @ J
    expected = Q @ np.linalg.solve(hessian, (Q.T @ right).ravel()).reshape(-1, width)
    jacobian = Jacobian(example.function.supports, V)
    inverse = example.factors.inverse_with(example.y, shift, jacobian, weights)
    assert inverse(right) == pytest.approx(expected, abs=1e-8)


@all_kinds
def test_inverse_iteration_finds_the_top_from_a_start_that_misses_it(kind):
    example = Example(kind)
    lowest = example.basis @ np.linalg.eigh(example.restricted(example.y))[1][:, :2]
    found = shift_inverted_pairs(example.factors, example.y, lowest, example.rng, 1e-9)
    assert found.values[0] == pytest.approx(example.top(example.y), abs=1e-9)


@all_kinds
@pytest.mark.parametrize("penalty", [1.0, 1e4])
def test_newton_steps_close_the_gap_to_the_proximal_step(kind, penalty, monkeypatch):
    """The Lagrangian of any X lies below the proximal objective of any step, and they meet."""
    example = Example(kind)
    count, V = len(example.A), example.block(8)
    b = -np.tensordot(example.A, V @ V.T) / np.vdot(V, V)
    lower, upper = (np.where(np.arange(count) % k, np.inf, 0.05) for k in (3, 4))
    lagrangian = Lagrangian(example.function, example.y, b, np.full(count, penalty), -lower, upper)
    monkeypatch.setattr(newton, "INEXACTNESS", 1e-14)
    monkeypatch.setattr(newton, "MOST_STEPS", 200)
    V = newton.ascended_by_newton(lagrangian, example.factors, V, 1.0, 0, math.inf).factor
    X = Linearisation.of(example.function, V)
    d = lagrangian.step(X.gradient)
    proximal = example.top(example.y + d) + b @ d + d @ d / (2 * penalty)
    assert lagrangian.value(X) == pytest.approx(proximal, abs=1e-6)
    assert example.basis @ (example.basis.T @ V) == pytest.approx(V)


def test_many_short_columns_are_not_negligible_together():
    assert narrow_width(np.eye(100) / 10, 0.015) == 100
    assert narrow_width(np.diag([0.8, 0.6, 1e-3, 1e-3, 1e-3]), 1e-5) == 4


def test_a_missing_direction_gets_the_spare_column():
    factor, seed = np.eye(5, 2) * [0.8, 0.6], np.eye(5)[4]
    start = with_one_spare_column(factor, 1e-9, seed, 1e-4)
    assert start @ start.T == pytest.approx(np.diag([0.64, 0.36, 0, 0, 1e-4]))
