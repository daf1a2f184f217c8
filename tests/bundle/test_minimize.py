"""Endings, bad input and the interface of `minimize`."""

import pickle
import time

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.optimize import Bounds, LinearConstraint, OptimizeResult

import conicbundle as cb
from oracles.classical import chained_lq, maxquad
from tests.bundle.oracles import Distance, Pieces


def test_the_first_example(capsys):
    result = cb.minimize(Distance(), np.zeros(5), bounds=(0, 0.5), kkt="deterministic")
    assert isinstance(result, OptimizeResult)
    assert (result.success, result.status) == (True, "optimal")
    assert result.fun == pytest.approx(2.5, abs=1e-6)
    np.testing.assert_allclose(result.x, 0.5, atol=1e-6)
    np.testing.assert_allclose(result.bound_multipliers, 1, atol=1e-5)
    assert capsys.readouterr() == ("", "")
    assert pickle.loads(pickle.dumps(result)).fun == result.fun


def test_progress_goes_to_standard_error(capsys):
    result = cb.minimize(Distance(), np.zeros(2), verbose=True)
    out, err = capsys.readouterr()
    assert not out
    assert len(err.splitlines()) == 1 + result.nit == 1 + len(result.history)


@pytest.mark.parametrize(
    ("bounds", "solution"),
    [
        ((None, 0.5), [0.5, 0.5]),
        (([2, None], None), [2, 1]),
        ([(2, 3), (None, 0)], [2, 0]),
        (Bounds([0, 4], [0, 5]), [0, 4]),
        (Bounds(2, 3), [2, 2]),
        ((7, 7), [7, 7]),
    ],
)
def test_forms_of_bounds(bounds, solution):
    np.testing.assert_allclose(
        cb.minimize(Distance(), [0, 0], bounds=bounds).x, solution, atol=1e-5
    )


@pytest.mark.parametrize("form", [np.array, tuple, lambda pairs: list(map(list, pairs))])
def test_pairs_of_bounds_are_in_doubt_for_two_variables_only(form):
    pairs = [(0, 0.2), (0.3, 0.5), (2, 3)]
    three = cb.minimize(Distance(), np.zeros(3), bounds=form(pairs))
    np.testing.assert_allclose(three.x, [0.2, 0.5, 2], atol=1e-5)
    with pytest.warns(UserWarning, match=r"read as \(lower, upper\)"):
        two = cb.minimize(Distance(), np.zeros(2), bounds=form(pairs[:2]))
    np.testing.assert_allclose(two.x, [0.3, 0.5], atol=1e-5)


@pytest.mark.parametrize(
    "ground_set",
    [
        {"bounds": (1, 0)},
        {"bounds": (np.inf, None)},
        {"constraints": LinearConstraint([[0, 0]], 1, 2)},
        {"constraints": LinearConstraint([[1, 1], [2, 2]], [1, 3], [1, 3])},
        {"bounds": (0, 1), "constraints": [LinearConstraint([[1, 1]], lb=2.001)]},
    ],
)
def test_an_empty_ground_set(ground_set):
    result = cb.minimize(lambda y: pytest.fail("evaluated outside"), np.zeros(2), **ground_set)
    assert (result.status, result.success, result.nfev) == ("infeasible", False, 0)


@pytest.mark.parametrize("kkt", ["direct", "deterministic"])
def test_rows_that_repeat_or_leave_no_interior(kkt):
    rows = LinearConstraint(
        [[1, 1, 0], [2, 2, 0], [0, 1, 1], [0, 1, 1]], [5, 10, 6, -np.inf], [5, 10, np.inf, 6]
    )
    result = cb.minimize(Distance(), np.zeros(3), constraints=rows, kkt=kkt)
    assert (result.status, result.fun) == ("optimal", pytest.approx(4, abs=1e-5))


@pytest.mark.parametrize(
    "f",
    [
        lambda y: (y[0], np.array([1.0, 0])),
        lambda y: (abs(y[0]) + 1e-3 * y[1], np.array([np.sign(y[0]), 1e-3])),
        lambda y: (y[0] ** 2 - y[1], np.array([2 * y[0], -1])),
        cb.MaxEigenvalue(np.diag([1.0, 2]), [np.eye(2), np.diag([1.0, -1])]),
    ],
)
def test_an_unbounded_function(f):
    assert cb.minimize(f, np.ones(2)).status == "unbounded"


@pytest.mark.parametrize("scale", [1e-9, 1e9])
@pytest.mark.parametrize("distance", [1e-5, 1, 1e7])
def test_the_units_of_value_and_argument_do_not_matter(scale, distance):
    centre = distance * np.array([1.0, -2, 3])
    result = cb.minimize(cb.Compose(Distance(centre), weight=scale / distance), np.zeros(3))
    assert result.status == "optimal"
    assert result.fun <= 1e-5 * max(scale, min(1, scale / distance))


@pytest.mark.parametrize("seed", range(6))
def test_a_tolerance_below_the_rounding_of_the_values_does_not_keep_it_running(seed):
    centre = 1e7 * np.random.default_rng(seed).standard_normal(3)
    f = cb.Compose(Distance(centre), weight=1e4)
    result = cb.minimize(f, np.zeros(3), max_iter=10_000)
    assert result.status in ("optimal", "stalled")
    assert result.fun <= 1e-14 * 1e4 * abs(centre).sum()


def test_a_faint_slope_is_not_taken_for_the_minimum():
    weights, centre = np.array([1, 1e-6]), np.array([1, 1e6])
    result = cb.minimize(
        lambda y: (weights @ abs(y - centre), weights * np.sign(y - centre)), np.zeros(2)
    )
    assert result.fun < 1e-5


def test_a_start_at_the_minimum():
    result = cb.minimize(lambda y: (y @ y, 2 * y), np.zeros(3))
    assert (result.status, result.fun, result.nfev) == ("optimal", 0, 1)


@pytest.mark.parametrize(
    ("answer", "message"),
    [
        (lambda y: (np.nan, y), "NaN"),
        (lambda y: (np.inf, y), "infinite"),
        (lambda y: (1.0, y * np.nan), "NaN"),
        (lambda y: (1.0, np.ones(4)), r"shape \(4,\)"),
        (lambda y: (1.0, np.ones((3, 3))), "shape"),
        (lambda y: (1.0, None), "subgradient"),
        (lambda y: (y, y), "one real number"),
        (lambda y: (1j, y), "one real number"),
        (lambda y: 1.0, "must return"),
        (lambda y: cb.Evaluation(1.0, []), "at least one Minorant"),
        (lambda y: (np.nan if y[0] < 0.9 else y @ y, 2 * y), "NaN"),
        (lambda y: (-(y @ y), -2 * y), "not convex"),
        (lambda y: (y @ y, -2 * y), "not convex"),
        (lambda y: (np.sqrt(abs(y).sum()), np.sign(y) / np.sqrt(4 * abs(y).sum())), "not convex"),
    ],
)
def test_a_faulty_oracle_gets_a_clear_error(answer, message):
    with pytest.raises(cb.OracleError, match=f"oracle 1: .*{message}"):
        cb.minimize([lambda y: (0.0, 0 * y), answer], np.ones(3))


def test_a_solvers_gap_is_named_as_the_cause_and_can_be_declared():
    f = Pieces.random(np.random.default_rng(0), 6, 150)

    def within_gap(y):
        values = f.matrix @ y + f.offset + 100
        worst = np.where(values >= values.max() - 0.05, values, np.inf).argmin()
        return values[worst], f.matrix[worst]

    def declared(y):
        value, gradient = within_gap(y)
        return cb.Evaluation(value, [cb.Minorant(value, gradient)], error=0.05)

    with pytest.raises(cb.OracleError, match=r"stops at a gap.*Evaluation\(.*error="):
        cb.minimize(within_gap, np.zeros(6))
    exact = cb.minimize(f, np.zeros(6)).fun + 100
    assert cb.minimize(declared, np.zeros(6), tol=1e-3).fun == pytest.approx(exact, abs=0.1)


def test_an_overflow_only_shortens_the_step():
    def steep(y):
        with np.errstate(over="ignore"):
            return np.cosh(900 * y[0]), 900 * np.sinh(900 * y)

    assert cb.minimize(steep, [0.003]).fun == pytest.approx(1, abs=1e-5)


@pytest.mark.parametrize(
    "options",
    [
        {"y0": [[1, 2]]},
        {"y0": [np.nan, 1]},
        {"y0": []},
        {"f": Distance},
        {"f": []},
        {"f": cb.Norm(np.eye(3))},
        {"f": cb.Compose(Distance(), variables=[5])},
        {"tol": 0},
        {"kkt": "lu"},
        {"kkt": 3},
        {"max_iter": -1},
        {"linear": [1, 2, 3]},
        {"bounds": (0, 1, 2)},
        {"bounds": (np.nan, 1)},
        {"constraints": {"type": "eq"}},
        {"constraints": LinearConstraint(np.ones((1, 3)), 0, 1)},
        {"metric": [1, -1]},
        {"metric": "bfgs"},
        {"weight": 0},
        {"executor": 2},
        {"resume": True},
        {"tol": None},
        {"max_iter": "3"},
        {"seed": -1},
        {"callback": 3},
    ],
)
def test_bad_arguments(options):
    with pytest.raises(cb.InputError):
        cb.minimize(**{"f": Distance(), "y0": np.zeros(2)} | options)


def test_limits_return_the_best_point():
    function, seen = maxquad(), []

    def watched(y):
        seen.append(function.evaluate(y)[0])
        return function.evaluate(y)

    result = cb.minimize(watched, function.start, max_iter=7)
    assert (result.status, result.nit, result.nfev) == ("iteration_limit", 7, len(seen))
    assert result.fun == min(seen) == function.evaluate(result.x)[0]
    optimum = cb.minimize(function.evaluate, function.start).x
    assert (
        result.aggregate.value + result.aggregate.gradient @ (optimum - result.x)
        <= function.minimum
    )
    assert cb.minimize(watched, function.start, max_iter=0).nfev == 1

    def slow(y):
        time.sleep(0.01)
        return function.evaluate(y)

    assert cb.minimize(slow, function.start, time_limit=0.05).status == "time_limit"


def test_a_callback_sees_each_step_and_may_stop():
    function, values = maxquad(), []
    result = cb.minimize(function.evaluate, function.start, callback=lambda r: values.append(r.fun))
    assert values == sorted(values, reverse=True)
    assert len(values) == result.nit
    stopped = cb.minimize(function.evaluate, function.start, callback=lambda r: r.nit == 3)
    assert (stopped.status, stopped.nit) == ("interrupted", 3)


@pytest.mark.parametrize("error", [KeyboardInterrupt, ZeroDivisionError])
def test_an_exception_loses_no_progress(error):
    function, calls = maxquad(), iter(range(12))

    def failing(y):
        if next(calls, None) is None:
            raise error
        return function.evaluate(y)

    if error is KeyboardInterrupt:
        result = cb.minimize(failing, function.start)
    else:
        with pytest.raises(error) as caught:
            cb.minimize(failing, function.start)
        result = caught.value.result
    assert (result.status, result.nit) == ("interrupted", 11)
    assert result.fun == cb.minimize(function.evaluate, function.start, max_iter=11).fun


def test_an_oracle_may_reuse_and_change_its_arrays():
    buffer, start = np.zeros(4), np.zeros(4)

    def careless(y):
        y -= 1
        np.sign(y, out=buffer)
        return abs(y).sum(), buffer, buffer

    result = cb.minimize(careless, start)
    assert result.fun < 1e-6
    assert abs(result.primal[0]).max() < 1e-4
    assert not start.any()


@pytest.mark.parametrize(
    "stored",
    [lambda g: g.repeat(2)[::2], lambda g: g.astype(">f8"), lambda g: np.frombuffer(g.tobytes())],
    ids=["strided", "big-endian", "read-only"],
)
def test_a_subgradient_may_lie_anyhow_in_memory(stored):
    result = cb.minimize(lambda y: (abs(y - 1).sum(), stored(np.sign(y - 1))), np.zeros(3))
    np.testing.assert_allclose(result.x, 1, atol=1e-5)


def test_several_minorants_a_call_save_calls():
    pieces = Pieces.random(np.random.default_rng(0), 20)

    def several(y):
        values = pieces.matrix @ y + pieces.offset
        best = np.argsort(values)[-8:]
        minorants = [
            cb.Minorant(values[i], sp.csr_array(pieces.matrix[[i]]), {i: 1.0}) for i in best
        ]
        return cb.Evaluation(values.max(), minorants)

    one, many = cb.minimize(pieces, np.zeros(20)), cb.minimize(several, np.zeros(20))
    assert many.fun == pytest.approx(one.fun, abs=1e-5)
    assert many.nfev < one.nfev / 2
    assert sum(many.primal[0].values()) == pytest.approx(1)


class Lazy(cb.Oracle):
    """Answers as badly as the request allows."""

    def __init__(self, pieces):
        self.pieces, self.early_stops = pieces, 0

    def evaluate_inexactly(self, y, request):
        values = self.pieces.matrix @ y + self.pieces.offset
        enough = np.flatnonzero(values > request.null_step_value)
        self.early_stops += bool(len(enough))
        piece = (
            enough[0]
            if len(enough)
            else np.flatnonzero(values >= values.max() - request.precision)[0]
        )
        error = np.inf if len(enough) else request.precision
        return cb.Evaluation(
            values[piece], [cb.Minorant(values[piece], self.pieces.matrix[piece])], error
        )


def test_inexact_oracles():
    rng, early_stops = np.random.default_rng(0), 0
    for _ in range(6):
        exact = [Pieces.random(rng, 6, 40), Pieces.random(rng, 6, 40)]
        lazy = [Lazy(pieces) for pieces in exact]
        result, minimum = cb.minimize(lazy, np.ones(6)), cb.minimize(exact, np.ones(6)).fun
        assert result.status == "optimal"
        assert sum(f.evaluate(result.x)[0] for f in exact) == pytest.approx(minimum, rel=3e-6)
        early_stops += sum(oracle.early_stops for oracle in lazy)
    assert early_stops > 0


def test_an_oracle_that_cannot_reach_the_tolerance_is_not_called_optimal():
    def rough(y):
        return cb.Evaluation(y @ y, [cb.Minorant(y @ y, 2 * y)], error=0.01)

    result = cb.minimize(rough, np.ones(2))
    assert result.status == "stalled"
    assert result.fun < 0.01


def test_a_warm_start():
    function = chained_lq(30)
    first = cb.minimize(function.evaluate, function.start)
    linear = np.full(30, 1e-3)
    cold = cb.minimize(function.evaluate, function.start, linear=linear)
    warm = cb.minimize(function.evaluate, first, linear=linear)
    assert warm.fun == pytest.approx(cold.fun, rel=2e-6)
    assert warm.nfev < cold.nfev / 2


def test_a_warm_start_forgets_the_model_of_another_function():
    oracle = Distance(1.0)
    first = cb.minimize(oracle, np.zeros(3))
    oracle.centre = 5.0
    for f in (oracle, Distance(-2.0)):
        np.testing.assert_allclose(cb.minimize(f, first).x, f.centre, atol=1e-5)


def test_a_users_back_end():
    class Dense(cb.KKTSolver):
        def update(self, system):
            self.matrix = system.toarray()

        def solve(self, rhs, tolerance):
            return np.linalg.solve(self.matrix, rhs)

    result = cb.minimize(
        [Distance(), cb.Norm(np.eye(3))], np.zeros(3), bounds=(0, 0.5), kkt=Dense()
    )
    assert result.fun == pytest.approx(1.5 + np.sqrt(0.75), abs=1e-5)


def test_the_convergence_plot(tmp_path):
    result = cb.minimize(Distance(), np.zeros(3))
    figure = result.plot(tmp_path / "plot.png")
    assert (tmp_path / "plot.png").read_bytes().startswith(b"\x89PNG")
    assert list(figure.axes[0].lines[0].get_ydata()) == [row["value"] for row in result.history]
