"""Functions that are infinite in places, and say so with `OutsideDomain`."""

import numpy as np
import pytest
from scipy.optimize import linprog

import conicbundle as cb
from tests.bundle.oracles import Distance, Pieces


def on_polyhedron(f, normals, limits):
    def evaluate(y):
        worst = (normals @ y - limits).argmax()
        if normals[worst] @ y > limits[worst] + 1e-7:
            return cb.OutsideDomain(normals[worst], limits[worst])
        return f.evaluate(y)

    return evaluate


def hidden_polyhedron(seed, size, equations=0):
    """Pieces on a polyhedron that the start violates, and their minimum by HiGHS."""
    rng = np.random.default_rng(seed)
    f, normals = Pieces.random(rng, size), rng.standard_normal((4 * size, size))
    room = rng.random(4 * size) * (np.arange(4 * size) >= equations)
    normals, room = np.vstack([normals, -normals[:equations]]), np.append(room, room[:equations])
    limits = normals @ (3 * rng.standard_normal(size)) + room
    rows = np.block([[f.matrix, -np.ones((len(f.offset), 1))], [normals, 0 * limits[:, None]]])
    exact = linprog(np.eye(size + 1)[-1], rows, np.append(-f.offset, limits), bounds=(None, None))
    return on_polyhedron(f, normals, limits), exact.fun


@pytest.mark.parametrize("seed", range(16))
def test_a_hidden_polyhedron_matches_highs(seed):
    size = 2 + 2 * seed
    f, exact = hidden_polyhedron(seed, size, equations=seed % 4 == 3)
    result = cb.minimize(f, np.zeros(size), kkt="direct" if seed in (1, 3, 4) else "auto")
    assert (result.status, result.fun) == ("optimal", pytest.approx(exact, rel=3e-6))
    assert f(result.x)[0] == result.fun


@pytest.mark.parametrize("start", [0.0, 5.0])
@pytest.mark.parametrize("size", [2, 10, 40])
def test_a_linear_function_on_a_ball(size, start):
    costs = np.arange(1.0, size + 1)

    def f(y):
        return cb.OutsideDomain(y, np.linalg.norm(y)) if y @ y > 1 else (costs @ y, costs)

    result = cb.minimize(f, np.full(size, start), max_iter=3000)
    assert result.status == "optimal"
    assert result.fun == pytest.approx(-np.linalg.norm(costs), rel=2e-6)
    assert result.x @ result.x <= 1


def test_an_entropy_whose_slope_is_infinite_at_the_edge():
    costs = np.array([0.0, 1.0, 4.0, 30.0])

    def f(y):
        if y.min() <= 0:
            return cb.OutsideDomain(-np.eye(4)[y.argmin()], 0.0)
        return y @ np.log(y), 1 + np.log(y)

    result = cb.minimize(f, np.zeros(4), linear=costs, max_iter=1000)
    assert result.status == "optimal"
    assert result.fun == pytest.approx(-np.exp(-1 - costs).sum(), abs=2e-6)


@pytest.mark.parametrize("individual", [None, 0])
def test_cuts_pass_through_compositions_sums_and_maximize(individual):
    def concave(u):
        return cb.OutsideDomain([1.0], 4.0) if u[0] > 4 else (u[0], [1.0])

    terms = [cb.Compose(concave, [[2.0]], [k], variables=[k], weight=3) for k in range(3)]
    result = cb.maximize(terms, np.full(3, 9.0), individual=individual)
    assert (result.status, result.fun) == ("optimal", pytest.approx(36, rel=2e-6))
    np.testing.assert_allclose(result.x, [2, 1.5, 1], atol=1e-4)


def test_a_domain_that_misses_the_ground_set_is_infeasible():
    f = on_polyhedron(Distance(), np.array([[-1.0, 0], [1, -1]]), np.array([-1.0, -1]))
    assert cb.minimize(f, np.zeros(2), bounds=(0, 1.5)).status == "infeasible"
    assert cb.minimize(lambda y: cb.OutsideDomain([0, 0], -1), np.zeros(2)).status == "infeasible"


def test_a_checkpoint_keeps_the_cuts(tmp_path):
    f, exact = hidden_polyhedron(0, 12)
    options = {"checkpoint": tmp_path / "run", "resume": True}
    first = cb.minimize(f, np.zeros(12), **options)
    again = cb.minimize(f, np.zeros(12), **options)
    assert (again.status, again.fun) == ("optimal", pytest.approx(exact, rel=3e-6))
    assert again.nfev - first.nfev < 15


@pytest.mark.parametrize(
    ("answer", "message"),
    [
        (cb.OutsideDomain([1.0, 0.0], 100.0), "must violate"),
        (cb.OutsideDomain([0.0, 0.0], 0.0), "must violate"),
        (cb.OutsideDomain([0.0, 0.0], -1e-20), "was finite"),
        (cb.OutsideDomain([1.0, 0.0], -5.0), "was finite"),
        (cb.OutsideDomain([1.0], 0.0), "shape"),
        (cb.OutsideDomain([1.0, 0.0], np.nan), "finite"),
    ],
)
def test_a_wrong_cut_gets_a_clear_error(answer, message):
    with pytest.raises(cb.OracleError, match=message):
        cb.minimize(lambda y: answer if y.any() else Distance().evaluate(y), np.zeros(2))


def on_ball(centre, radius, costs):
    def evaluate(y):
        if (length := np.linalg.norm(d := y - centre)) > radius:
            return cb.OutsideDomain(d / length, radius + d @ centre / length)
        return costs @ d, costs

    return evaluate


@pytest.mark.parametrize(("centre", "radius"), [([5e5, 5e6], 10), ([1e3, -2e3], 1e-3), (0, 1e-6)])
@pytest.mark.parametrize("starts_inside", [True, False])
def test_a_far_or_small_domain_is_not_shrunk(centre, radius, starts_inside):
    centre = centre * np.ones(2)
    f = on_ball(centre, radius, np.array([0.6, 0.8]) / radius)
    result = cb.minimize(f, centre if starts_inside else np.ones(2), max_iter=1000)
    assert (result.status, result.fun) == ("optimal", pytest.approx(-1, abs=2e-6))


@pytest.mark.parametrize("demand", [50, 5e5])
@pytest.mark.parametrize("seed", range(6))
def test_cuts_may_state_an_equation(seed, demand):
    rng = np.random.default_rng(seed)
    a, costs = rng.integers(1, 5, 7) * 1.0, rng.integers(-5, 6, 7) * 1.0
    f = on_polyhedron(Pieces(costs[None], np.zeros(1)), np.array([a, -a]), demand * np.r_[1, -1])
    result = cb.minimize(f, np.zeros(7), bounds=(0, None), max_iter=200)
    exact = demand * (costs / a).min()
    assert (result.status, result.fun) == ("optimal", pytest.approx(exact, rel=2e-6, abs=2e-6))


@pytest.mark.parametrize("size", [1e-3, 1, 1e4])
@pytest.mark.parametrize("seed", range(3))
def test_an_exact_test_of_signs_survives_rounding(seed, size):
    rng = np.random.default_rng(seed)
    A = rng.standard_normal((21, 7))
    b = size * A @ rng.standard_normal(7)

    def f(y):
        if y.min() < 0:
            return cb.OutsideDomain(-np.eye(7)[y.argmin()], 0)
        return abs(A @ y - b).sum(), np.sign(A @ y - b) @ A

    rows = np.hstack([A, np.eye(21), -np.eye(21)])
    exact = linprog(np.repeat([0, 1], [7, 42]), A_eq=rows, b_eq=b).fun
    result = cb.minimize(f, np.zeros(7), max_iter=500)
    assert (result.status, result.fun) == ("optimal", pytest.approx(exact, rel=2e-6, abs=2e-6))


@pytest.mark.parametrize("b", [0.0, 0.3])
def test_a_flat_domain_with_an_exact_test_asks_for_a_tolerance(b):
    a = np.array([0.1, -0.7, 1.3, np.pi])

    def f(y):
        side = np.sign(a @ y - b)
        return cb.OutsideDomain(side * a, side * b) if side else Distance().evaluate(y)

    with pytest.raises(cb.OracleError, match="tolerance"):
        cb.minimize(f, np.zeros(4), max_iter=500)


def test_a_narrow_gap_far_away_is_infeasible():
    f = on_polyhedron(Distance(), np.array([[1.0, 1], [-1, -1]]), np.array([5e6, -5e6 - 1e-3]))
    assert cb.minimize(f, np.zeros(2)).status == "infeasible"


@pytest.mark.parametrize("length", [1e-200, 1e200])
def test_the_length_of_a_normal_plays_no_part(length):
    def f(y):
        return cb.OutsideDomain([length], length / 2) if y[0] > 0.5 else (-y[0], [-1.0])

    assert cb.minimize(f, [3.0]).fun == pytest.approx(-0.5, abs=2e-6)


def test_a_cut_that_comes_again_replaces_itself():
    """The step along the edge misses it by rounding, and the minimum is far."""

    def f(y):
        if y[0] < 0:
            return cb.OutsideDomain([-1, 0], 0)
        return 4.7 * y[0] + 0.12 * abs(y[1] - 5e3) + 36000, [4.7, 0.12 * np.sign(y[1] - 5e3)]

    result = cb.minimize(f, np.zeros(2))
    assert (result.status, result.fun) == ("optimal", pytest.approx(36000, rel=2e-6))


def test_a_run_along_an_endless_flat_domain_does_not_blame_the_oracle():
    a, costs = np.array([0.3, -0.7, 1.1]), np.array([[1.0, 0, 0]])
    f = on_polyhedron(Pieces(costs, np.zeros(1)), np.array([a, -a]), np.array([3, -3]))
    result = cb.minimize(f, np.zeros(3), max_iter=25)
    assert result.status in ("unbounded", "stalled", "iteration_limit")
    assert result.fun < -1e7
