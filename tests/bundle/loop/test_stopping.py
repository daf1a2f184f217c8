from types import SimpleNamespace

import numpy as np
import pytest
from scipy.optimize import linprog

import conicbundle as cb
from conicbundle.bundle.loop.stopping import BALANCED, UNBALANCED, Trial, Verdict


def proposal(weight, error, slope, value=0.0):
    return SimpleNamespace(
        assembly=SimpleNamespace(centre_value=value),
        solution=SimpleNamespace(converged=True),
        weight=weight,
        error=error,
        slope=slope,
        potential=error + slope,
    )


def trial_after_promises(promises):
    trial = Trial(UNBALANCED)
    assert trial.judge(proposal(1, 0.5, 0.4), 1, 50, 0) == Verdict.LOWER_THE_WEIGHT
    return trial, [trial.judge(proposal(0.01, error, 0.01), 1, 50, 0) for error in promises]


def test_a_promise_that_null_steps_wear_down_keeps_the_trial_going():
    _, verdicts = trial_after_promises([9, 6, 4, 3, 2, 1.5])
    assert set(verdicts) == {Verdict.EVALUATE}


def test_a_lasting_promise_leads_back_to_small_steps_for_a_while():
    trial, verdicts = trial_after_promises([1.3, 1.25, 1.22, 1.21])
    assert verdicts[-1] == Verdict.RESTORE_THE_WEIGHT
    assert trial.restored(proposal(0.01, 1.2, 0.01)) == 100
    small = proposal(1, 0.3, 0.3)
    assert trial.judge(small, 1, 51, 0) == Verdict.EVALUATE
    assert trial.judge(small, 1, 100, 0) == Verdict.LOWER_THE_WEIGHT


@pytest.mark.parametrize(("gain", "returns"), [(0, 4), (0.05, 10)])
def test_small_steps_are_resumed_for_as_long_as_they_pay(gain, returns):
    trial, verdicts = Trial(BALANCED), []
    for turn in range(10):
        stuck, lasting = proposal(1, 0.5, 0.4, -gain * turn), proposal(0.1, 0.5, 4, -gain * turn)
        for _ in range(20):
            if trial.judge(stuck, 1, 1000 * turn, 0) == Verdict.LOWER_THE_WEIGHT:
                trial.lowered(stuck, 1)
                break
        verdicts.append([trial.judge(lasting, 1, 1000 * turn, 0) for _ in range(4)][-1])
        if verdicts[-1] == Verdict.RESTORE_THE_WEIGHT:
            trial.restored(lasting)
    assert verdicts.count(Verdict.RESTORE_THE_WEIGHT) == returns


def test_a_certificate_is_void_once_the_centre_has_gone_beyond_it():
    def verdicts(trail):
        trial = Trial(BALANCED)
        assert trial.judge(proposal(1, 0.3, 0.01), 1, 100, 1) == Verdict.LOWER_THE_WEIGHT
        return {trial.judge(proposal(0.01, 1, 2), 1, 100, trail) for _ in range(20)}

    assert Verdict.END in verdicts(trail=1)
    assert verdicts(trail=100) == {Verdict.EVALUATE}


@pytest.mark.parametrize("size", [6, 10, 12, 18])
@pytest.mark.parametrize("seed", range(3))
def test_a_loose_tolerance_holds_in_a_narrow_valley(size, seed):
    rng = np.random.default_rng(seed)
    rotation = np.linalg.qr(rng.standard_normal((size, size)))[0]
    matrix = rng.standard_normal((3 * size, size)) * np.geomspace(1, 1e6, size) @ rotation
    b = 10 * rng.standard_normal(3 * size)
    minimum = -linprog(b, A_eq=matrix.T, b_eq=np.zeros(size), bounds=(-1, 1)).fun

    def f(y):
        return abs(matrix @ y - b).sum(), np.sign(matrix @ y - b) @ matrix

    result = cb.minimize(f, np.zeros(size), tol=1e-2)
    assert result.status == "optimal"
    assert result.fun - minimum <= 1e-2 * (1 + minimum)
