"""`minimize` and `maximize` against HiGHS, Clarabel and planted optima."""

import numpy as np
from scipy.optimize import LinearConstraint

import conicbundle as cb
from tests.differential.seeds import by_highs, family, judged, pick, quadratic_optimum, random_lp


def reaches(best, f, size, sign=1, **options):
    result = (cb.minimize if sign > 0 else cb.maximize)(f, np.zeros(size), max_iter=3000, **options)
    return judged(result.status, sign * result.fun, best)


def largest_of(A, b, sign=1):
    def evaluate(y):
        k = (A @ y - b).argmax()
        return sign * (A[k] @ y - b[k]), sign * A[k]

    return evaluate


def linear_within(c, A, b):
    def evaluate(y):
        k = (A @ y - b).argmax()
        return cb.OutsideDomain(A[k], b[k]) if A[k] @ y - b[k] > 1e-7 else (c @ y, c)

    return evaluate


def design(rng):
    """A matrix with a condition number of up to 1e4, and an orthonormal basis of its range."""
    n, digits = rng.integers(2, 12), rng.integers(5)
    A = rng.standard_normal((n * rng.integers(2, 8), n))
    rotated = A * np.logspace(0, -digits, n) @ np.linalg.qr(A[:n])[0]
    in_unlike_units = A * 10 ** rng.uniform(-digits / 2, digits / 2, n)
    with_intercept = np.c_[np.ones(len(A)), A[:, 1:] + 10 ** rng.uniform(0, digits / 2, n - 1)]
    A = pick(rng, rotated, in_unlike_units, with_intercept)
    return A, np.linalg.qr(A)[0]


@family(20)
def test_regression(rng):
    (A, basis), is_l1 = design(rng), rng.random() < 0.5
    (m, n), b = A.shape, rng.standard_normal(len(A)) * pick(rng, 1, 100)
    E = np.eye(m) if is_l1 else np.ones((m, 1))
    cost, free = np.r_[np.zeros(n), np.ones(E.shape[1])], np.full(n + E.shape[1], np.inf)
    best = by_highs(cost, np.block([[basis, -E], [-basis, -E]]), np.r_[b, -b], (-free, free))
    if is_l1:
        return reaches(best, lambda y: (abs(A @ y - b).sum(), np.sign(A @ y - b) @ A), n)
    return reaches(best, largest_of(np.r_[A, -A], np.r_[b, -b]), n)


@family(12)
def test_a_maximum_of_quadratics(rng):
    n, digits, best = rng.integers(1, 10), rng.integers(3), pick(rng, 0, 1, -50)
    count, units = rng.integers(1, n + 2), 10 ** rng.uniform(-digits, digits, n)
    slopes, roots = rng.standard_normal((count, n)), rng.standard_normal((count, n, n))
    slopes -= rng.dirichlet(np.ones(count)) @ slopes
    centre = rng.standard_normal(n)

    def f(y):
        images = roots @ (d := y * units - centre)
        k = (values := slopes @ d + (images**2).sum(axis=1) / 2).argmax()
        return best + values[k], (slopes[k] + images[k] @ roots[k]) * units

    return reaches(best, f, n)


@family(20)
def test_an_exact_penalty(rng):
    (c, A, b, bounds), scale = random_lp(rng), pick(rng, 1, 1e-3, 1e3)
    penalty = cb.Penalty(largest_of(scale * A, scale * b), adaptive=True)
    return reaches(by_highs(c, A, b, bounds), penalty, len(c), linear=c, bounds=bounds)


@family(20)
def test_a_hidden_polyhedron(rng):
    c, A, b, bounds = random_lp(rng)
    return reaches(by_highs(c, A, b, bounds), linear_within(c, A, b), len(c), bounds=bounds)


@family(12)
def test_hidden_equations(rng):
    n = rng.integers(2, 9)
    E, c = 1.0 * rng.integers(1, 5, (rng.integers(1, n), n)), 1.0 * rng.integers(-5, 6, n)
    d, bounds = E @ rng.integers(1, 10, n) * pick(rng, 1, 1e2, 1e4), (0 * c, np.full(n, np.inf))
    A, b = np.r_[E, -E], np.r_[d, -d]
    return reaches(by_highs(c, A, b, bounds), linear_within(c, A, b), n, bounds=bounds)


@family(12)
def test_a_hidden_ball(rng):
    n, radius = rng.integers(1, 9), pick(rng, 1e-3, 1, 1e3)
    centre, c = pick(rng, 0, 1, 1e3) * rng.standard_normal(n), rng.standard_normal(n) / radius

    def f(y):
        if (length := np.linalg.norm(d := y - centre)) > radius:
            return cb.OutsideDomain(d / length, radius + d @ centre / length)
        return c @ d, c

    return reaches(-radius * np.linalg.norm(c), f, n)


@family(40)
def test_sums_with_a_quadratic_term(rng):
    """Polyhedral terms on some variables each, under scaled constraints, in either sense."""
    c, A, b, (lower, upper) = random_lp(rng)
    n, count, sign = len(c), rng.integers(1, 5), pick(rng, 1, -1)
    root = rng.standard_normal((pick(rng, 0, rng.integers(1, n + 2)), n))
    Q = root.T @ root * pick(rng, 1, 1e-2, 1e2)
    terms = [cb.Quadratic(sign * Q)] if len(root) else []
    rows, limits = [np.pad(A, ((0, 0), (0, count)))], [b]
    for k in range(count):
        seen = rng.choice(n, rng.integers(1, n + 1), replace=False)
        G, h = rng.standard_normal((5, len(seen))), rng.standard_normal(5)
        terms.append(cb.Compose(largest_of(G, h, sign), variables=seen))
        rows.append(np.zeros((5, n + count)))
        rows[-1][:, seen], rows[-1][:, n + k] = G, -1
        limits.append(h)
    free, units = np.full(count, np.inf), 10 ** rng.uniform(-3, 3, len(b))
    epigraph = np.vstack(rows), np.concatenate(limits), (np.r_[lower, -free], np.r_[upper, free])
    best = quadratic_optimum(np.pad(Q, (0, count)), np.r_[c, np.ones(count)], *epigraph)
    scaled = LinearConstraint(A * units[:, None], ub=b * units)
    return reaches(best, terms, n, sign, linear=sign * c, bounds=(lower, upper), constraints=scaled)


@family(20)
def test_least_squares_and_the_lasso(rng):
    (A, basis), price = design(rng), pick(rng, 0, 1e-3)
    point = np.linalg.solve(basis.T @ A, rng.standard_normal(A.shape[1]))
    terms = [cb.Quadratic(A.T @ A, -A @ point @ A - price * np.sign(point))]
    if price:
        terms.append(lambda y: (price * abs(y).sum(), price * np.sign(y)))
    return reaches(-np.sum((A @ point) ** 2) / 2, terms, len(point))
