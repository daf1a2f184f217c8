"""Solving again from an earlier result."""

import pickle
from dataclasses import replace

import numpy as np
import pytest

from conicbundle import InputError, SemidefiniteProgram, solve_sdp
from conicbundle.lowrank import polish
from conicbundle.proof import definiteness
from conicbundle.sdp import routing
from conicbundle.sdp.spectral import setup
from tests.sdp.problems import (
    Dense,
    edge,
    odd_cycle_cut,
    odd_cycle_theta,
    planted,
    sampled,
    symmetric,
)


@pytest.mark.parametrize("earlier", ["bundle", "barrier"])
def test_a_start_from_the_same_problem_leaves_little_to_do(earlier):
    dense = sampled(0)
    cold = solve_sdp(dense.problem, method="bundle", tol=1e-5)
    start = solve_sdp(dense.problem, method=earlier, tol=1e-6)
    warm = solve_sdp(dense.problem, method="bundle", tol=1e-5, start=start)
    dense.check(warm, 1e-5)
    assert warm.iterations <= cold.iterations / 2


@pytest.mark.parametrize("method", ["bundle", "barrier"])
def test_a_start_from_other_data_and_fewer_constraints(method):
    start = solve_sdp(sampled(1, count=120).problem, method="bundle", tol=1e-4)
    dense = sampled(0)
    dense.check(solve_sdp(dense.problem, method=method, tol=1e-5, start=start), 1e-5)


def with_changed_cost(dense, share):
    noise = symmetric(np.random.default_rng(1), len(dense.C)) / 2
    return Dense(dense.C * (1 + share * noise), list(dense.A), dense.b)


@pytest.mark.parametrize("method", ["bundle", "barrier"])
def test_a_start_saves_steps_after_a_small_change_even_from_a_file(method):
    old, new = sampled(0), with_changed_cost(sampled(0), 0.001)
    start = pickle.loads(pickle.dumps(solve_sdp(old.problem, method=method, tol=1e-5)))
    cold = solve_sdp(new.problem, method=method, tol=1e-5)
    new.optimum, warm = cold.objective, solve_sdp(new.problem, method=method, tol=1e-5, start=start)
    new.check(warm, 1e-5)
    assert warm.iterations <= 0.6 * cold.iterations


def test_the_barrier_method_keeps_its_way_into_the_cones_over_several_starts():
    result = solve_sdp(sampled(0).problem, method="barrier")
    assert result.history[0]["shift"] > 0
    for share in 0.001, 0.1, 0.2:
        dense = with_changed_cost(sampled(0), share)
        dense.check(result := solve_sdp(dense.problem, method="barrier", start=result))
        assert not any(row["shift"] for row in result.history)


@pytest.mark.parametrize("method", ["bundle", "barrier"])
def test_a_start_from_quite_another_right_side(method):
    old, other = sampled(0), sampled(0, rank=20)
    new = Dense(old.C, list(old.A), other.b)
    start = solve_sdp(old.problem, method=method, tol=1e-5)
    new.check(solve_sdp(new.problem, method=method, tol=1e-5, start=start), 1e-5)


def test_a_barrier_start_that_is_far_out_does_not_mislead_the_bundle_method():
    dense = sampled(0)
    start = solve_sdp(dense.problem, method="barrier", max_iter=1)
    far = replace(start, y=1e4 * start.y)
    cold, warm = (solve_sdp(dense.problem, method="bundle", start=each) for each in (None, far))
    dense.check(warm)
    assert warm.iterations <= cold.iterations


def test_a_start_reaches_the_bundle_method_for_max_cut():
    # On a cycle the cold start is optimal already, so this graph has random weights.
    dense = Dense(symmetric(np.random.default_rng(0), 51), list(np.eye(51)), 1)
    dense.optimum = solve_sdp(dense.problem, method="barrier", tol=1e-8).objective
    cold = solve_sdp(dense.problem, method="bundle", tol=1e-5)
    warm = solve_sdp(dense.problem, method="bundle", tol=1e-5, start=cold)
    dense.check(warm, 1e-5)
    assert warm.iterations <= cold.iterations / 2


def test_a_start_from_another_problem_is_refused():
    start = solve_sdp(odd_cycle_theta(5).problem)
    for problem, given in (planted(0).problem, start), (odd_cycle_theta(5).problem, start.y):
        with pytest.raises(InputError, match="start must"):
            solve_sdp(problem, start=given)


def test_a_start_reaches_a_graph_problem():
    dense = odd_cycle_cut(41)
    dense.check(solve_sdp(dense.problem, tol=1e-5, start=solve_sdp(dense.problem)), 1e-5)


def with_slacks(seed, slack_cost=0.0, coefficient=1.0, share=0.0, density=0.3):
    """Max-3-Cut's relaxation on 30 vertices. The seed draws the weights of its edges."""
    n, rng = 30, np.random.default_rng(0)
    pairs = rng.permutation(np.transpose(np.triu_indices(n, 1)))[:60]
    own = np.random.default_rng(seed)
    weights = np.triu(own.random((n, n)) < density, 1) * (1 + share * rng.standard_normal((n, n)))
    A = [[np.diag(unit), np.zeros(60)] for unit in np.eye(n)]
    A += [
        [coefficient * edge(n, *pair), -unit] for pair, unit in zip(pairs, np.eye(60), strict=True)
    ]
    return Dense([-weights - weights.T, np.full(60, slack_cost)], A, [1.0] * n + [-1.0] * 60)


def solved_from(start, dense):
    dense.optimum = solve_sdp(dense.problem, method="barrier", tol=1e-8).objective
    dense.check(result := solve_sdp(dense.problem, method="bundle", tol=1e-4, start=start), 1e-4)
    return result


@pytest.fixture
def presolves(monkeypatch):
    calls, prepared = [], setup.prepared
    monkeypatch.setattr(setup, "prepared", lambda *a, **k: calls.append(1) or prepared(*a, **k))
    return calls


@pytest.mark.parametrize("fixed_trace", [False, True])
def test_one_step_suffices_after_a_small_change(fixed_trace):
    old = sampled(0, n=60, rank=3, count=500, fixed_trace=fixed_trace)
    start = solve_sdp(old.problem, method="bundle", tol=1e-4)
    assert solved_from(start, with_changed_cost(old, 0.002)).iterations == 1 < start.iterations / 4


@pytest.mark.parametrize("fixed_trace", [False, True])
def test_a_solution_that_is_still_one_takes_no_step(fixed_trace):
    old = sampled(0, n=60, rank=3, count=500, fixed_trace=fixed_trace)
    start = solve_sdp(old.problem, method="bundle", tol=1e-4)
    assert solved_from(start, with_changed_cost(old, 1e-9)).iterations == 0
    assert solve_sdp(old.problem, method="bundle", tol=1e-7, start=start).iterations > 0


@pytest.mark.parametrize("fixed_trace", [False, True])
def test_a_change_that_x_does_not_see_is_not_overlooked(fixed_trace):
    old = sampled(0, n=130, rank=3, count=1200, fixed_trace=fixed_trace)
    start = solve_sdp(old.problem, method="bundle", tol=1e-4)
    values, vectors = np.linalg.eigh(old.slack(start.y))
    unseen = np.linalg.qr(np.column_stack([start._answer.X.V, vectors[:, -1]]))[0][:, -1]
    new = Dense(old.C + 1.1 * values[-1] * np.outer(unseen, unseen), list(old.A), old.b)
    assert solved_from(start, new).iterations > 0


def test_the_graph_solver_keeps_the_ordering_of_its_proof(monkeypatch):
    calls, ordered = [], definiteness.order_by_degree
    monkeypatch.setattr(
        definiteness, "order_by_degree", lambda *a, **k: calls.append(1) or ordered(*a, **k)
    )
    old = odd_cycle_cut(41)
    new, start = with_changed_cost(old, 0.01), solve_sdp(old.problem, tol=1e-5)
    new.check(solve_sdp(new.problem, tol=1e-5, start=start), 1e-5)
    assert len(calls) == 1
    new.check(solve_sdp(new.problem, tol=1e-5, start=pickle.loads(pickle.dumps(start))), 1e-5)
    assert len(calls) == 2


@pytest.mark.parametrize(
    ("change", "is_reused"),
    [
        ({"seed": 0, "share": 0.01}, True),
        ({"seed": 1}, True),
        ({"seed": 0, "slack_cost": -0.1}, False),
        ({"seed": 0, "coefficient": 1.1}, False),
    ],
)
def test_the_set_up_serves_again_only_for_the_same_constraints(presolves, change, is_reused):
    start = solve_sdp(with_slacks(0).problem, method="bundle", tol=1e-4)
    solved_from(start, with_slacks(**change))
    assert len(presolves) == 2 - is_reused


def test_the_set_up_follows_another_trace(presolves):
    old = sampled(0, fixed_trace=True)
    start = solve_sdp(old.problem, method="bundle", tol=1e-4)
    result = solved_from(start, Dense(old.C, list(old.A), 1.5 * old.b))
    assert f"is always {1.5 * old.b[0]:.6g}" in result.reason
    assert len(presolves) == 1


@pytest.mark.parametrize("method", ["bundle", "barrier"])
@pytest.mark.parametrize("change", [{"share": 0.05}, {"coefficient": 1.1}])
def test_a_problem_that_is_changed_in_place_is_solved_as_it_is_now(method, change):
    problem, new = with_slacks(0).problem, with_slacks(0, **change)
    start = solve_sdp(problem, method=method, tol=1e-5)
    problem.entries.values[:] = new.problem.entries.values
    new.check(solve_sdp(problem, method=method, tol=1e-5, start=start), 1e-5)


def test_a_start_serves_more_than_once():
    start = solve_sdp(with_slacks(0).problem, method="bundle", tol=1e-4)
    first, _, again = (
        solved_from(start, with_slacks(0, share=share)) for share in (0.01, 0.3, 0.01)
    )
    assert (first.y == again.y).all()


@pytest.mark.parametrize("max_iter", [0, 1])
def test_a_limit_leaves_a_valid_bound_after_a_start(max_iter):
    start, new = solve_sdp(with_slacks(0).problem, method="bundle", tol=1e-4), with_slacks(1)
    result = solve_sdp(new.problem, method="bundle", start=start, max_iter=max_iter)
    assert (result.status, result.iterations) == ("iteration_limit", max_iter)
    assert np.linalg.eigvalsh(new.slack(result.y))[0] >= 0 == result.errors.dual_cone


@pytest.mark.parametrize("change", [{"share": 0.001}, {"coefficient": 1.001}])
def test_the_barrier_path_is_carried_over_to_other_data(monkeypatch, change):
    old, new = with_slacks(0), with_slacks(0, **change)
    start = solve_sdp(old.problem, method="barrier")
    new.check(carried := solve_sdp(new.problem, method="barrier", start=start))
    monkeypatch.setattr(routing, "carried_over", lambda guide, *_: guide)
    assert carried.iterations < solve_sdp(new.problem, method="barrier", start=start).iterations


@pytest.mark.parametrize("density", [0, 0.3])
def test_a_start_from_or_to_a_problem_without_a_cost(density):
    old, new = with_slacks(0, density=density), with_slacks(0, density=0.3 - density)
    start = solve_sdp(old.problem, method="bundle", tol=1e-4)
    new.check(solve_sdp(new.problem, method="bundle", tol=1e-4, start=start), 1e-4)


def test_an_interrupt_in_the_first_ascent_leaves_the_bound_of_the_start(monkeypatch):
    def interrupting(*_):
        raise KeyboardInterrupt

    start, new = solve_sdp(with_slacks(0).problem, method="bundle"), with_slacks(0, share=0.01)
    monkeypatch.setattr(polish, "ascended", interrupting)
    result = solve_sdp(new.problem, method="bundle", start=start)
    assert (result.status, result.errors.dual_cone) == ("interrupted", 0)
    assert np.linalg.eigvalsh(new.slack(result.y))[0] >= 0
    assert result.objective < 1.2 * start.objective


@pytest.mark.parametrize("seed", [15, 18, 22])
def test_a_start_from_other_senses_loses_little(seed):
    *A, P, R = (M + M.T for M in np.random.default_rng(seed).standard_normal((7, 6, 6)))
    C, b = -R @ R / 6 - 0.1 * np.eye(6), [np.vdot(M, P @ P / 6 + 0.1 * np.eye(6)) for M in A]
    start, problem = (
        solve_sdp(SemidefiniteProgram(C, A, b, senses="<")),
        SemidefiniteProgram(C, A, b),
    )
    assert solve_sdp(problem, start=start).iterations <= 3 * solve_sdp(problem).iterations
