import time
import tracemalloc
from fractions import Fraction
from itertools import product

import numpy as np
import pytest
import scipy.sparse as sp

from conicbundle import InputError
from conicbundle.graphs.binary.cut_form import CutForm
from conicbundle.graphs.binary.forms import qubo_model
from conicbundle.graphs.qubo import ising, qubo

pytestmark = pytest.mark.filterwarnings("error")

KINDS = {
    "whole": lambda rng, n: rng.integers(-9, 10, (n, n)),
    "real": lambda rng, n: rng.normal(size=(n, n)),
    "sparse": lambda rng, n: np.triu(rng.normal(size=(n, n)) * (rng.random((n, n)) < 0.2)),
    "negative": lambda rng, n: -0.1 * rng.integers(0, 5, (n, n)),
    "wide": lambda rng, n: rng.normal(size=(n, n)) * 10.0 ** rng.integers(-12, 12, (n, n)),
    "huge": lambda rng, n: rng.integers(-(2**60), 2**60, (n, n)),
}


def exact_values(matrix, linear, levels):
    """Each point's value in exact arithmetic."""
    fraction = np.vectorize(Fraction, otypes=[object])
    matrix, linear = fraction(matrix.astype(object)), fraction(linear.astype(object))
    points = np.array(list(product(levels, repeat=len(matrix))), dtype=object)
    values = (points @ matrix * points).sum(axis=1) + points @ linear
    return dict(zip(map(tuple, points), values, strict=True))


def check(result, values):
    best, found = min(values.values()), values[tuple(result.x)]
    assert result.certified
    assert Fraction(result.lower_bound) <= best
    assert result.fun == result.upper_bound == pytest.approx(float(found), rel=1e-13)
    assert found == best or not result.x_is_optimal
    assert found - best <= (max(values.values()) - best) / 1000


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("n", [1, 2, 4, 7])
def test_against_enumeration(kind, n):
    rng = np.random.default_rng(n)
    matrix, field = KINDS[kind](rng, n), KINDS[kind](rng, n)[0]
    check(qubo(matrix), exact_values(matrix, 0 * field, (0, 1)))
    check(ising(sp.csr_array(matrix), field), exact_values(matrix, field, (-1, 1)))
    check(ising(matrix), exact_values(matrix, 0 * field, (-1, 1)))


def test_the_bound_is_the_relaxations():
    triangle = ising(np.triu(np.ones((3, 3)), 1))
    assert (triangle.fun, triangle.x_is_optimal) == (-1, True)
    assert triangle.relaxation.upper_bound == pytest.approx((3 + 1.5) / 2, abs=1e-5)
    assert triangle.history[-1]["lower"] == pytest.approx(-1.5, abs=1e-4)
    tightened = ising(np.triu(np.ones((3, 3)), 1), cuts="odd-cycle")
    assert tightened.relaxation.upper_bound == pytest.approx((3 + 1) / 2, abs=1e-5)


def test_whole_coefficients_let_a_near_bound_prove_the_point():
    one_of_three = [[-1, 2, 2], [0, -1, 2], [0, 0, -1]]
    result = qubo(one_of_three)
    assert (result.fun, result.x.sum(), result.x_is_optimal) == (-1, 1, True)
    assert not qubo(one_of_three, certify="never").x_is_optimal


def test_repeated_entries_add_up_within_the_bound():
    result = qubo(sp.coo_array((np.full(1000, -0.1), ([0] * 1000, [0] * 1000)), shape=(2, 2)))
    assert result.x.tolist() == [1, 0]
    assert -100 - 1e-4 < Fraction(result.lower_bound) <= 1000 * Fraction(-0.1)


def test_nothing_to_minimise():
    result = qubo(np.zeros((3, 3)))
    assert (result.fun, result.lower_bound, result.success, result.x.any()) == (0, 0, True, False)


@pytest.mark.parametrize(
    ("solve", "cause"),
    [
        (lambda: qubo(np.ones((2, 3))), "Q must be square"),
        (lambda: qubo(np.ones((0, 0))), "not empty"),
        (lambda: qubo([[np.nan]]), "Q holds NaN"),
        (lambda: qubo([[1e300]]), "smaller than 1e250"),
        (lambda: ising(np.eye(2), [1, 2, 3]), "h must be a vector of length 2"),
    ],
)
def test_bad_input(solve, cause):
    with pytest.raises(InputError, match=cause):
        solve()


def test_a_dense_model_needs_little_memory_beside_its_graph():
    Q = np.random.default_rng(0).normal(size=(400, 400))
    tracemalloc.start()
    CutForm(qubo_model(Q))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 9 * Q.nbytes


def test_the_set_up_is_on_the_clock(monkeypatch):
    skipped, clock = [], time.perf_counter
    monkeypatch.setattr(time, "perf_counter", lambda: clock() + sum(skipped))
    monkeypatch.setattr(CutForm, "_is_exact", lambda *_: skipped.append(1000) or True)
    result = qubo(np.random.default_rng(0).integers(-9, 10, (30, 30)), time_limit=500)
    assert (result.status, result.iterations) == ("time_limit", 0)
    assert result.seconds["solve"] >= 1000


@pytest.mark.parametrize("penalty", [1e6, 1e12 / 7])
@pytest.mark.parametrize("gain", [1, 0.1])
def test_no_penalty_makes_the_bound_worse_than_the_trivial_one(penalty, gain):
    conflicts = np.triu(np.random.default_rng(0).random((40, 40)) < 0.2, 1)
    result = qubo(penalty * conflicts - gain * np.eye(40), tol=1e-3)
    assert -40 * gain * (1 + 1e-12) <= result.lower_bound <= result.fun


@pytest.mark.parametrize("kind", KINDS)
def test_a_run_without_a_step_has_the_trivial_bound(kind):
    matrix, field = KINDS[kind](np.random.default_rng(0), 6), np.arange(6) - 2
    merged = np.triu(matrix + matrix.T.astype(float), 1)
    least = merged.clip(max=0).sum() + matrix.diagonal().clip(max=0).sum(dtype=float)
    room, options = 1e-12 * abs(matrix).sum(dtype=float), {"max_iter": 0, "certify": "never"}
    bound = qubo(matrix, **options).lower_bound
    assert least - room <= bound <= min(exact_values(matrix, 0 * field, (0, 1)).values())
    least = matrix.trace(dtype=float) - abs(merged).sum() - abs(field).sum()
    bound = ising(matrix, field, **options).lower_bound
    assert least - room <= bound <= min(exact_values(matrix, field, (-1, 1)).values())
