import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse as sp

import conicbundle as cb
from conicbundle.bundle.functions import quadratic
from tests.bundle.oracles import Distance, Pieces, random_symmetric
from tests.bundle.test_against_other_solvers import as_cvxpy, random_ground_set

FORMS = ["number", "diagonal", "dense", "singular", "sparse"]


def random_hessian(rng, size, form):
    """As the user gives it, and a root of it."""
    if form in ("number", "diagonal"):
        given = 0.7 if form == "number" else rng.random(size) * (rng.random(size) < 0.7)
        return given, np.eye(size) * np.sqrt(given)
    root = rng.standard_normal((2 if form == "singular" else size, size))
    if form == "sparse":
        root *= rng.random(root.shape) < 0.2
    return sp.csr_array(root.T @ root) if form == "sparse" else root.T @ root, root


@pytest.mark.parametrize("kkt", ["auto", "direct", "deterministic"])
@pytest.mark.parametrize("seed", range(10))
def test_sums_match_clarabel(seed, kkt):
    rng, y = np.random.default_rng(seed), cp.Variable(7)
    f, linear = Pieces.random(rng, 7), rng.standard_normal(7) / 9
    hessian, root = random_hessian(rng, 7, FORMS[seed % 5])
    bounds, rows = random_ground_set(rng, 7)
    objective = cp.max(f.matrix @ y + f.offset) + cp.sum_squares(root @ y) / 2 + linear @ y
    exact = cp.Problem(cp.Minimize(objective), as_cvxpy(y, bounds, rows)).solve(cp.CLARABEL)
    terms = [f, cb.Quadratic(hessian, linear)]
    result = cb.minimize(terms, np.ones(7), bounds=bounds, constraints=rows, kkt=kkt)
    assert (result.status, result.fun) == ("optimal", pytest.approx(exact, rel=2e-6, abs=2e-6))
    gradient = result.primal[0] @ f.matrix + root.T @ root @ result.x + linear
    forces = result.bound_multipliers + result.constraint_multipliers[0] @ rows.A
    np.testing.assert_allclose(gradient + forces, 0, atol=2e-2)


@pytest.mark.parametrize("form", FORMS)
def test_composed_terms_beside_cones_match_clarabel(form):
    rng, y = np.random.default_rng(0), cp.Variable(6)
    hessian, root = random_hessian(rng, 4, form)
    matrix, offset = rng.standard_normal((4, 3)), rng.standard_normal(4)
    constant, *matrices = (random_symmetric(rng, 5) for _ in range(7))
    terms = [
        cb.Compose(cb.Quadratic(hessian), matrix, offset, variables=[5, 0, 2], weight=3),
        cb.Compose(cb.Quadratic(2.0), variables=[1, 1, 3]),
        cb.MaxEigenvalue(constant, matrices),
        cb.Norm(4 * np.eye(6)),
    ]
    affine = constant + sum(y[i] * coefficient for i, coefficient in enumerate(matrices))
    squares = 1.5 * cp.sum_squares(root @ (matrix @ y[[5, 0, 2]] + offset))
    objective = squares + cp.sum_squares(y[[1, 1, 3]]) + cp.lambda_max(affine) + 4 * cp.norm(y)
    exact = cp.Problem(cp.Minimize(objective)).solve(cp.CLARABEL)
    result = cb.minimize(terms, np.ones(6))
    assert (result.status, result.fun) == ("optimal", pytest.approx(exact, rel=2e-6))


def test_an_ill_conditioned_quadratic_takes_few_calls():
    rng = np.random.default_rng(0)
    rotation = np.linalg.qr(rng.standard_normal((200, 200)))[0]
    hessian, linear = rotation * np.geomspace(1e-4, 1e4, 200) @ rotation.T, np.ones(200)
    result = cb.minimize(cb.Quadratic(hessian, linear), np.zeros(200), max_iter=40)
    exact = -linear @ np.linalg.solve(hessian, linear) / 2
    assert (result.status, result.fun) == ("optimal", pytest.approx(exact, rel=1e-6))


def test_soft_thresholding():
    point = np.linspace(-3, 3, 20)
    result = cb.minimize([Distance(0), cb.Quadratic(1.0, -point)], np.zeros(20), tol=1e-9)
    np.testing.assert_allclose(result.x, point - np.clip(point, -1, 1), atol=1e-3)


def test_a_penalised_quadratic_is_a_constraint():
    ellipse = cb.Penalty(cb.Quadratic([2.0, 8.0], [-2, 0]), adaptive=True)
    result = cb.minimize(ellipse, np.zeros(2), linear=[0, 1])
    assert (result.status, result.fun) == ("optimal", pytest.approx(-0.5, abs=1e-5))


def test_a_matrix_too_large_to_factorise_is_cut(monkeypatch):
    monkeypatch.setattr(quadratic, "MOST_COUPLED", 2)
    hessian = np.eye(5) + 1
    result = cb.minimize(cb.Quadratic(hessian, np.ones(5)), np.zeros(5))
    assert (result.status, result.fun) == ("optimal", pytest.approx(-5 / 12, abs=2e-6))


def test_a_flat_direction_may_be_unbounded():
    assert cb.minimize(cb.Quadratic([1.0, 0.0], [0, 1]), np.zeros(2)).status == "unbounded"


def test_a_checkpoint_knows_its_quadratic(tmp_path):
    options = {"checkpoint": tmp_path / "run", "resume": True}
    cb.minimize([Distance(), cb.Quadratic(4.0)], np.zeros(3), max_iter=2, **options)
    result = cb.minimize([Distance(), cb.Quadratic(4.0)], np.zeros(3), **options)
    assert result.fun == pytest.approx(3 * 7 / 8, rel=1e-6)
    with pytest.raises(cb.InputError, match="problem"):
        cb.minimize([Distance(), cb.Quadratic(5.0)], np.zeros(3), **options)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((-1.0,), "semidefinite"),
        (([[1, 2], [2, 1]],), "semidefinite"),
        (([[0, 1], [1, 0]],), "semidefinite"),
        (([[1, 0], [1, 1]],), "symmetric"),
        (([1, 1, 1],), "3 variables"),
        (([1, 1], [1, 1, 1]), "shape"),
        (([1, np.nan],), "Q"),
    ],
)
def test_bad_data(arguments, message):
    with pytest.raises(cb.InputError, match=message):
        cb.minimize(cb.Quadratic(*arguments), np.zeros(2))


@pytest.mark.parametrize("kkt", ["auto", "direct"])
@pytest.mark.parametrize("seed", range(4))
def test_unlike_units_play_no_part(seed, kkt):
    rng = np.random.default_rng(seed)
    hessian, linear = random_hessian(rng, 6, "dense")[0] + np.eye(6), rng.standard_normal(6)
    units = rng.permutation(np.geomspace(1e-4, 1e4, 6))
    f = cb.Quadratic(hessian * np.outer(units, units), linear * units)
    result = cb.minimize(f, np.zeros(6), kkt=kkt, max_iter=60)
    exact = -linear @ np.linalg.solve(hessian, linear) / 2
    assert (result.status, result.fun) == ("optimal", pytest.approx(exact, rel=2e-6, abs=2e-6))


@pytest.mark.parametrize("seed", range(6))
def test_a_singular_matrix_is_unbounded_only_along_its_null_space(seed):
    rng = np.random.default_rng(seed)
    hessian, point = random_hessian(rng, 3 + seed, "singular")[0], rng.standard_normal(3 + seed)
    falling = cb.minimize(cb.Quadratic(hessian, point), 0 * point, max_iter=100)
    assert falling.status == "unbounded"
    result = cb.minimize(cb.Quadratic(hessian, hessian @ point), 0 * point, max_iter=100)
    exact = -point @ hessian @ point / 2
    assert (result.status, result.fun) == ("optimal", pytest.approx(exact, rel=2e-6, abs=2e-6))


def test_a_minimum_that_the_rounding_of_q_hides_is_not_called_optimal():
    """One unit in the last place of an entry moves the minimum by 1e-4 of itself."""
    f = cb.Quadratic([[1, 1], [1, 1 + 2.0**-40]], [0, 2.0**-20])
    result = cb.minimize(f, np.zeros(2), max_iter=100)
    assert (result.status, result.fun) == ("stalled", pytest.approx(-0.5, rel=1e-2))


@pytest.mark.parametrize("seed", range(4))
def test_a_singular_matrix_of_single_precision_on_a_wide_box(seed):
    rng = np.random.default_rng(seed)
    root, linear = rng.standard_normal((2, 5)).astype(np.float32), rng.standard_normal(5)
    y = cp.Variable(5)
    objective = cp.sum_squares(root.astype(float) @ y) / 2 + linear @ y
    exact = cp.Problem(cp.Minimize(objective), [cp.abs(y) <= 300]).solve(cp.CLARABEL)
    f = cb.Quadratic(root.T @ root, linear)
    result = cb.minimize(f, np.zeros(5), bounds=(-300, 300), max_iter=100)
    assert (result.status, result.fun) == ("optimal", pytest.approx(exact, rel=1e-3))


def test_a_badly_conditioned_least_squares_problem_is_solved_by_its_factor():
    rng = np.random.default_rng(0)
    left, right = (np.linalg.qr(rng.standard_normal((rows, 8)))[0] for rows in (30, 8))
    A, b = left * np.geomspace(1, 1e-6, 8) @ right, rng.standard_normal(30)
    result = cb.minimize(cb.Compose(cb.Quadratic(1), A, -b), np.zeros(8), max_iter=100)
    exact = (b @ b - np.sum((b @ left) ** 2)) / 2
    assert (result.status, result.fun) == ("optimal", pytest.approx(exact, rel=2e-6))


@pytest.mark.parametrize("seed", range(6))
def test_unlike_units_play_no_part_in_a_null_space(seed):
    rng, y = np.random.default_rng(seed), cp.Variable(8)
    root, linear = rng.standard_normal((6, 8)), rng.standard_normal(8)
    objective = cp.sum_squares(root @ y) / 2 + linear @ y
    exact = cp.Problem(cp.Minimize(objective), [cp.abs(y) <= 9]).solve(cp.CLARABEL)
    units = rng.permutation(np.geomspace(1e-6, 1e6, 8))
    f = cb.Quadratic(root.T @ root * np.outer(units, units), linear * units)
    result = cb.minimize(f, np.zeros(8), bounds=(-9 / units, 9 / units), max_iter=30)
    assert (result.status, result.fun) == ("optimal", pytest.approx(exact, rel=2e-6, abs=2e-6))
