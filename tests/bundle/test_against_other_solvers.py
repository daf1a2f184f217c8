"""Seeded random problems, against HiGHS and Clarabel."""

import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse as sp
from scipy.optimize import Bounds, LinearConstraint, linprog

import conicbundle as cb
from conicbundle.runtime.choices import KKT_BACK_ENDS
from tests.bundle.oracles import Pieces, random_symmetric


def random_ground_set(rng, size):
    """Free, bounded and fixed variables, and rows of all kinds, around a feasible point."""
    inside, count = rng.standard_normal(size), rng.integers(0, size)
    matrix = rng.standard_normal((count, size)) * 10.0 ** rng.integers(-2, 3, (count, 1))
    below, above = rng.choice([0, 0.5, 2, np.inf], (2, size), p=[0.15, 0.25, 0.2, 0.4])
    row_below, row_above = rng.choice([0, 1, np.inf], (2, count))
    level = matrix @ inside
    rows = sp.csr_array(matrix) if rng.random() < 0.3 else matrix
    return Bounds(inside - below, inside + above), LinearConstraint(
        rows, level - row_below, level + row_above
    )


def as_cvxpy(y, bounds, rows):
    constraints = []
    for values, limits in ((y, bounds), (rows.A @ y if len(rows.lb) else y, rows)):
        constraints += [values[i] >= limits.lb[i] for i in np.flatnonzero(np.isfinite(limits.lb))]
        constraints += [values[i] <= limits.ub[i] for i in np.flatnonzero(np.isfinite(limits.ub))]
    return constraints


def violation(result, bounds, rows):
    level, norms = rows.A @ result.x, np.sqrt((rows.A**2).sum(axis=1))
    on_rows = np.maximum(rows.lb - level, level - rows.ub) / norms
    assert np.all(bounds.lb <= result.x)
    assert np.all(result.x <= bounds.ub)
    return on_rows.max(initial=0)


@pytest.mark.parametrize("seed", range(70))
def test_polyhedral_problems_match_highs(seed):
    rng = np.random.default_rng(seed)
    size, terms = rng.integers(1, 14), rng.integers(1, 4)
    oracles, linear = (
        [Pieces.random(rng, size) for _ in range(terms)],
        rng.standard_normal(size) / 9,
    )
    bounds, rows = random_ground_set(rng, size)
    kkt = KKT_BACK_ENDS[seed % len(KKT_BACK_ENDS)]
    result = cb.minimize(
        oracles,
        5 * rng.standard_normal(size),
        linear=linear,
        bounds=bounds,
        constraints=rows,
        kkt=kkt,
    )

    epigraph = sp.hstack(
        [
            np.vstack([f.matrix for f in oracles]),
            -sp.block_diag([np.ones((len(f.offset), 1)) for f in oracles]),
        ]
    )
    padded = sp.hstack([sp.csr_array(rows.A), sp.csr_array((len(rows.lb), terms))])
    matrix = sp.vstack([epigraph, padded, -padded], format="csr")
    limits = np.concatenate([*(-f.offset for f in oracles), rows.ub, -rows.lb])
    box = [*zip(bounds.lb, bounds.ub, strict=True), *[(None, None)] * terms]
    exact = linprog(
        np.append(linear, np.ones(terms)),
        matrix[np.isfinite(limits)],
        limits[np.isfinite(limits)],
        bounds=box,
    )
    assert result.status == "optimal"
    assert result.fun == pytest.approx(exact.fun, rel=2e-6, abs=2e-6)
    assert violation(result, bounds, rows) < 1e-7

    gradient = linear + sum(x @ f.matrix for x, f in zip(result.primal, oracles, strict=True))
    stationarity = gradient + result.bound_multipliers + result.constraint_multipliers[0] @ rows.A
    np.testing.assert_allclose(stationarity, 0, atol=1e-4)


@pytest.mark.parametrize("kkt", ["auto", "direct", "deterministic"])
def test_thousands_of_variables_that_stay_at_their_bounds(kkt):
    rng, size = np.random.default_rng(0), 2500
    f, signs = Pieces.random(rng, size, 6), rng.choice([-1, 1], size)
    linear = signs * np.where(rng.random(size) < 0.01, -0.1, 5)
    lower, upper = np.minimum(signs, 0), np.maximum(signs, 0) * (rng.random(size) < 0.9)
    result = cb.minimize(f, np.zeros(size), linear=linear, bounds=(lower, upper), kkt=kkt)
    box = [*zip(lower, upper, strict=True), (None, None)]
    exact = linprog(np.append(linear, 1), np.c_[f.matrix, -np.ones(12)], -f.offset, bounds=box)
    assert (result.status, result.fun) == ("optimal", pytest.approx(exact.fun, abs=2e-6))
    gradient = linear + result.primal[0] @ f.matrix
    np.testing.assert_allclose(gradient + result.bound_multipliers, 0, atol=1e-4)


def random_term(kind, rng, y):
    """An oracle, and the same function of y in CVXPY."""
    size = y.size
    if kind == "pieces":
        f = Pieces.random(rng, size)
        return f, cp.max(f.matrix @ y + f.offset)
    if kind == "norm":
        count = rng.integers(1, 3 * size)
        matrix, offset = rng.standard_normal((count, size)), rng.standard_normal(count)
        return cb.Norm(sp.csr_array(matrix) if count % 2 else matrix, offset), cp.norm(
            matrix @ y + offset
        )
    if kind == "eigenvalue":
        order, trace = rng.integers(1, 9), rng.uniform(0.5, 3)
        constant, *matrices = (random_symmetric(rng, order) for _ in range(size + 1))
        affine = constant + sum(y[i] * matrix for i, matrix in enumerate(matrices))
        return cb.MaxEigenvalue(constant, matrices, trace), trace * cp.lambda_max(affine)
    if kind == "box":
        lower, upper = np.sort(rng.standard_normal((2, size)), axis=0)
        return cb.BoxSupport(lower, upper), cp.sum(
            cp.maximum(cp.multiply(lower, y), cp.multiply(upper, y))
        )
    inner = rng.choice(KINDS[:4])
    if kind == "penalty":
        f, expression = random_term(inner, rng, y)
        return cb.Penalty(f, 2.5), 2.5 * cp.pos(expression)
    variables = rng.permutation(size)[: max(1, size - 2)]
    matrix, offset = rng.standard_normal((3, len(variables))), rng.standard_normal(3)
    f, expression = random_term(inner, rng, matrix @ y[variables] + offset)
    return cb.Compose(f, matrix, offset, variables=variables, weight=0.7), 0.7 * expression


KINDS = ["pieces", "norm", "eigenvalue", "box", "penalty", "compose"]


@pytest.mark.parametrize("seed", range(70))
def test_mixed_cone_problems_match_clarabel(seed):
    rng = np.random.default_rng(1000 + seed)
    y = cp.Variable(rng.integers(2, 9))
    terms = [random_term(kind, rng, y) for kind in rng.choice(KINDS, rng.integers(1, 5))]
    terms.append((cb.Compose(cb.Norm(np.eye(y.size)), weight=6), 6 * cp.norm(y)))
    bounds, rows = random_ground_set(rng, y.size)
    objective = sum(expression for _, expression in terms)
    exact = cp.Problem(cp.Minimize(objective), as_cvxpy(y, bounds, rows)).solve(cp.CLARABEL)

    kkt, metric = (
        KKT_BACK_ENDS[seed % len(KKT_BACK_ENDS)],
        (np.ones(y.size), rng.standard_normal((y.size, seed % 3))),
    )
    oracles = [f for f, _ in terms]
    result = cb.minimize(
        oracles, np.ones(y.size), bounds=bounds, constraints=rows, kkt=kkt, metric=metric
    )
    assert result.status == ("optimal" if np.isfinite(exact) else "unbounded")
    if np.isfinite(exact):
        assert result.fun == pytest.approx(exact, rel=3e-6, abs=3e-6)
        assert result.fun == pytest.approx(sum(f.evaluate(result.x)[0] for f in oracles), abs=1e-9)
        assert violation(result, bounds, rows) < 1e-7


def test_a_long_norm_is_modelled_on_a_subspace():
    rng = np.random.default_rng(0)
    matrix, offset = rng.standard_normal((900, 250)), rng.standard_normal(900)
    result = cb.minimize(cb.Norm(matrix, offset), np.zeros(250))
    residual = matrix @ np.linalg.lstsq(matrix, -offset)[0] + offset
    assert result.fun == pytest.approx(np.linalg.norm(residual), rel=1e-6)
    np.testing.assert_allclose(result.primal[0], residual / np.linalg.norm(residual), atol=1e-3)


@pytest.mark.parametrize("gamma", [1e-3, 1, 1e3])
def test_an_adaptive_penalty_enforces_its_constraint(gamma):
    costs = np.array([30.0, -40.0, 0.0])
    ball = cb.Penalty(lambda y: (y @ y - 1, 2 * y), gamma, adaptive=True)
    result = cb.minimize(ball, np.zeros(3), linear=costs)
    assert result.status == "optimal"
    np.testing.assert_allclose(result.x, -costs / 50, atol=2e-3)
    assert (result.fun, result.oracle_multipliers[0]) == pytest.approx((-50, 25), rel=1e-3)


def test_an_adaptive_penalty_finds_that_its_constraint_is_infeasible():
    impossible = cb.Penalty(lambda y: (y @ y + 1, 2 * y), adaptive=True)
    assert cb.minimize(impossible, np.ones(2)).status == "infeasible"
