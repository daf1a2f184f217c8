"""Steps that do not call every oracle, and models within a memory limit."""

import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy.optimize import linprog

import conicbundle as cb
from tests.bundle.oracles import Pieces

SIZE = 12
RNG = np.random.default_rng(0)
PIECES = [Pieces.random(RNG, SIZE) for _ in range(40)]
WEIGHTS = RNG.lognormal(0, 1.5, len(PIECES))


def counted(calls):
    def term(k):
        return cb.Compose(lambda y: calls.append(k) or PIECES[k].evaluate(y), weight=WEIGHTS[k])

    return [term(k) for k in range(len(PIECES))]


def test_fewer_calls_reach_the_same_minimum_and_runs_repeat():
    rows = [np.c_[f.matrix, -np.eye(40)[[k] * len(f.matrix)]] for k, f in enumerate(PIECES)]
    offsets = np.concatenate([f.offset for f in PIECES])
    exact = linprog(np.r_[np.zeros(SIZE), WEIGHTS], np.vstack(rows), -offsets, bounds=(None, None))
    every, few, threaded, start = [], [], [], 5 * np.ones(SIZE)
    cb.minimize(counted(every), start)
    result = cb.minimize(counted(few), start, incremental=True)
    assert (result.status, result.error) == ("optimal", 0)
    assert result.fun == pytest.approx(exact.fun, rel=2e-6)
    assert result.fun == pytest.approx(WEIGHTS @ [f.evaluate(result.x)[0] for f in PIECES], 1e-14)
    assert len(few) < 0.8 * len(every)
    with ThreadPoolExecutor(3) as executor:
        again = cb.minimize(counted(threaded), start, incremental=True, executor=executor)
    assert (again.fun, sorted(threaded)) == (result.fun, sorted(few))


@pytest.mark.parametrize("individual", [None, 0, 3])
def test_incremental_steps_beside_every_other_kind_of_term(individual):
    def below_one(y):
        return cb.OutsideDomain(np.ones(SIZE), -1) if y.sum() > -1 else (0.0, 0 * y)

    f = [
        *PIECES[:9],
        below_one,
        cb.Norm(np.eye(SIZE)),
        cb.Batch(lambda y: (abs(y), np.diag(np.sign(y))), SIZE),
        cb.Penalty(lambda y: (y @ y - 0.2, 2 * y), adaptive=True),
    ]
    options = {"bounds": (-3, 3), "individual": individual, "tol": 1e-5, "columns": True}
    whole = cb.minimize(f, np.ones(SIZE), **options)
    result = cb.minimize(f, np.ones(SIZE), incremental=True, **options)
    assert result.status == "optimal"
    assert result.fun == pytest.approx(whole.fun, rel=3e-5)
    assert result.bound <= whole.fun


def test_the_models_keep_to_the_memory_limit():
    centre = np.random.default_rng(0).random(5000)

    def distance(y):
        return abs(y - centre).sum(), np.sign(y - centre), np.ones(10_000)

    cb.minimize(distance, np.zeros(5000), max_iter=1)  # Imports take memory too.
    peaks = []
    for limit in 5e6, None:
        tracemalloc.start()
        result = cb.minimize(distance, np.zeros(5000), memory_limit=limit, max_iter=80)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
        assert result.fun < 1e-2 * centre.sum()
    assert peaks[0] < 5e6 < peaks[1]


@pytest.mark.parametrize("limit", [0, -1, np.nan, "much"])
def test_the_memory_limit_is_checked(limit):
    with pytest.raises(cb.InputError, match="memory_limit"):
        cb.minimize(PIECES, np.zeros(SIZE), memory_limit=limit)
