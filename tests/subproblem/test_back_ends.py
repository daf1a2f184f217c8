import numpy as np
import pytest

from conicbundle.runtime.choices import KKT_BACK_ENDS
from conicbundle.subproblem.kkt.by_name import as_kkt_solver
from conicbundle.subproblem.kkt.deterministic import long_columns
from conicbundle.subproblem.kkt.schur import SchurComplement
from conicbundle.subproblem.kkt.unreduced import UnreducedSolver
from tests.subproblem.random_subproblems import (
    CONE_MIXES,
    GROUND_SETS,
    random_subproblem,
    random_system,
)


@pytest.mark.parametrize("ground", GROUND_SETS)
@pytest.mark.parametrize("mix", [*CONE_MIXES, "n " * 20])
def test_every_back_end_matches_a_dense_solve(mix, ground):
    rng = np.random.default_rng(1)
    # Few variables and many: the direct solver works in the smaller space.
    for variables, sparse in ((4, False), (60, False), (9, True), (150, True)):
        problem = random_subproblem(rng, variables, mix, ground, sparse)
        system, dense, rhs = random_system(problem, rng)
        np.testing.assert_allclose(system.toarray(), dense, atol=1e-7)
        for name in KKT_BACK_ENDS:
            solver = as_kkt_solver(name, rng)
            for _ in range(2):  # Some back ends learn from the system before.
                solver.update(system)
                found = solver.solve(rhs, 1e-8)
            assert found.converged, name
            np.testing.assert_allclose(
                found.step, np.linalg.solve(dense, rhs), atol=1e-6, err_msg=name
            )


@pytest.mark.parametrize("ground", GROUND_SETS)
@pytest.mark.parametrize("mix", CONE_MIXES)
def test_the_unreduced_elimination_matches_a_dense_solve(mix, ground):
    rng, solver = np.random.default_rng(1), UnreducedSolver()
    for sparse in (False, True):
        system, dense, rhs = random_system(random_subproblem(rng, 9, mix, ground, sparse), rng)
        solver.update(system)
        np.testing.assert_allclose(solver.solve(rhs, 0), np.linalg.solve(dense, rhs), atol=1e-6)


@pytest.mark.parametrize("name", KKT_BACK_ENDS)
def test_the_reported_residual_is_the_true_one(name):
    rng = np.random.default_rng(2)
    system, dense, rhs = random_system(random_subproblem(rng, 80, "ns nq", GROUND_SETS[1]), rng)
    solver = as_kkt_solver(name, rng)
    solver.update(system)
    found = solver.solve(rhs, 1e-2)
    assert found.residual == pytest.approx(np.linalg.norm(rhs - dense @ found.step), abs=1e-8)
    assert found.residual <= 1e-2


@pytest.mark.parametrize("mix", CONE_MIXES)
def test_long_columns_are_part_of_the_schur_complement(mix):
    """V̂ = VP with orthonormal P, so V̂V̂ᵀ ⪯ VVᵀ, and what is left out is small."""
    rng = np.random.default_rng(3)
    system, dense, _ = random_system(random_subproblem(rng, 300, mix, "bounds rows metric"), rng)
    schur = dense[:300, :300] - dense[:300, 300:] @ np.linalg.solve(
        dense[300:, 300:], dense[300:, :300]
    )
    gram = schur * np.outer(system.scale, system.scale) - np.eye(300)
    rows = long_columns(SchurComplement(system))
    left_out = np.linalg.eigvalsh(gram - rows.T @ rows)
    assert left_out[0] > -1e-7
    assert left_out[-1] < 25 < np.linalg.eigvalsh(gram)[-1]
    np.testing.assert_allclose(
        SchurComplement(system).scaled_gram_diagonal(), gram.diagonal(), atol=1e-7
    )


def test_condition_estimate_matches_the_dense_one():
    rng = np.random.default_rng(4)
    system, dense, _ = random_system(random_subproblem(rng, 50, "ns", ""), rng)
    schur = dense[:50, :50] - dense[:50, 50:] @ np.linalg.solve(dense[50:, 50:], dense[50:, :50])
    solver = as_kkt_solver("minres", rng)
    solver.update(system)
    assert solver.condition() == pytest.approx(np.linalg.cond(schur), rel=0.05)
