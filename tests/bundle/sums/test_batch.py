"""A Batch behaves as its terms do one by one."""

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.optimize import linprog

import conicbundle as cb

RNG = np.random.default_rng(0)
A, C = RNG.random((4, 20)), RNG.random(20)
B = A.sum(axis=1) / 3
MAXIMUM = -linprog(-C, A, B, bounds=(0, 1)).fun


def items(y):
    x = y @ A < C
    return (C - y @ A) * x, -(A * x).T, x


def test_a_batch_takes_the_steps_of_its_terms_with_one_call_each():
    points = []
    batch = cb.Batch(lambda y: points.append(y) or items(y), 20)
    single = [lambda y, i=i: tuple(part[i] for part in items(y)) for i in range(20)]
    one, many = (cb.minimize(f, np.zeros(4), linear=B, bounds=(0, None)) for f in (batch, single))
    assert (one.fun, one.nfev, len(points)) == (many.fun, many.nfev, many.nfev)
    assert one.fun == pytest.approx(MAXIMUM, rel=1e-6) == C @ one.primal


@pytest.mark.parametrize(
    "form", [np.asfortranarray, sp.csr_array, sp.coo_matrix, np.ndarray.tolist]
)
def test_a_batch_in_a_composition_is_maximised_beside_other_terms(form):
    def negated(y):
        values, gradients, x = items(y)
        return -values, form(-gradients), form(np.c_[x, x])

    batch = cb.Compose(cb.Batch(negated, 20), variables=slice(1, None), weight=2)
    f = [lambda y: (-abs(y[0] - 1), np.eye(5)[0] * np.sign(1 - y[0])), batch]
    result = cb.maximize(f, np.zeros(5), linear=np.r_[0, -2 * B], bounds=(0, None), columns=True)
    assert result.fun == pytest.approx(-2 * MAXIMUM, rel=1e-6)
    assert C @ [x.sum() / 2 for x in result.primal[1:]] == pytest.approx(MAXIMUM, rel=1e-4)
    assert {len(own) for own in result.columns[1:]} == {1, 2}


def test_a_batch_with_a_domain_and_as_a_constraint():
    def entries(y):
        return cb.OutsideDomain([1, 1], 1) if y.sum() > 1 else (abs(y - 1), np.diag(np.sign(y - 1)))

    assert cb.minimize(cb.Batch(entries, 2), [-3.0, 0.0]).fun == pytest.approx(1, abs=1e-5)
    ball = cb.Penalty(cb.Batch(lambda y: (abs(y) - 1, np.diag(np.sign(y))), 2), 10)
    assert cb.minimize(ball, np.zeros(2), linear=[1, 2]).fun == pytest.approx(-4, abs=1e-5)


@pytest.mark.parametrize(
    ("answer", "words"),
    [
        (1.0, "must return"),
        ((np.zeros(3), np.zeros((2, 4))), "values of shape"),
        ((np.zeros(2), np.zeros((4, 2))), r"shape \(4, 2\)"),
        ((np.zeros(2), sp.csr_array((2, 3))), r"shape \(2, 3\)"),
        (([0, np.nan], np.zeros((2, 4))), "NaN"),
        ((np.zeros(2), sp.csr_array(np.full((2, 4), np.inf))), "subgradient"),
        ((np.zeros(2), np.zeros((2, 4)), [1, 2, 3]), "2 items or rows"),
        (cb.OutsideDomain(np.ones(4), -1, primal=1), "ray"),
    ],
)
def test_a_malformed_answer_is_named(answer, words):
    with pytest.raises(cb.OracleError, match=f"oracle 0: .*{words}"):
        cb.minimize(cb.Batch(lambda y: answer, 2), np.zeros(4))


@pytest.mark.parametrize("count", [0, 2.5, None])
def test_the_count_is_checked(count):
    with pytest.raises(cb.InputError, match="count"):
        cb.Batch(items, count)
