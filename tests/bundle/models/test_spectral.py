"""The spectral model under bounds and rows."""

import math
from functools import partial

import numpy as np
import pytest
import scipy.sparse as sp

import conicbundle as cb
from benchmarks.workloads import eigenvalue
from conicbundle.bundle.models.dual import DualWithRows
from conicbundle.bundle.models.spectral import SpectralModel
from conicbundle.linalg.svec import svec
from conicbundle.lowrank.lagrangian import Lagrangian, Linearisation
from conicbundle.runtime.limits import Limits
from conicbundle.subproblem.problem import Polyhedron
from conicbundle.subproblem.projection import Projection
from tests.bundle.functions.test_max_eigenvalue import all_forms
from tests.bundle.oracles import random_symmetric

PROBLEMS = {
    "connectivity": partial(eigenvalue.connectivity, 40, 6, seed=1),
    "mixing": partial(eigenvalue.mixing, 32, 6, seed=2),
    "curing": partial(eigenvalue.curing, 1600, seed=1),
    "mixture": partial(eigenvalue.mixture, 35, 30, seed=1),
}


@pytest.mark.parametrize("kkt", ["auto", "direct"])
@pytest.mark.parametrize("name", PROBLEMS)
def test_it_reaches_the_minimum_of_the_plain_oracle(name, kkt):
    f, y0, options, plain = PROBLEMS[name]()
    found, reference = cb.minimize(f, y0, kkt=kkt, **options), cb.minimize(plain, y0, **options)
    assert found.success
    assert plain(found.x)[0] == pytest.approx(reference.fun, rel=2e-6, abs=2e-6)
    rows = options["constraints"]
    assert np.all((rows.lb - 1e-5 <= rows.A @ found.x) & (rows.A @ found.x <= rows.ub + 1e-5))


@pytest.fixture
def orders(monkeypatch):
    """Those of the subspaces of all subproblems."""
    orders, blocks = [], SpectralModel.blocks

    def recorded(model, centre):
        orders.append(model.basis.shape[1])
        return blocks(model, centre)

    monkeypatch.setattr(SpectralModel, "blocks", recorded)
    return orders


def test_a_small_order_gets_the_exact_model(orders):
    f, y0, options, _ = eigenvalue.design(3, 19)
    found = cb.minimize(f, y0, **options)
    assert (found.status, found.fun) == ("optimal", pytest.approx(-0.2, abs=2e-6))
    assert min(orders) == 10


def test_a_simple_eigenvalue_gets_a_small_model(orders):
    f, y0, options, _ = eigenvalue.curing(400, budget=0.05)
    assert cb.minimize(f, y0, kkt="direct", **options).success
    assert orders[-1] <= 7
    orders.clear()
    assert cb.minimize(f, y0, **options).success
    assert np.median(orders) == 0


@pytest.mark.parametrize("bound", [0.03, np.inf])
def test_the_ascent_with_rows_closes_the_gap_of_the_proximal_problem(bound):
    rng, n, size = np.random.default_rng(1), 20, 12
    constant, *matrices = (random_symmetric(rng, n) for _ in range(size + 1))
    function = cb.MaxEigenvalue(constant, matrices).new_model().function
    rows, limits = rng.standard_normal((4, size)), np.full(size, bound)
    # An equation twice, and inequalities that the centre does not touch.
    matrix = sp.csr_array(rows[[0, 0, 1, 2, 3]])
    steps = Polyhedron(-limits, limits, matrix, *np.outer([-1, 1], [0, 0, 0.01, 0.01, 10]))
    centre, b, diagonal = (
        rng.standard_normal(size) / 10,
        rng.standard_normal(size),
        np.full(size, 50.0),
    )
    project = partial(
        Projection().solve,
        diagonal=diagonal,
        steps=steps,
        tolerances=np.full(5, 1e-12),
        limits=Limits(),
    )
    lagrangian = Lagrangian(function, centre, b, 1 / diagonal, -limits, limits)
    dual, factor = DualWithRows(lagrangian, steps, project), rng.standard_normal((n, 16))
    factor /= np.linalg.norm(factor)

    for _ in range(12):
        X = Linearisation.of(function, factor)
        step = project(b + X.gradient).d
        values, vectors = np.linalg.eigh(constant + np.tensordot(centre + step, matrices, 1))
        factor = dual.ascended(factor, X, vectors[:, -1:], math.inf)
    assert X.at(centre + step) == pytest.approx(values[-1], rel=1e-7)
    assert pytest.approx(abs(rows[1:3] @ step).max()) == 0.01


@pytest.mark.parametrize("full", [False, True])
def test_chosen_columns_of_the_rows_are_the_projected_coefficients(full):
    rng = np.random.default_rng(2)
    dense = [(random_symmetric(rng, 30),) * 2 for _ in range(40)]
    forms, matrices = zip(*(dense if full else all_forms(rng, 30)), strict=True)
    basis, chosen = rng.standard_normal((30, 4)), np.arange(1, len(forms), 2)
    rows = cb.MaxEigenvalue(np.zeros(30), forms).new_model().function.rows(basis)
    expected = svec(basis.T @ np.array(matrices) @ basis).T
    np.testing.assert_allclose(rows.columns(chosen), expected[:, chosen], atol=1e-10)
    composed = rows.composed(sp.eye_array(len(forms), format="csr"))
    np.testing.assert_allclose(composed.columns(chosen), expected[:, chosen], atol=1e-10)
