import itertools
from fractions import Fraction

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.optimize import linprog

import conicbundle as cb
from benchmarks.workloads.graphs import grid
from conicbundle.graphs.graph import as_graph
from conicbundle.graphs.metric import multicommodity
from conicbundle.graphs.metric.multicommodity import Multicommodity
from conicbundle.graphs.metric.network import Network
from conicbundle.graphs.relaxation.balance import Balance
from conicbundle.graphs.relaxation.flows import Flows, proved_bound
from conicbundle.runtime.limits import Limits
from tests.graphs.families import FAMILIES, generated, weighted

GRID = as_graph(grid(40, 12))  # whose lightest bisection weighs 12


def routed(adjacency, balance, sweeps=40):
    """The best flows of so many sweeps, and their estimated bound."""
    method = Multicommodity(Network.of(adjacency, balance), np.random.default_rng(0))
    found = []
    for _ in range(sweeps):
        method.sweep(Limits())
        bound, scale = method.bound()
        found.append((method.flows(scale), bound))
    return max(found, key=lambda each: each[1])


def lightest(adjacency, balance):
    sides = np.array(list(itertools.product((1, -1), repeat=adjacency.shape[0])))
    sides, edges = (
        sides[abs(sides @ balance.sizes) <= balance.difference],
        sp.triu(adjacency).tocoo(),
    )
    is_cut = sides[:, edges.row] != sides[:, edges.col]
    nearly = np.argsort(is_cut @ edges.data)[:20]
    return min(sum(map(Fraction, edges.data[is_cut[k]]), Fraction(0)) for k in nearly)


def by_linear_programming(adjacency, balance):
    """The lightest lengths of edges, by which every vertex has enough of the graph far from it."""
    n, edges = adjacency.shape[0], sp.triu(adjacency).tocoo()
    rises = sp.eye_array(n).tocsr()[edges.row] - sp.eye_array(n).tocsr()[edges.col]
    lengths = sp.kron(np.ones((n, 1)), sp.eye_array(edges.nnz))
    blocks = [[-lengths, sp.kron(sp.eye_array(n), sign * rises)] for sign in (1, -1)]
    rows = sp.block_array([*blocks, [None, -sp.kron(sp.eye_array(n), balance.sizes[None])]])
    far = (balance.sizes.sum() - balance.difference) / 2
    limits = np.append(np.zeros(2 * n * edges.nnz), np.full(n, -far))
    uppers = np.append(np.ones(edges.nnz), 1 - np.eye(n))
    bounds = np.column_stack([0 * uppers, uppers])
    return linprog(np.append(edges.data, np.zeros(n * n)), rows, limits, bounds=bounds).fun


@pytest.mark.parametrize("family", ["mesh", "weighted mesh", "power law", "unequal meshes"])
@pytest.mark.parametrize("has_sizes", [False, True])
def test_the_flows_come_near_the_value_of_their_linear_program(family, has_sizes):
    adjacency, balance = generated(family, 40), Balance.of_counts(40, 2)
    if has_sizes:
        balance = Balance.of_weights(np.arange(40) % 4 * 1.1, 3.0)
    flows, estimate = routed(adjacency, balance, 60)
    proved, best = (
        proved_bound(flows, as_graph(adjacency), balance),
        by_linear_programming(adjacency, balance),
    )
    assert 0.95 * best <= proved <= best + 1e-7
    assert proved == pytest.approx(estimate, rel=1e-4)


@pytest.mark.parametrize("seed", range(12))
def test_neither_good_flows_nor_any_others_prove_too_much(seed):
    rng, n = np.random.default_rng(seed), 12
    draws = [np.ones, lambda m: rng.lognormal(0, 5, m), lambda m: rng.normal(1, 1, m)]
    adjacency = weighted(generated("mesh", n, seed), draws[seed % 3])
    balance = Balance.of_weights(rng.random(n), 0.5) if seed % 2 else Balance.of_counts(n, seed % 4)
    graph, least, (flows, _) = (
        as_graph(adjacency),
        lightest(adjacency, balance),
        routed(adjacency, balance),
    )
    assert proved_bound(flows, graph, balance) <= least
    for _ in range(10):
        spoilt = flows._replace(
            amounts=flows.amounts * rng.choice(np.float32([1, 1, 1, 0, -1]), flows.amounts.shape),
            levels=flows.levels * rng.uniform(0, 2),
            scale=flows.scale * rng.uniform(0.5, 3),
        )
        assert proved_bound(spoilt, graph, balance) <= least


@pytest.mark.parametrize("weight", [0.1, 1 / 3, 1e-200, 7e200])
def test_a_bound_that_is_attained_stays_below_it(weight):
    """The middle of a path of four vertices carries what its second vertex sends to the right."""
    adjacency = sp.diags_array([[weight] * 3] * 2, offsets=[1, -1], format="csr")
    edges, amounts = np.array([[0, 1], [1, 2], [2, 3]]), np.float32([[-1, 2, 1]])
    flows = Flows(edges, np.array([1]), np.ones(1), amounts, weight / 2)
    bound = proved_bound(flows, as_graph(adjacency), Balance.of_counts(4, None))
    assert weight * (1 - 1e-12) < bound < weight


@pytest.mark.parametrize("unit", [1, 1e-200, 3e150])
def test_a_grid_gets_nearly_its_cut_as_the_bound(unit):
    result = cb.bisection(GRID.adjacency * unit, cuts="metric")
    assert 11.5 * unit < result.lower_bound <= 12 * unit
    assert result.upper_bound == pytest.approx(12 * unit, rel=1e-12)
    assert result.certified
    assert result.cut_is_optimal or unit != 1


@pytest.mark.parametrize("family", FAMILIES)
def test_every_family_keeps_the_semidefinite_bound(family):
    adjacency, options = generated(family, 300), {"tol": 1e-3, "difference": 10}
    plain = cb.bisection(adjacency, **options)
    result = cb.bisection(adjacency, cuts="metric", max_iter=plain.iterations + 20, **options)
    assert plain.lower_bound - 2e-3 * abs(plain.upper_bound) <= result.lower_bound <= plain.cut
    assert result.certified


def test_a_saved_solution_claims_what_its_matrices_prove(tmp_path):
    result = cb.bisection(GRID, cuts="metric")
    result.save(tmp_path / "s.npz")
    saved = np.load(tmp_path / "s.npz")
    assert saved["lower_bound"] == pytest.approx(saved["y"].sum())
    assert saved["lower_bound"] < 3 < saved["flow_bound"] == result.lower_bound


def test_an_exact_solve_proves_a_large_mesh_by_flows(tmp_path):
    mesh, path = grid(300, 8), tmp_path / "proof.npz"
    result = cb.bisection(mesh, exact=True, proof=path)
    assert (result.status, result.lower_bound, result.cut, result.nodes) == ("optimal", 8, 8, 0)
    assert cb.verify(mesh, path).is_optimal


def test_a_proof_with_vertex_weights_and_real_edge_weights_is_verified(tmp_path):
    mesh, path = generated("weighted mesh", 300) * 1e-7, tmp_path / "proof.npz"
    options = {"vertex_weights": 1e5 * (0.3 + np.arange(300) % 3), "difference": 2e6, "tol": 0.3}
    result = cb.bisection(mesh, cuts="metric", proof=path, **options)
    found = cb.verify(mesh, path)
    assert found
    assert found.lower_bound == pytest.approx(result.flows.bound, rel=1e-6)
    assert not cb.verify(mesh / 2, path)


def test_a_run_resumes_with_its_flows(tmp_path):
    options = {"cuts": "metric", "checkpoint": tmp_path / "c", "resume": True}
    first = cb.bisection(GRID, max_iter=cb.bisection(GRID, tol=1e-3).iterations + 3, **options)
    same, later = (cb.bisection(GRID, max_iter=more, **options) for more in (0, 10))
    assert 3 < first.lower_bound == same.lower_bound < later.lower_bound
    assert later.phases[-1]["iterations"] == 13


def test_ctrl_c_within_a_sweep_keeps_the_bound(monkeypatch):
    improve, calls = Multicommodity._improve, itertools.count()

    def interrupted(self, commodity):
        if next(calls) == 100:
            raise KeyboardInterrupt
        improve(self, commodity)

    monkeypatch.setattr(Multicommodity, "_improve", interrupted)
    result = cb.bisection(GRID, cuts="metric")
    assert (result.status, result.certified) == ("interrupted", True)
    assert 3 < result.lower_bound <= 12


def test_the_sources_keep_to_their_memory(monkeypatch):
    monkeypatch.setattr(multicommodity, "MEMORY", 5 * 16 * GRID.edges)
    flows, bound = routed(GRID.adjacency, Balance.of_counts(480, None), 10)
    assert len(flows.sources) <= 5
    assert bound > 3
