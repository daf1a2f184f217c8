"""Sums of hundreds of terms: their subproblems, and the clock between their calls."""

import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import nullcontext

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.optimize import LinearConstraint

import conicbundle as cb
from conicbundle.subproblem import interior_point
from conicbundle.subproblem.problem import Subproblem


@pytest.mark.parametrize("is_sparse", [True, False])
def test_unequally_likely_scenarios_need_few_newton_steps(is_sparse, monkeypatch):
    """Each scenario has a cost for each of the plans 0 and 1, and all must take the same one."""
    rng, count, size = np.random.default_rng(0), 100, 4
    chances, costs = rng.dirichlet(np.full(count, 0.3)), rng.normal(0, 1e4, (count, size))

    def scenario(s):
        def solve(prices):
            plan = costs[s] + prices < 0
            return chances[s] * (costs[s] + prices) @ plan, chances[s] * plan

        return cb.Compose(solve, variables=s * size + np.arange(size))

    steps, step = [], interior_point._step
    monkeypatch.setattr(interior_point, "_step", lambda *given: steps.append(1) or step(*given))
    if not is_sparse:
        monkeypatch.setattr(Subproblem, "sparse_analysis", None)
    balanced = LinearConstraint(sp.kron(chances[None], sp.eye(size)), 0, 0)
    terms = [scenario(s) for s in range(count)]
    result = cb.maximize(terms, np.zeros(count * size), constraints=balanced, kkt="direct")
    exact = (chances @ costs).clip(max=0).sum()
    assert (result.status, result.fun) == ("optimal", pytest.approx(exact, rel=2e-6))
    assert len(steps) < 12 * result.nit


@pytest.mark.parametrize("sweeps", [0, 2])
@pytest.mark.parametrize("workers", [0, 2])
def test_the_clock_is_read_between_the_terms(workers, sweeps, monkeypatch):
    """After so many whole evaluations, each call takes a minute on a clock that is made up."""
    calls, count, now = [], 200, time.time
    monkeypatch.setattr(time, "time", lambda: now() + 60 * max(0, len(calls) - sweeps * count))

    def term(y):
        calls.append(y)
        return abs(y - 9).sum(), np.sign(y - 9)

    with ThreadPoolExecutor(workers) if workers else nullcontext() as executor:
        result = cb.minimize([term] * count, np.zeros(3), time_limit=300, executor=executor)
    assert result.status == "time_limit"
    assert len(calls) < sweeps * count + 10
    if sweeps:
        assert result.fun == pytest.approx(count * abs(result.x - 9).sum())
