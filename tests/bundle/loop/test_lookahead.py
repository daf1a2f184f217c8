import math

import numpy as np
import pytest
import scipy.sparse as sp

import conicbundle as cb
from conicbundle._kernels.linalg.block_operators import aligned_zeros
from conicbundle.bundle.argument import Argument
from conicbundle.bundle.functions.matrix_free import MatrixProducts
from conicbundle.bundle.models import spectral
from conicbundle.bundle.models.composed_function import ComposedFunction
from conicbundle.lowrank.ascent import ascended
from conicbundle.lowrank.lagrangian import Lagrangian
from conicbundle.lowrank.stopping import Stop
from tests.bundle.functions.test_max_eigenvalue import all_forms
from tests.bundle.oracles import random_symmetric


def function_in_all_forms(rng, n, matrix_free):
    forms, matrices = zip(*all_forms(rng, n), strict=True)
    constant, matrices = random_symmetric(rng, n), np.array(matrices)
    if not matrix_free:
        return cb.MaxEigenvalue(constant, forms).new_model().function, constant, matrices
    function = MatrixProducts(
        n,
        len(matrices),
        lambda y, block: (constant + np.tensordot(y, matrices, 1)) @ block,
        lambda left, right: np.tensordot(matrices, left @ right.T),
    )
    return function, constant, matrices


@pytest.mark.parametrize("matrix_free", [False, True])
def test_the_rounded_products_match_dense_matrices(matrix_free):
    rng = np.random.default_rng(0)
    function, constant, matrices = function_in_all_forms(rng, 30, matrix_free)
    at, y, sizes = rng.standard_normal((3, len(matrices)))
    left, right, out = aligned_zeros((3, 30, 48), np.float32)
    left[:], right[:] = rng.standard_normal((2, 30, 48))
    products, scaled = function.factor_products(at, 2, 5, sizes), sizes[:, None, None] * matrices

    def near(expected):
        return pytest.approx(expected, abs=1e-5 * abs(np.array(expected)).max())

    products.multiply(left, out)
    assert out == near((constant + np.tensordot(at, matrices, 1) - 2 * np.eye(30)) @ left / 5)
    products.vary(y.astype(np.float32), 3, 7, left, right, out)
    assert out == near(right + 7 * (np.tensordot(y, scaled, 1) + 3 * np.eye(30)) @ left)
    plane = np.empty((2, len(matrices)), np.float32)
    products.adjoints(left, right, plane)
    assert plane == near(np.array([np.tensordot(scaled, x @ right.T) for x in (left, right)]))


@pytest.mark.parametrize("matrix_free", [False, True])
@pytest.mark.parametrize("bound", [0.02, np.inf])
def test_the_ascent_closes_the_gap_of_the_proximal_problem(matrix_free, bound):
    rng, n = np.random.default_rng(1), 20
    function, constant, matrices = function_in_all_forms(rng, n, matrix_free)
    mixing, centre = rng.standard_normal((len(matrices), 4)), rng.standard_normal(5) / 10
    argument = Argument(5, np.array([4, 0, 0, 2]), mixing, rng.standard_normal(len(matrices)) / 10)
    factor, linear = rng.standard_normal((n, 16)), rng.standard_normal(5)
    inverse_metric, limits = rng.random(5) / 50, np.full(5, bound)
    composed = ComposedFunction(function, argument)
    lagrangian = Lagrangian(composed, centre, linear, inverse_metric, -limits, limits)

    for _ in range(10):
        factor = ascended(lagrangian, factor, math.inf, Stop(0.04, 80))

    own = argument.transposed(np.tensordot(matrices, factor @ factor.T)[None])[0]
    step = np.clip(-inverse_metric * (own + linear), -bound, bound)
    matrix = constant + np.tensordot(argument(centre + step), matrices, 1)
    assert np.vdot(factor, factor) == pytest.approx(1)
    # Far below what single precision resolves, though the products are rounded to it.
    largest = np.linalg.eigvalsh(matrix)[-1]
    assert np.vdot(factor, matrix @ factor) == pytest.approx(largest, rel=1e-10)


def test_two_models_that_turn_in_one_sum_reach_the_same_optimum(monkeypatch):
    rng, n = np.random.default_rng(2), 130
    halves = [sp.random_array((n, n), density=0.02, random_state=rng) for _ in range(2)]
    oracles = [cb.MaxEigenvalue(half + half.T, sp.eye_array(n)) for half in halves]
    terms = [oracles[0], cb.Compose(oracles[1], matrix=-sp.eye_array(n), weight=2.0)]

    def solve():
        return cb.minimize(terms, np.zeros(n), bounds=(-0.3, 0.3), tol=1e-5)

    turning = solve()
    monkeypatch.setattr(spectral, "FEWEST_VARIABLES", math.inf)
    plain = solve()
    dense = [(half + half.T).toarray() for half in halves]
    largest = [
        np.linalg.eigvalsh(C + np.diag(s * turning.x))[-1]
        for C, s in zip(dense, (1, -1), strict=True)
    ]
    assert turning.success
    assert turning.fun == pytest.approx(largest[0] + 2 * largest[1], rel=1e-5)
    assert turning.fun == pytest.approx(plain.fun, rel=3e-5)
