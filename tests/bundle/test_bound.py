"""The proved bound, against HiGHS and against exact arithmetic."""

from fractions import Fraction

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, linprog

import conicbundle as cb
from conicbundle.bundle.gap.box import enclosing_box
from conicbundle.bundle.problem.ground_set import GroundSet
from tests.bundle.oracles import Pieces, random_symmetric

SIZE = 6


def ground_sets(rng):
    """Bounded ones, as the arguments of `minimize` and of `linprog`."""
    ones, A = np.ones((1, SIZE)), rng.standard_normal((5 * SIZE, SIZE))
    b = rng.uniform(0.1, 1, len(A))
    return {
        "box": ({"bounds": (-0.3, 2)}, (-0.3, 2), np.zeros((0, SIZE)), np.zeros(0)),
        "wide box": ({"bounds": (-1e4, 1e4)}, (-1e4, 1e4), np.zeros((0, SIZE)), np.zeros(0)),
        "simplex": (
            {"bounds": (0, None), "constraints": LinearConstraint(3 * ones, 3, 3)},
            (0, None),
            np.vstack([ones, -ones]),
            np.array([1.0, -1.0]),
        ),
        "polytope": ({"constraints": LinearConstraint(A, -np.inf, b)}, (None, None), A, b),
    }


def by_highs(pieces, linear, bounds, A, b):
    count = len(pieces)
    rows = [np.c_[f.matrix, -np.eye(count)[[k] * len(f.matrix)]] for k, f in enumerate(pieces)]
    return linprog(
        np.r_[linear, np.ones(count)],
        np.vstack([*rows, np.c_[A, np.zeros((len(A), count))]]),
        np.concatenate([*(-f.offset for f in pieces), b]),
        bounds=[bounds] * SIZE + [(None, None)] * count,
    ).fun


@pytest.mark.parametrize("options", [{}, {"individual": 0}, {"kkt": "direct"}], ids=str)
@pytest.mark.parametrize("kind", ["box", "wide box", "simplex", "polytope"])
def test_every_ending_has_a_bound_and_optimal_closes_the_gap(kind, options):
    rng = np.random.default_rng(0)
    pieces, linear = [Pieces.random(rng, SIZE) for _ in range(3)], 0.1 * rng.standard_normal(SIZE)
    given, *program = ground_sets(rng)[kind]
    exact = by_highs(pieces, linear, *program)
    for steps in 0, 1, 4, None:
        result = cb.minimize(
            pieces, np.ones(SIZE), linear=linear, max_iter=steps, **given, **options
        )
        assert -np.inf < result.bound <= exact + 1e-12
    assert result.status == "optimal"
    assert "proved bound" in result.message
    assert result.fun - result.bound <= 1e-6 * (1 + abs(result.fun))


def test_maximize_has_an_upper_bound_and_reports_the_declared_error():
    def dual(y):
        value = 100.5 - abs(y[0] - 3)
        return cb.Evaluation(value, [cb.Minorant(value, -np.sign(y - 3))], error=0.5)

    result = cb.maximize(dual, [0.0], tol=1e-2, bounds=(-10, 10))
    assert (result.status, result.error) == ("optimal", 0.5)
    assert result.fun - result.error <= 100 <= result.bound
    assert result.bound - (result.fun - result.error) <= 1e-2 * (1 + result.fun)


def test_the_bound_is_infinite_where_nothing_is_proved():
    def distance(y):
        return abs(y - 5).sum(), np.sign(y - 5)

    assert cb.minimize(distance, np.zeros(3), max_iter=1).bound == -np.inf
    assert cb.maximize(lambda y: (y[0], [1.0]), [0.0], max_iter=1).bound == np.inf
    assert -1e-12 < cb.minimize(lambda y: (y[0], [1.0]), [0.0], bounds=(0, None)).bound <= 0


def exact_maximum(slopes, offsets):
    """An oracle in one variable whose minorants hold exactly, and the function in fractions."""
    lines = [(Fraction(a), Fraction(b)) for a, b in zip(slopes, offsets, strict=True)]

    def oracle(u):
        value, slope = max((a * Fraction(u[0]) + b, a) for a, b in lines)
        below = (
            float(value) if Fraction(float(value)) <= value else np.nextafter(float(value), -np.inf)
        )
        return below, [float(slope)]

    return oracle, lines


@pytest.mark.parametrize("seed", range(12))
def test_the_bound_holds_in_exact_arithmetic(seed):
    """The sum is separable, and its kinks lie so far out that the values cancel."""
    rng, oracles, minimum = np.random.default_rng(seed), [], Fraction(0)
    centre = 10.0 ** (seed % 4 * 3) * rng.uniform(1, 2, 4)
    lower, upper = centre - 3, centre + 3
    for i in range(4):
        slopes, scale, shift = rng.standard_normal(7), rng.uniform(0.1, 3), rng.standard_normal()
        oracle, lines = exact_maximum(slopes, rng.random(7) - slopes * (scale * centre[i] + shift))
        oracles.append(cb.Compose(oracle, [[scale]], [shift], variables=[i], weight=0.3))
        ends = [Fraction(scale) * Fraction(y) + Fraction(shift) for y in (lower[i], upper[i])]
        kinks = [(d - b) / (a - c) for a, b in lines for c, d in lines if a != c]
        inside = ends + [u for u in kinks if ends[0] <= u <= ends[1]]
        minimum += Fraction(0.3) * min(max(a * u + b for a, b in lines) for u in inside)
    options = {"bounds": (lower, upper), "tol": 1e-15, "individual": seed % 3 * 2, "max_iter": 150}
    result = cb.minimize(oracles, lower, **options)
    assert 0 <= minimum - Fraction(result.bound) < 1e-11 * centre.max()


def test_merged_minorants_keep_the_bound():
    """The 1-norm of 40 variables overflows the bundle, and its minimum is 0."""
    centre = np.random.default_rng(0).integers(-512, 512, 40) / 1024

    def distance(y):
        return abs(y - centre).sum(), np.sign(y - centre)

    solver = cb.BundleSolver(distance, np.zeros(40), bounds=(-1, 1), memory_limit=1)
    bounds = [solver.solve(max_iter=100).bound for _ in range(4)]
    assert solver._engine.function.parts[0].model.slope_error is not None
    assert -np.inf < bounds[-1] <= max(bounds) <= 0


@pytest.mark.parametrize(
    ("f", "minimum"),
    [
        (cb.Norm(np.eye(4), -3 * np.ones(4)), 4),
        (cb.Quadratic(np.eye(4) + 1, -np.ones(4)), -0.4),
        ([cb.BoxSupport(-np.ones(4), 1), cb.Quadratic(1, -1.5 * np.ones(4))], -0.5),
        (
            [cb.Quadratic(0, -np.ones(4)), cb.Penalty(lambda y: (y @ y - 1, 2 * y), adaptive=True)],
            -2,
        ),
        (lambda y: cb.OutsideDomain(np.ones(4), 1) if y.sum() > 1 else (-y[0], -np.eye(4)[0]), -1),
        (
            lambda y: (
                cb.OutsideDomain(y, 0.5 * np.sqrt(y @ y)) if y @ y > 0.25 else (y.sum(), y**0)
            ),
            -1,
        ),
    ],
)
def test_the_bound_with_cones_penalties_and_domains(f, minimum):
    assert cb.minimize(f, np.zeros(4), bounds=(-1, 1), max_iter=0).bound <= minimum
    result = cb.minimize(f, np.zeros(4), bounds=(-1, 1))
    assert result.status == "optimal"
    assert minimum - 1e-5 < result.bound <= minimum


def test_the_bound_of_a_largest_eigenvalue():
    C = random_symmetric(np.random.default_rng(0), 8)
    result = cb.minimize(cb.MaxEigenvalue(C, [np.eye(8)]), [0.5], bounds=(-1, 1))
    assert -1e-5 < result.bound - (np.linalg.eigvalsh(C)[-1] - 1) <= 0


def test_a_gap_that_rounding_keeps_open_is_named():
    f = Pieces.random(np.random.default_rng(0), SIZE)
    result = cb.minimize(f, np.zeros(SIZE), bounds=(-1e15, 1e15))
    assert result.status == "optimal"
    assert result.fun - result.bound > 1e-3
    assert "gap to the bound is still" in result.message


def test_a_bound_is_not_kept_for_a_wider_set_but_its_minorants_are_saved(tmp_path):
    def distance(y):
        return abs(y - 5).sum(), np.sign(y - 5)

    solver = cb.BundleSolver(distance, np.zeros(2), bounds=(0, 1))
    assert solver.solve().bound == pytest.approx(8)
    solver.set_bounds((0, 9))
    assert solver.result().bound <= 0
    options = {"bounds": (0, 9), "checkpoint": tmp_path / "run"}
    cb.minimize(distance, np.zeros(2), **options)
    assert -1e-6 < cb.minimize(distance, np.zeros(2), resume=True, max_iter=0, **options).bound <= 0


@pytest.mark.parametrize("seed", range(10))
def test_the_enclosing_box_holds_the_polyhedron(seed):
    rng = np.random.default_rng(seed)
    A = rng.standard_normal((4 + seed, 3)) * (rng.random((4 + seed, 3)) < 0.8)
    b, lower = rng.random(len(A)), np.where(rng.random(3) < 0.5, -1, -np.inf)
    box = enclosing_box(GroundSet.of(3, (lower, None), LinearConstraint(A, ub=b)).given)
    bounds = [(limit, None) for limit in lower]
    least = [linprog(c, A, b, bounds=bounds).fun for c in np.vstack([np.eye(3), -np.eye(3)])]
    assert (None in least) == bool(box.open_sides)
    assert np.all(np.r_[box.lower, -box.upper] <= [-np.inf if x is None else x for x in least])


def test_the_log_shows_the_gap_and_leaves_the_run_as_it_is(capsys):
    f = Pieces.random(np.random.default_rng(0), SIZE)
    quiet, shown = (cb.minimize(f, np.ones(SIZE), bounds=(-2, 2), verbose=v) for v in (False, True))
    assert (quiet.nfev, quiet.fun, quiet.bound) == (shown.nfev, shown.fun, shown.bound)
    titles, *lines = capsys.readouterr().err.splitlines()
    assert {"gap", "violation", "oracles"} <= set(titles.split())
    assert max(map(len, lines)) <= 80
    for row in shown.history:
        assert row["value"] - shown.fun <= row["gap"] * (1 + abs(row["value"])) + row["decrease"]
        assert 0 < row["oracles"] < 1
