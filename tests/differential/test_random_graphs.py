"""Cuts, QUBOs and stable sets against enumeration in exact arithmetic."""

import itertools
from fractions import Fraction

import numpy as np

import conicbundle as cb
from tests.differential.seeds import family, pick


def coefficients(rng, order):
    """Of kinds that rounding treats differently."""
    shape = order, order
    small = rng.integers(-9, 10, shape)
    huge = np.sign(small) * 2 ** rng.integers(45, 60) + rng.integers(-3, 4, shape)
    spread = rng.standard_normal(shape) * 10 ** rng.uniform(-8, 8, shape)
    penalised = small + 10**9 * (rng.random(shape) < 0.2)
    values = pick(rng, np.ones(shape), small, small / 10, small * 1e-200, huge, spread, penalised)
    return values * (rng.random(shape) < pick(rng, 0.3, 0.6, 1))


def random_graph(rng):
    upper = np.triu(coefficients(rng, rng.integers(2, 9)), 1)
    return upper + upper.T


def options(rng):
    methods = {"method": "bundle"}, {"method": "barrier"}, {"cuts": "odd-cycle", "tol": 1e-3}
    return pick(rng, {}, {}, *methods) | {"max_iter": 500}


def points(order, entries):
    return np.array(list(itertools.product(entries, repeat=order)))


def forms(matrix, x):
    """xᵀMx for each row x, as fractions."""
    exact = [Fraction(entry) for entry in matrix.ravel().tolist()]
    unit, x = max(entry.denominator for entry in exact), np.atleast_2d(x).astype(int).astype(object)
    whole = np.array([int(entry * unit) for entry in exact], dtype=object).reshape(matrix.shape)
    return (x @ whole * x).sum(axis=1) * Fraction(1, unit)


def cuts(weights, sides):
    return (forms(weights, np.ones(len(weights)))[0] - forms(weights, sides)) / 4


def is_enclosed(result, *, bound, best, found, reported, is_claimed, size):
    """All in the sense of a minimum."""
    assert not result.certified or Fraction(bound) <= best
    assert not is_claimed or found == best
    assert abs(Fraction(reported) - found) <= 1e-12 * size
    return result.success


@family(25)
def test_maxcut(rng):
    weights = random_graph(rng)
    result = cb.maxcut(weights, **options(rng))
    return is_enclosed(
        result,
        bound=-result.upper_bound,
        best=-max(cuts(weights, points(len(weights), (-1, 1)))),
        found=-cuts(weights, result.side)[0],
        reported=-result.cut,
        is_claimed=result.cut_is_optimal,
        size=abs(1.0 * weights).sum(),
    )


@family(25)
def test_bisection(rng):
    weights = random_graph(rng)
    sides, difference = points(len(weights), (-1, 1)), len(weights) % 2 + pick(rng, 0, 0, 2)
    result = cb.bisection(weights, difference=difference, **options(rng))
    assert abs(result.side.sum()) <= difference
    return is_enclosed(
        result,
        bound=result.lower_bound,
        best=min(cuts(weights, sides[abs(sides.sum(axis=1)) <= difference])),
        found=cuts(weights, result.side)[0],
        reported=result.cut,
        is_claimed=result.cut_is_optimal,
        size=abs(1.0 * weights).sum(),
    )


@family(30)
def test_qubo_and_ising(rng):
    Q = coefficients(rng, rng.integers(1, 9))
    solve, entries = pick(rng, (cb.qubo, (0, 1)), (cb.ising, (-1, 1)))
    result = solve(Q, **options(rng))
    return is_enclosed(
        result,
        bound=result.lower_bound,
        best=min(forms(Q, points(len(Q), entries))),
        found=forms(Q, result.x)[0],
        reported=result.fun,
        is_claimed=result.x_is_optimal,
        size=abs(1.0 * Q).sum(),
    )


@family(15)
def test_theta(rng):
    edges = 1 * (random_graph(rng) != 0)
    result = cb.theta(edges, method=pick(rng, "auto", "bundle", "barrier"), max_iter=500)
    sets, dual = points(len(edges), (0, 1)), np.zeros(edges.shape)
    largest = sets[forms(edges, sets) == 0].sum(axis=1).max()
    dual[tuple(result.ends.T)] = result.y
    assert largest <= result.upper_bound
    assert np.linalg.eigvalsh(1 - dual - dual.T)[-1] <= result.upper_bound + 1e-12
    assert not edges[np.ix_(result.stable_set, result.stable_set)].any()
    assert not result.stable_set_is_optimal or result.stable_set_size == largest
    return result.success
