import cvxpy as cp
import numpy as np
import pytest

import conicbundle as cb
from conicbundle.graphs.generators.town import generate_town
from tests.graphs.proofs import quarter_laplacian


@pytest.mark.parametrize("kkt", ["direct", "deterministic"])
def test_a_small_town_matches_clarabel(kkt):
    n, town = 24, generate_town(24, seed=1)
    d, u, v, y = (
        cp.Variable(n),
        cp.Variable(),
        cp.Variable(5, nonneg=True),
        cp.Variable((5, 5), nonneg=True),
    )
    matrix, constraints = (
        -cp.diag(d) - u * np.ones((n, n)),
        [np.bincount(town.groups) @ v == town.vaccines],
    )
    for a, b in zip(*np.triu_indices(5), strict=True):
        between = np.outer(town.groups == a, town.groups == b)
        matrix += y[a, b] * quarter_laplacian(town.adjacency.toarray() * (between | between.T))
        constraints.append(y[a, b] >= 1 - v[a] - v[b])
    objective = n * cp.lambda_max(matrix) + cp.sum(d) + (n - 2 * town.infectious) ** 2 * u
    exact = cp.Problem(cp.Minimize(objective), constraints).solve(cp.CLARABEL)

    result = cb.minmax_bisection(n, seed=1, kkt=kkt)
    assert (result.status, result.fun) == ("optimal", pytest.approx(exact, rel=3e-6))
    assert np.bincount(town.groups) @ result.rates == pytest.approx(town.vaccines)


def test_the_look_ahead_alone_reaches_what_a_subspace_does():
    alone, with_subspace = (cb.minmax_bisection(150, tol=1e-5, kkt=k) for k in ("auto", "direct"))
    assert alone.success
    assert alone.fun == pytest.approx(with_subspace.fun, rel=2e-5)
