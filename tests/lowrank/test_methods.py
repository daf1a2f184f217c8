"""Both methods behind the one interface, on a problem whose solution is planted."""

import numpy as np
import pytest
import scipy.sparse as sp

from conicbundle.bundle.spectral_method import SpectralBundle
from conicbundle.linalg.affine.coefficients import entries_of_all
from conicbundle.linalg.affine.stored_matrices import StoredMatrices
from conicbundle.lowrank.augmented_lagrangian import AugmentedLagrangian
from conicbundle.lowrank.method import Gaps, Start
from conicbundle.lowrank.problem import EigenvalueProblem
from conicbundle.runtime.limits import Limits

ORDER, COUNT, TRACE = 30, 40, 5.0


class Planted:
    """M(y) = VVᵀ − I at the solution y, so that X = TRACE · VVᵀ / 2 is one too."""

    def __init__(self, seed):
        rng = np.random.default_rng(seed)
        self.A = rng.standard_normal((COUNT, ORDER, ORDER)) * (rng.random((ORDER, ORDER)) < 0.1)
        self.A = self.A + self.A.mT
        V, y = np.linalg.qr(rng.standard_normal((ORDER, 2)))[0], rng.standard_normal(COUNT) / 10
        self.b = -TRACE / 2 * np.tensordot(self.A, V @ V.T)
        # Every fourth variable has a lower bound of 0, at which it lies with a slack.
        self.lower = np.where(np.arange(COUNT) % 4, -np.inf, 0)
        y[::4], self.b[::4] = 0, self.b[::4] + 1
        self.C = V @ V.T - np.eye(ORDER) - np.tensordot(y, self.A, 1)
        self.optimum = self.b @ y

    def problem(self, chosen=slice(None)):
        A = self.A[chosen]
        function = StoredMatrices(sp.csr_array(self.C), *entries_of_all(list(A), "A"))
        bounds = self.lower[chosen], np.full(len(A), np.inf)
        return EigenvalueProblem(function, TRACE, self.b[chosen], *bounds, (A**2).sum(axis=(1, 2)))

    def value(self, y):
        return TRACE * np.linalg.eigvalsh(self.C + np.tensordot(y, self.A, 1))[-1] + self.b @ y


def started(name, problem, start=None):
    rng = np.random.default_rng(0)
    start = start or Start(0 * problem.b, rng.standard_normal((ORDER, 16)), 1.0)
    if name == "low-rank":
        return AugmentedLagrangian(problem, start, 1.0, rng, Limits())
    return SpectralBundle(
        problem, start, 1.0, rng, Limits(), kkt="direct", tolerance=lambda _: 1e-9
    )


def run(method, steps):
    for _ in range(steps):
        if method.step(Gaps(1e-7), Limits()):
            break
    return method.point


both_methods = pytest.mark.parametrize("name", ["low-rank", "bundle"])


@both_methods
@pytest.mark.parametrize("seed", range(2))
def test_the_planted_solution_is_found(name, seed):
    planted = Planted(seed)
    at = run(method := started(name, planted.problem()), 40)
    X = at.factor @ at.factor.T
    residual = planted.b + np.tensordot(planted.A, X)
    assert method.name == name
    assert (at.value, planted.value(at.y)) == pytest.approx([planted.optimum] * 2, abs=1e-5)
    assert (np.trace(X), at.cost) == pytest.approx((TRACE, np.vdot(planted.C, X)))
    assert at.residual == pytest.approx(residual, abs=1e-12)
    assert residual == pytest.approx(1.0 * np.isfinite(planted.lower), abs=1e-3)


def test_a_low_rank_step_is_the_multiplier_update():
    planted = Planted(0)
    method = started("low-rank", problem := planted.problem())
    before, after = run(method, 2), run(method, 1)
    residual = planted.b + np.tensordot(planted.A, after.factor @ after.factor.T)
    unbounded = before.y - residual / (after.weight * problem.metric)
    assert after.y == pytest.approx(np.maximum(unbounded, planted.lower))
    assert method.counts == (3, 4)


@both_methods
def test_variables_can_be_exchanged(name):
    planted = Planted(1)
    method = started(name, planted.problem([*range(30), 39]))
    before = run(method, 5)
    method.exchange(planted.problem(), np.arange(30), Limits())
    assert method.point.y == pytest.approx(np.append(before.y[:30], np.zeros(10)))
    assert planted.value(run(method, 40).y) == pytest.approx(planted.optimum, abs=1e-5)


@pytest.mark.parametrize(("first", "second"), [("low-rank", "bundle"), ("bundle", "low-rank")])
def test_each_method_takes_over_from_the_other(first, second):
    planted = Planted(0)
    at = run(earlier := started(first, planted.problem()), 4)
    method = started(second, planted.problem(), earlier.start)
    assert (method.counts[0], method.point.value) == (4, pytest.approx(planted.value(at.y)))
    assert planted.value(run(method, 40).y) == pytest.approx(planted.optimum, abs=1e-5)
