"""Both problems on meshes and networks, with every certificate checked by dense algebra."""

import numpy as np
import pytest
import scipy.linalg
import scipy.sparse as sp

import conicbundle as cb
from conicbundle.graphs.ascents import mixing
from conicbundle.proof import policy
from tests.graphs.families import FAMILIES, generated
from tests.graphs.proofs import check, quarter_laplacian


@pytest.mark.parametrize("solve", [cb.maxcut, cb.bisection])
@pytest.mark.parametrize("family", FAMILIES)
def test_the_low_rank_phase_closes_the_gap(family, solve):
    adjacency = generated(family, 500 + len(family) % 2)
    result = solve(adjacency, max_iter=3000)
    check(adjacency, result)
    assert (result.status, result.certified, result.method) == ("optimal", True, "low-rank")


@pytest.mark.parametrize("family", ["mesh", "unequal meshes", "roads", "power law"])
def test_conjugate_gradients_agree_with_sweeps(family, monkeypatch, tmp_path):
    adjacency, values = generated(family, 301), []
    for share in (0, 1):
        monkeypatch.setattr(mixing, "LEAST_CUT_SHARE", share)
        options = {"checkpoint": tmp_path / str(share), "resume": True}
        cb.bisection(adjacency, max_iter=12, **options)
        result = cb.bisection(adjacency, **options)
        check(adjacency, result)
        assert (result.status, result.method) == ("optimal", "low-rank")
        values.append(result.lower_bound)
    assert values[0] == pytest.approx(values[1], rel=2e-6)


def test_a_light_bisection_gets_the_rank_that_it_needs():
    clusters = sp.kron(sp.eye_array(300), 1 - np.eye(4))
    links = sp.kron(cb.rudy("-rnd_graph 300 50 1").adjacency, np.diag([1e-4, 0, 0, 0]))
    result = cb.bisection(adjacency := sp.csr_array(clusters + links))
    check(adjacency, result)
    assert (result.status, result.method) == ("optimal", "low-rank")
    assert result.phases[0]["rank"] > 8


@pytest.mark.parametrize("family", ["mesh", "roads", "small world", "mesh with hubs"])
def test_a_bisection_has_the_spectral_bound_from_the_start(family):
    adjacency = generated(family, 600)
    result = cb.bisection(adjacency, max_iter=1)
    check(adjacency, result)
    second = scipy.linalg.eigvalsh(quarter_laplacian(adjacency))[1]
    assert result.certified
    assert result.lower_bound >= 0.99 * 600 * second


@pytest.mark.parametrize("solve", [cb.maxcut, cb.bisection])
@pytest.mark.parametrize("family", ["mesh", "collaborations"])
def test_bounds_without_a_proof_hold_too(family, solve, monkeypatch):
    monkeypatch.setattr(policy, "MOST_BYTES", 0)
    adjacency = generated(family, 500)
    result = solve(adjacency, tol=1e-4)
    check(adjacency, result)
    assert (result.status, result.certified) == ("optimal", False)


@pytest.mark.parametrize("family", ["mesh", "roads", "geometric", "power law", "collaborations"])
def test_no_bisection_is_worse_than_that_of_metis(family):
    pymetis = pytest.importorskip("pymetis")
    adjacency = generated(family, 2000)
    _, parts = pymetis.part_graph(2, np.split(adjacency.indices, adjacency.indptr[1:-1]))
    side = 2 * np.array(parts) - 1
    result = cb.bisection(adjacency, difference=int(abs(side.sum())), tol=1e-3)
    assert result.cut <= (adjacency.sum() - side @ adjacency @ side) / 4
