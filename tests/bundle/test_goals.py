"""`maximize`, `target` and `gradient_tol`."""

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, linprog

import conicbundle as cb
from tests.bundle.oracles import Distance, Pieces


def covering(seed, rows=30, columns=200):
    """The concave dual of min cx, Ax ≥ 1, 0 ≤ x ≤ 1, with A and the optimum by HiGHS."""
    rng = np.random.default_rng(seed)
    matrix, costs = 1.0 * (rng.random((rows, columns)) < 0.1), rng.uniform(1, 5, columns)

    def dual(y):
        x = costs < y @ matrix
        return costs @ x + y @ (1 - matrix @ x), 1 - matrix @ x, x

    return dual, matrix, linprog(costs, -matrix, -np.ones(rows), bounds=(0, 1)).fun


def negated(f):
    def minus(y):
        value, gradient, primal = f.evaluate(y)
        return -value, -gradient, primal

    return minus


def test_maximize_finds_the_lagrangian_bound():
    dual, _, exact = covering(0)
    seen = []
    result = cb.maximize(dual, np.zeros(30), bounds=(0, None), callback=seen.append)
    assert (result.status, result.fun) == ("optimal", pytest.approx(exact, rel=1e-6))
    assert result.fun == dual(result.x)[0]
    values = [row["value"] for row in result.history]
    assert values == sorted(values) == [state.fun for state in seen]


def test_maximize_mirrors_minimize():
    rng = np.random.default_rng(1)
    f, g, linear = Pieces.random(rng, 6), Pieces.random(rng, 3), rng.standard_normal(6) / 9
    options = {"bounds": (-0.05, 1), "constraints": LinearConstraint(np.ones(6), lb=1)}
    terms = [f, cb.Compose(g, variables=[0, 2, 4], weight=2), cb.Quadratic(0.3, np.ones(6))]
    low = cb.minimize(terms, np.ones(6), linear=linear, **options)
    terms = [
        negated(f),
        cb.Compose(negated(g), variables=[0, 2, 4], weight=2),
        cb.Quadratic(-0.3, -np.ones(6)),
    ]
    high = cb.maximize(terms, np.ones(6), linear=-linear, **options)
    assert (high.status, high.fun, high.nfev) == ("optimal", -low.fun, low.nfev)
    assert low.constraint_multipliers[0].any()
    np.testing.assert_array_equal(high.primal[0], low.primal[0])
    np.testing.assert_array_equal(high.bound_multipliers, -low.bound_multipliers)
    np.testing.assert_array_equal(high.constraint_multipliers[0], -low.constraint_multipliers[0])
    assert high.aggregate.value == -low.aggregate.value


def test_maximize_resumes_and_starts_warm(tmp_path):
    dual, _, exact = covering(2)
    options = {"bounds": (0, None), "checkpoint": tmp_path / "run"}
    first = cb.maximize(dual, np.zeros(30), max_iter=20, **options)
    resumed = cb.maximize(dual, np.zeros(30), resume=True, **options)
    warm = cb.maximize(dual, resumed, bounds=(0, None))
    assert first.fun < resumed.fun == pytest.approx(exact, rel=1e-6)
    assert warm.success
    assert warm.nfev < resumed.nfev / 2


@pytest.mark.parametrize("convex", [Distance(), cb.Norm(np.eye(2)), cb.Quadratic(1.0)])
def test_a_convex_function_cannot_be_maximised(convex):
    with pytest.raises(cb.InputError, match="maximi"):
        cb.maximize(convex, np.zeros(2), bounds=(-1, 3), linear=[2, 2])


@pytest.mark.parametrize("sign", [1, -1])
def test_the_run_ends_with_the_first_call_that_reaches_the_target(sign):
    dual, _, exact = covering(3)
    values = []

    def watched(y):
        value, gradient, _ = dual(y)
        values.append(value)
        return sign * value, sign * gradient

    solve = cb.maximize if sign > 0 else cb.minimize
    result = solve(watched, np.zeros(30), bounds=(0, None), target=sign * 0.97 * exact)
    assert (result.status, result.success) == ("target_reached", True)
    assert max(values[:-1]) < 0.97 * exact <= values[-1] == sign * result.fun


def test_a_target_that_holds_at_the_start_or_nowhere():
    early = cb.minimize(Distance(), np.zeros(3), target=3)
    assert (early.status, early.nfev) == ("target_reached", 1)
    assert cb.minimize(Distance(), np.zeros(3), target=-1).status == "optimal"


def test_a_point_that_violates_an_adaptive_penalty_reaches_no_target():
    ball = cb.Penalty(lambda y: (y @ y - 1, 2 * y), 1e-3, adaptive=True)
    result = cb.minimize(ball, np.zeros(2), linear=[3, 4], target=-6)
    assert (result.status, result.fun) == ("optimal", pytest.approx(-5, rel=1e-4))


@pytest.mark.parametrize("kkt", ["auto", "direct"])
@pytest.mark.parametrize("gradient_tol", [1e-3, 1e-7])
def test_gradient_tol_bounds_the_violation_of_the_recovered_point(gradient_tol, kkt):
    dual, matrix, _ = covering(4)
    options = {"bounds": (0, None), "tol": 0.05, "kkt": kkt}
    rough = cb.maximize(dual, np.zeros(30), **options)
    result = cb.maximize(dual, np.zeros(30), gradient_tol=gradient_tol, **options)
    assert result.status == "optimal"
    assert (1 - matrix @ result.primal[0]).max() <= gradient_tol
    assert result.nfev >= rough.nfev


@pytest.mark.parametrize("options", [{"target": np.nan}, {"target": "low"}, {"gradient_tol": 0}])
def test_bad_goals(options):
    with pytest.raises(cb.InputError, match=next(iter(options))):
        cb.minimize(Distance(), np.zeros(2), **options)


def test_an_error_of_maximize_has_the_users_sign_and_words():
    with pytest.raises(cb.OracleError, match=r"below the value 997\b.*not concave.*supergradient"):
        cb.maximize(lambda y: (1000 - abs(y - 1).sum(), np.sign(y - 1)), np.zeros(3))


def test_the_log_of_maximize_has_the_users_sign_and_words(capsys):
    result = cb.maximize(lambda y: (7 - abs(y - 1).sum(), -np.sign(y - 1)), [0, 3], verbose=True)
    log = capsys.readouterr().err
    assert all(word in log for word in ("increase", "ascent"))
    assert not any(word in log for word in ("decrease", "descent"))
    assert float(log.splitlines()[-1].split()[2]) == pytest.approx(7)
    assert {row["kind"] for row in result.history} <= {"descent", "null"}
