import numpy as np
import pytest
import scipy.sparse as sp

from conicbundle import InputError, solve_sdp
from conicbundle.barrier.cones.split import split_into_cones
from conicbundle.barrier.program import ConeProgram
from conicbundle.barrier.rays import evident_ray
from conicbundle.runtime.progress import Progress
from conicbundle.sdp.problem import SemidefiniteProgram
from tests.sdp.problems import (
    Dense,
    cycle_bisection,
    edge,
    odd_cycle_cut,
    odd_cycle_theta,
    planted,
    symmetric,
    whole,
)

VARIANTS = {
    "primal-dual": {"steps": "primal-dual"},
    "adaptive": {"steps": "adaptive"},
    "long": {"steps": "long"},
    "monotone": {"steps": "monotone"},
    "matrix-free": {"columns": 6},
}


@pytest.mark.parametrize("variant", VARIANTS)
@pytest.mark.parametrize("dense", [odd_cycle_theta(7), odd_cycle_cut(9), planted(0)])
def test_variants_reach_known_optima(dense, variant):
    dense.check(solve_sdp(dense.problem, method="barrier", **VARIANTS[variant]))


@pytest.mark.parametrize("scale", [(1, 1), (1e5, 1), (1, 1e5), (1e-5, 1e-5), (1e4, 1e-6)])
@pytest.mark.parametrize("seed", [1, 2])
def test_scale_does_not_matter(seed, scale):
    dense = planted(seed, scale=scale)
    dense.check(solve_sdp(dense.problem))


@pytest.mark.parametrize("schur", ["stored", "matrix-free"])
def test_sparse_block(schur):
    dense = odd_cycle_cut(201)
    dense.check(solve_sdp(dense.problem, schur=schur, tol=1e-5), 1e-5)


def test_no_positive_definite_x():
    dense = cycle_bisection(30)
    dense.check(solve_sdp(dense.problem, method="barrier"))


def test_no_positive_definite_slack():
    # y₀ ≥ 2, and y₀ = y₁ as two inequalities.
    dense = Dense(np.array([2.0, 0, 0]), [np.array([1, 1, -1]), np.array([0, -1, 1])], [1, 2], 6)
    dense.check(solve_sdp(dense.problem))


def test_repeated_and_empty_constraints():
    theta = odd_cycle_theta(5)
    A = [*theta.A, theta.A[0] + theta.A[1], np.zeros((5, 5))]
    dense = Dense(theta.C, A, [*theta.b, 1, 0], theta.optimum)
    dense.check(solve_sdp(dense.problem))


def test_constraints_that_contradict_each_other():
    theta = odd_cycle_theta(5)
    dense = Dense(theta.C, [*theta.A, 3 * theta.A[0] + theta.A[1]], [*theta.b, 3.001])
    assert solve_sdp(dense.problem).status == "unbounded"
    ray = evident_ray(ConeProgram(dense.b, split_into_cones(dense.problem)))
    assert ray / ray[-1] == pytest.approx([-3, -1, 0, 0, 0, 0, 1])
    assert dense.b @ ray < 0
    assert evident_ray(ConeProgram(theta.b, split_into_cones(theta.problem))) is None


def test_solution_far_beyond_the_data():
    # y₀y₁ ≥ 1 and y₁ ≤ 1e-4, where X has a trace of 1e8.
    A = [[np.diag([1, 0]), np.zeros(1)], [np.diag([0, 1]), -np.ones(1)]]
    dense = Dense([-edge(2, 0, 1), np.array([-1e-4])], A, [1, 0], 1e4)
    dense.check(solve_sdp(dense.problem))


@pytest.mark.parametrize("schur", ["stored", "matrix-free"])
@pytest.mark.parametrize("seed", range(2))
def test_infeasible_with_a_certificate(seed, schur):
    rng = np.random.default_rng(seed)
    u = np.linalg.qr(rng.standard_normal((6, 2)))[0]
    ray = u @ u.T / np.sqrt(2)
    C, *A = (each - np.vdot(each, ray) * ray for each in (symmetric(rng, 6) for _ in range(5)))
    dense = Dense(C + 0.1 * ray, A, [np.trace(each) for each in A])
    result = solve_sdp(dense.problem, schur=schur)
    assert (result.status, result.objective) == ("infeasible", np.inf)
    X = whole([block.toarray() for block in result.X])
    assert np.linalg.eigvalsh(X)[0] > -1e-10 * np.trace(X)
    assert np.linalg.norm(dense.values(X)) < 1e-7 * np.vdot(dense.C, X)


@pytest.mark.parametrize("schur", ["stored", "matrix-free"])
@pytest.mark.parametrize("rank", [2, 6])
def test_unbounded_with_a_ray(rank, schur):
    rng = np.random.default_rng(0)
    u, other = rng.standard_normal((6, rank)), symmetric(rng, 6)
    dense = Dense(5 * other - np.eye(6), [u @ u.T - other, other, symmetric(rng, 6)], [-2, 1, 1])
    result = solve_sdp(dense.problem, schur=schur)
    assert (result.status, result.objective) == ("unbounded", -np.inf)
    ray = result.y / -(dense.b @ result.y)
    assert np.linalg.eigvalsh(np.tensordot(ray, dense.A, 1))[0] > -1e-7


def test_a_duality_gap_is_never_called_optimal():
    # The least y₀ is 0, but the best X has the value −1.
    A = [np.array([[0, 1, 0], [1, 0, 0], [0, 0, 1]]), np.diag([0, 1, 0])]
    dense = Dense(np.diag([0, 0, -1]), A, [1, 0])
    result = solve_sdp(dense.problem)
    if result.status != "stalled":
        dense.check(result)


def test_no_constraints():
    assert solve_sdp(SemidefiniteProgram(-np.eye(2), [], [])).objective == 0
    assert solve_sdp(SemidefiniteProgram(np.eye(2), [], [])).status == "infeasible"


@pytest.mark.parametrize("columns", [None, 2])
def test_short_steps_stay_near_the_path(columns):
    dense = odd_cycle_cut(5)
    result = solve_sdp(dense.problem, steps="short", columns=columns, tol=1e-3)
    dense.check(result, 1e-3)
    distances = np.array([row["centrality"] for row in result.history])
    assert len(distances) > 100
    assert distances[np.argmax(distances <= 0.5) :].max() <= 0.5


@pytest.mark.parametrize(
    ("options", "status"),
    [
        ({"max_iter": 0}, "iteration_limit"),
        ({"max_iter": 3}, "iteration_limit"),
        ({"time_limit": 0}, "time_limit"),
    ],
)
def test_limits_leave_a_valid_bound(options, status, monkeypatch):
    for module in "sdp.attempts", "barrier.primal_dual.run":  # however busy the machine is
        monkeypatch.setattr(f"conicbundle.{module}.SETUP_GRACE", 60)
    dense = odd_cycle_theta(7)
    result = solve_sdp(dense.problem, **options)
    assert (result.status, result.iterations) == (status, options.get("max_iter", 0))
    assert np.linalg.eigvalsh(dense.slack(result.y))[0] > 0


def test_interrupt_returns_the_latest_point(monkeypatch):
    record = Progress.record

    def interrupting(self, **row):
        record(self, **row)
        if row["step"] == 4:
            raise KeyboardInterrupt

    monkeypatch.setattr(Progress, "record", interrupting)
    dense = odd_cycle_theta(7)
    result = solve_sdp(dense.problem)
    assert (result.status, result.objective) == ("interrupted", result.history[-1]["objective"])
    assert dense.optimum < result.objective < result.history[0]["objective"]
    assert result.X is not None


def test_an_unreachable_tolerance_stalls_near_the_optimum():
    dense = planted(3, sizes=(5,), count=6)
    result = solve_sdp(dense.problem, tol=1e-17)
    assert result.status == "stalled"
    assert result.objective == pytest.approx(dense.optimum, rel=1e-8)
    assert result.errors.largest < 1e-6


def test_too_large_is_refused_with_advice():
    count = 300
    A = [sp.coo_array(([1.0], ([i], [i])), (count, count)) for i in range(count)]
    problem = SemidefiniteProgram(np.ones(count), A, 1)
    with pytest.raises(InputError, match=r"order 300 would need 1.4 MB .* 1.0 MB .* matrix-free"):
        solve_sdp(problem, schur="stored", memory_limit=1e6)
    with pytest.raises(InputError, match="try at most 138 columns"):
        solve_sdp(problem, columns=200, memory_limit=1e6)
    result = solve_sdp(problem, method="barrier", memory_limit=1e6)
    assert result.objective == pytest.approx(count)
    assert "matrix-free" in result.reason
