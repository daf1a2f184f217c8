"""Sums of hundreds of terms: their subproblems, and the clock between their calls."""

import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import nullcontext

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.optimize import LinearConstraint, linprog

import conicbundle as cb
from conicbundle.subproblem import interior_point
from conicbundle.subproblem.problem import Subproblem


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("is_sparse", [True, False])
def test_unequally_likely_scenarios_keep_to_their_equations(is_sparse, seed, monkeypatch):
    """Each scenario has a cost for each plan of zeros and ones, and all must take the same plan."""
    rng, count, size = np.random.default_rng(seed), 64, 5
    chances = rng.dirichlet(np.full(count, 0.3))
    plans = 1.0 * (np.arange(2**size)[:, None] >> np.arange(size) & 1)
    costs = rng.normal(0, 1e4, (count, len(plans))) + plans @ rng.normal(0, 1e4, size)

    def scenario(s):
        def solve(prices):
            values = costs[s] + plans @ prices
            return chances[s] * values.min(), chances[s] * plans[values.argmin()]

        return cb.Compose(solve, variables=s * size + np.arange(size))

    found, follow = [], interior_point._follow_path

    def recorded(*given, **options):
        found.append(follow(*given, **options))
        return found[-1]

    monkeypatch.setattr(interior_point, "_follow_path", recorded)
    if not is_sparse:
        monkeypatch.setattr(Subproblem, "sparse_analysis", None)
    balanced = LinearConstraint(sp.kron(chances[None], sp.eye(size)), 0, 0)
    terms = [scenario(s) for s in range(count)]
    result = cb.maximize(terms, np.zeros(count * size), constraints=balanced, kkt="direct")
    same_plan = sp.kron(np.diff(np.eye(count), axis=0), plans.T)
    rows = sp.vstack([same_plan, sp.kron(sp.eye(count), np.ones(len(plans)))])
    limits = np.repeat([0, 1], [same_plan.shape[0], count])
    exact = linprog((chances[:, None] * costs).ravel(), A_eq=rows, b_eq=limits).fun
    assert (result.status, result.fun) == ("optimal", pytest.approx(exact, rel=2e-6))
    assert max(solution.steps for solution in found) < 25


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
