import csv
import subprocess
import sys

import cvxpy as cp
import networkx as nx
import numpy as np
import pytest
import scipy.sparse as sp

import conicbundle as cb
from tests.graphs.proofs import check, quarter_laplacian

METHODS = ["auto", "bundle"]


def solved(graph, **options):
    adjacency = (
        nx.to_scipy_sparse_array(graph, dtype=float) if isinstance(graph, nx.Graph) else graph
    )
    result = cb.bisection(adjacency, **options)
    check(adjacency, result)
    assert (result.status, result.certified) == ("optimal", True)
    return result


CLOSED_FORMS = {
    # For a vertex-transitive graph the value is n λ₂ / 4.
    "cycle": (nx.cycle_graph(130), 65 * (1 - np.cos(2 * np.pi / 130))),
    "torus": (nx.grid_2d_graph(10, 14, periodic=True), 70 * (1 - np.cos(2 * np.pi / 14))),
    "complete": (nx.complete_graph(10), 25),
    "odd complete": (nx.complete_graph(7), 12),
    "hypercube": (nx.hypercube_graph(7), 64),
    "two components": (nx.disjoint_union(*[nx.petersen_graph()] * 2), 0),
    "interleaved components": (nx.circulant_graph(140, [2, 6]), 0),
    "three components": (nx.disjoint_union_all([nx.cycle_graph(n) for n in (6, 7, 9)]), 0),
    "one edge": (nx.path_graph(2), 1),
    "one vertex": (nx.empty_graph(1), 0),
    "no edges": (nx.empty_graph(5), 0),
}


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("name", CLOSED_FORMS)
def test_closed_forms(name, method):
    graph, value = CLOSED_FORMS[name]
    result = solved(graph, method=method)
    assert result.lower_bound <= value <= result.upper_bound + 1e-10


@pytest.mark.parametrize("method", [*METHODS, "barrier"])
@pytest.mark.parametrize(("n", "difference"), [(15, 1), (16, 2), (16, 9), (15, 15), (15, 100)])
@pytest.mark.parametrize("lowest_weight", [1, -2])
def test_unequal_sides_match_clarabel(n, difference, lowest_weight, method):
    adjacency = cb.rudy(f"-rnd_graph {n} 40 {n} -random {lowest_weight} 5 1").adjacency
    matrix = cp.Variable((n, n), PSD=True)
    objective = cp.Minimize(cp.trace(quarter_laplacian(adjacency) @ matrix))
    exact = cp.Problem(objective, [cp.diag(matrix) == 1, cp.sum(matrix) <= difference**2]).solve(
        cp.CLARABEL
    )
    assert solved(adjacency, difference=difference, method=method).lower_bound == pytest.approx(
        exact, rel=2e-6, abs=1e-6
    )


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    "kind", ["hubs", "star", "path", "isolated vertices", "barbell", "tiny", "huge"]
)
def test_awkward_graphs(kind, method):
    random = cb.rudy("-rnd_graph 140 5 1").adjacency
    graphs = {
        "hubs": nx.barabasi_albert_graph(201, 2, 0),
        "star": nx.star_graph(29),
        "path": nx.path_graph(60),
        "isolated vertices": sp.block_diag([random, sp.csr_array((20, 20))]),
        "barbell": nx.barbell_graph(12, 0),
        "tiny": random * 1e-8,
        "huge": random * 1e8,
    }
    solved(graphs[kind], method=method)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("n", [150, 151])
@pytest.mark.parametrize("steps", [0, 4])
def test_bounds_stay_valid_at_a_limit(method, n, steps):
    adjacency = cb.rudy(f"-rnd_graph {n} 5 1").adjacency
    result = cb.bisection(adjacency, method=method, max_iter=steps)
    check(adjacency, result)
    assert (result.status, result.certified) == ("iteration_limit", True)


@pytest.mark.parametrize("difference", [0, -1, 1.5])
def test_an_impossible_difference(difference):
    with pytest.raises(cb.InputError, match="difference"):
        cb.bisection(nx.path_graph(5), difference=difference)


@pytest.mark.parametrize("method", METHODS)
def test_public_graphs(method, shared, tmp_path):
    with open(shared / "data/bisection.csv") as file:
        rows = list(csv.DictReader(file))
    for row in rows if method == "auto" else rows[:2]:
        path = shared / "data" / row["file"]
        result = cb.bisection(cb.read_graph(path), method=method)
        assert (result.status, result.certified) == ("optimal", True)
        assert result.lower_bound == pytest.approx(float(row["relaxation"]), rel=2e-6)
        result.save(tmp_path / "s.npz")
        subprocess.run(
            [sys.executable, shared / "check_certificate.py", "bisect", path, tmp_path / "s.npz"],
            check=True,
        )


def test_vertex_weights_that_doubles_cannot_hold_get_a_warning():
    path = np.eye(4, k=1) + np.eye(4, k=-1)
    with pytest.warns(UserWarning, match=r"from 2\*\*53 up are rounded"):
        cb.bisection(path, vertex_weights=[2**60 + 1, 2**60, 2**60, 2**60])
