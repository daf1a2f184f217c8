import numpy as np
import pytest
import scipy.sparse as sp
from scipy.linalg import block_diag, eigh, sqrtm

from benchmarks.workloads.geometry import unfolding
from conicbundle import SemidefiniteProgram, solve_sdp
from conicbundle._kernels.barrier.step_length import longest_step
from conicbundle.barrier.cones.split import split_into_cones
from conicbundle.barrier.cones.vector import SecondOrder
from conicbundle.barrier.primal_dual import run
from conicbundle.barrier.primal_dual.iterate import Iterate
from conicbundle.barrier.primal_dual.vector_pairs import SecondOrderPair
from conicbundle.barrier.program import ConeProgram
from conicbundle.barrier.steps.newton import BreakdownError
from tests.sdp.problems import (
    Dense,
    cycle_bisection,
    cycle_laplacian,
    edge,
    odd_cycle_cut,
    planted,
    symmetric,
    whole,
)

ALONE = {"steps": "primal-dual"}


@pytest.mark.parametrize(("count", "order"), [(1, 2), (50, 3), (7, 11), (1, 120)])
def test_the_longest_step_is_safe_and_nearly_the_longest(count, order):
    rng = np.random.default_rng(0)
    diagonals = rng.uniform(0.1, 10, (count, order))
    changes = np.array([symmetric(rng, order) - np.eye(order) for _ in range(count)])
    least = min(eigh(D, np.diag(d))[0][0] for d, D in zip(diagonals, changes, strict=True))
    assert 0.89 < -least * longest_step(diagonals, changes, 1e3) < 1
    assert longest_step(diagonals, changes @ changes, 1e3) == 1e3
    assert longest_step(diagonals, changes * np.nan, 1) == 0


def test_the_schur_complement_is_that_of_the_scaling_point():
    dense, rng = planted(0), np.random.default_rng(0)
    program, size = ConeProgram(dense.b, split_into_cones(dense.problem)), len(dense.b)
    first = Iterate.centred(program, np.zeros(size), 1, shift=100)
    at = first.moved(first.point, y := rng.standard_normal(size), shift=100)
    X, S = np.linalg.inv(100 * np.eye(19) - dense.C), dense.slack(y) + 100 * np.eye(19)
    root = sqrtm(X)
    W = root @ np.linalg.inv(sqrtm(root @ S @ root)) @ root
    expected, upper = np.einsum("iab,jba->ij", dense.A @ W, dense.A @ W), np.zeros((size, size))
    for pair in at.pairs:
        pair.add_schur(upper)
    assert np.triu(upper) == pytest.approx(np.triu(expected))
    assert sum(pair.sparse_schur().toarray() for pair in at.pairs) == pytest.approx(expected)
    assert at.gap == pytest.approx(np.vdot(X, S))


def test_the_scaling_of_second_order_cones():
    rng, starts = np.random.default_rng(0), np.array([0, 3, 4])
    cone = SecondOrder(sp.csr_array(np.eye(10, 9, -1)), starts)
    x, s, change = rng.standard_normal((3, 9))
    x[starts], s[starts] = 5, 4
    pair = SecondOrderPair(cone, x, s)
    assert pair.unscaled(pair.point) == pytest.approx(x)
    assert pair.sparse_schur() @ s == pytest.approx(x)
    assert pair.product(pair.point, pair.divided(change)) == pytest.approx(change)
    length = pair.longest_step(change, 1e3)
    assert cone.at(pair.point + 0.999 * length * change)
    assert not cone.at(pair.point + 1.001 * length * change)


@pytest.mark.parametrize(
    "dense",
    [
        cycle_bisection(30),  # no X is positive definite
        Dense(np.array([2.0, 0, 0]), [np.array([1, 1, -1]), np.array([0, -1, 1])], [1, 2], 6),
        odd_cycle_cut(201),  # a block that dual steps would keep sparse
        planted(1, scale=(1e4, 1e-6)),
    ],
)
def test_few_steps_suffice(dense):
    dense.check(result := solve_sdp(dense.problem, **ALONE))
    assert result.iterations <= 25


def test_the_multiplier_of_a_centring_constraint_does_not_run_away():
    problem = unfolding(50).program()
    result, by_dual_steps = solve_sdp(problem, **ALONE), solve_sdp(problem, steps="adaptive")
    assert result.status == "optimal"
    assert result.objective == pytest.approx(by_dual_steps.objective, rel=1e-5)


def test_y_is_feasible_where_it_can_be():
    for seed in range(5):
        result = solve_sdp((dense := planted(seed)).problem, **ALONE)
        assert result.errors.dual_cone == 0
        assert np.linalg.eigvalsh(dense.slack(result.y))[0] > 0


@pytest.mark.parametrize("steps", range(6))
def test_the_violation_is_bounded_at_every_step(steps):
    dense = planted(0)
    result = solve_sdp(dense.problem, max_iter=steps, **ALONE)
    violation = -np.linalg.eigvalsh(dense.slack(result.y))[0] / (1 + abs(dense.C).max())
    assert violation <= result.errors.dual_cone


def test_rays():
    A = [np.diag([1.0, 0]), edge(2, 0, 1).toarray()]
    assert solve_sdp(Dense(-np.eye(2), A, [-1, 1]).problem, **ALONE).status == "unbounded"
    assert solve_sdp(Dense(np.eye(2), A, [1, 1]).problem, **ALONE).status == "infeasible"
    # y has a ray here too, but no feasible point to follow it from.
    result = solve_sdp(Dense(np.eye(2), A, [-1, 1]).problem, **ALONE)
    assert result.status == "infeasible"
    X = result.X[0].toarray()
    assert abs(np.tensordot(A, X, 2)).max() < 1e-7 * np.trace(X)


def test_dual_steps_take_over_from_a_stall(monkeypatch):
    def breaking(*_):
        raise BreakdownError

    monkeypatch.setattr(run, "predict_and_correct", breaking)
    dense = planted(0)
    dense.check(solve_sdp(dense.problem, method="barrier"))
    assert solve_sdp(dense.problem, **ALONE).status == "stalled"


@pytest.mark.parametrize(("n", "steps"), [(50, "primal-dual"), (1001, "adaptive")])
def test_dual_steps_are_for_large_sparse_blocks(n, steps):
    diagonal = sp.csr_array((np.ones(n), (np.arange(n), np.arange(n) * (n + 1))))
    problem = SemidefiniteProgram(sp.csr_array(cycle_laplacian(n)), diagonal, np.ones(n))
    assert f"{steps} steps" in solve_sdp(problem, method="barrier", max_iter=0).reason


def test_a_chain_of_small_blocks_has_a_sparse_schur_complement():
    # yᵢyᵢ₊₁ ≥ 1 around an odd cycle and y ≤ 3, so that the least sum is at y = 1.
    n = 601
    i = np.arange(n)
    places = np.r_[2 * i, 2 * i + 1, 2 * n + i] * (3 * n + 1)
    A = sp.csr_array((np.repeat([1.0, 1, -1], n), (np.r_[i, (i + 1) % n, i], places)))
    C = block_diag(*[np.eye(2) - 1] * n, -3 * np.eye(n))
    result = solve_sdp(SemidefiniteProgram(sp.csr_array(C), A, np.ones(n)), memory_limit=4e6)
    assert "primal-dual steps with a sparse Schur complement" in result.reason
    assert (result.status, result.objective) == ("optimal", pytest.approx(n, rel=2e-6))
    X = whole([block.toarray() for block in result.X])
    assert A @ X.ravel() == pytest.approx(np.ones(n), abs=1e-5)
    assert np.vdot(C, X) == pytest.approx(n, rel=2e-6)


def test_y_stops_growing_once_rounding_would_hide_that_s_is_semidefinite():
    """X₀₀ = 0 makes the optimum 0, and bᵀy = ε needs a y₀ of about ‖C‖²/ε."""
    C = np.zeros((4, 4))
    C[0, 1:] = C[1:, 0] = 1e4
    problem = SemidefiniteProgram(C, [np.diag(unit) for unit in np.eye(4)], [0, 1, 1, 1])
    result = solve_sdp(problem, method="barrier", tol=1e-5)
    assert result.status == "optimal"
    assert 0 <= result.objective <= 1e-4
    assert np.finfo(float).eps * result.y.max() <= 1e-5 * 1e4 * 10
