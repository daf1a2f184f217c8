"""A tolerance below the rounding errors ends a run in the ordinary way, with valid bounds."""

from functools import partial

import numpy as np
import pytest

import conicbundle as cb
from tests.graphs.proofs import check

GRAPHS = {
    "two edges": np.kron([[0, 2.0], [2, 0]], np.eye(2)),
    "negative clique": np.eye(4) - 1,
    "star": np.array([[0, 1, 1, 1.0], [1, 0, 0, 0], [1, 0, 0, 0], [1, 0, 0, 0]]),
}
OPTIONS = [
    {},
    {"certify": "never"},
    {"method": "bundle"},
    {"method": "barrier"},
    {"cuts": "odd-cycle"},
]


@pytest.mark.parametrize("tol", [1e-14, 1e-300])
@pytest.mark.parametrize("options", OPTIONS, ids=str)
@pytest.mark.parametrize("solve", [cb.maxcut, cb.bisection, partial(cb.bisection, difference=2)])
def test_cuts(solve, options, tol):
    for adjacency in GRAPHS.values():
        result = solve(adjacency, tol=tol, max_iter=8 if "method" in options else 70, **options)
        check(adjacency, result)
        assert (result.status == "optimal") == (result.gap <= tol)


@pytest.mark.parametrize("method", ["bundle", "barrier"])
def test_theta(method):
    result = cb.theta(GRAPHS["two edges"], tol=1e-300, max_iter=8, method=method)
    assert result.lower_bound - 1e-12 <= 2 <= result.upper_bound


def test_qubo():
    result = cb.qubo(GRAPHS["negative clique"], tol=1e-300, max_iter=70)
    assert result.lower_bound <= result.upper_bound == -12
