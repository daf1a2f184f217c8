import csv
import subprocess
import sys

import networkx as nx
import numpy as np
import pytest
import scipy.sparse as sp

import conicbundle as cb
from conicbundle._kernels.graphs import sweeps
from conicbundle.graphs.phases import low_rank
from conicbundle.proof import policy
from conicbundle.runtime.choices import KKT_BACK_ENDS
from tests.graphs.proofs import check

METHODS = ["auto", "bundle", "barrier"]


def adjacency_of(graph):
    return nx.to_scipy_sparse_array(graph, dtype=float) if isinstance(graph, nx.Graph) else graph


def solved(graph, **options):
    adjacency = adjacency_of(graph)
    result = cb.maxcut(adjacency, **options)
    check(adjacency, result)
    assert (result.status, result.certified) == ("optimal", True)
    assert result.gap <= options.get("tol", 1e-6)
    return result


def cycle_value(n):
    return n * (1 + np.cos(np.pi / n * (n % 2))) / 2


CLOSED_FORMS = {
    "triangle": (nx.cycle_graph(3), 2.25),
    "even cycle": (nx.cycle_graph(40), 40),
    "odd cycle": (nx.cycle_graph(151), cycle_value(151)),
    "complete": (nx.complete_graph(9), 81 / 4),
    "large complete": (nx.complete_graph(140), 140**2 / 4),
    "odd torus": (
        nx.grid_2d_graph(11, 15, periodic=True),
        15 * cycle_value(11) + 11 * cycle_value(15),
    ),
    "two components": (nx.disjoint_union(*[nx.petersen_graph()] * 2), 25),
    "many components": (nx.disjoint_union_all([nx.cycle_graph(5)] * 40), 40 * cycle_value(5)),
    "tree": (nx.balanced_tree(3, 3), 39),
    "lollipop": (nx.lollipop_graph(5, 7), 25 / 4 + 7),
    "one vertex": (nx.empty_graph(1), 0),
    "no edges": (nx.empty_graph(6), 0),
    "all negative": (-adjacency_of(nx.complete_graph(7)), 0),
}


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("name", CLOSED_FORMS)
def test_closed_forms(name, method):
    graph, value = CLOSED_FORMS[name]
    result = solved(graph, method=method)
    assert result.lower_bound - 1e-11 * value <= value <= result.upper_bound


SIGNED = cb.rudy("-rnd_graph 150 6 1 -random -3 5 1").adjacency


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("scale", [1e-8, 1e8, 1e-200, 3e200])
def test_the_scale_of_the_weights_does_not_matter(scale, method):
    assert solved(SIGNED * scale, method=method).upper_bound == pytest.approx(
        solved(SIGNED).upper_bound * scale, rel=2e-6
    )


@pytest.mark.parametrize("method", METHODS[:2])
@pytest.mark.parametrize("kind", ["hubs", "wide weights", "mostly negative", "sparse", "twins"])
def test_awkward_graphs(kind, method):
    rng = np.random.default_rng(0)
    graph = (
        nx.barabasi_albert_graph(200, 2, 0)
        if kind == "hubs"
        else nx.gnm_random_graph(200, 260 if kind == "sparse" else 700, 0)
    )
    upper = sp.triu(adjacency_of(graph), format="csr")
    if kind == "wide weights":
        upper.data = 10 ** rng.uniform(-4, 4, upper.nnz)
    elif kind == "mostly negative":
        upper.data = np.where(rng.random(upper.nnz) < 0.1, 1.0, -1.0)
    adjacency = upper + upper.T
    solved(sp.block_diag([adjacency] * 2) if kind == "twins" else adjacency, method=method)


@pytest.mark.parametrize("kkt", KKT_BACK_ENDS)
def test_every_back_end(kkt):
    result = solved(SIGNED, kkt=kkt)
    assert (result.method, result.kkt) == ("bundle", kkt)
    assert result.oracle_calls > result.iterations > 0


@pytest.mark.parametrize("tol", [1e-2, 1e-9])
@pytest.mark.parametrize("method", METHODS[:2])
def test_other_tolerances(tol, method):
    solved(SIGNED, method=method, tol=tol)


def test_the_bundle_method_finishes_what_single_precision_cannot():
    result = solved(SIGNED, tol=1e-10)
    assert [phase["name"] for phase in result.phases] == ["low-rank", "bundle"]
    assert result.phases[1]["iterations"] < solved(SIGNED, tol=1e-10, method="bundle").iterations


def test_the_rank_grows_where_the_first_guess_is_too_small(monkeypatch):
    monkeypatch.setattr(low_rank, "first_rank", lambda *_: 16)
    result = cb.maxcut(cb.rudy("-rnd_graph 2000 3 1"))
    assert (result.status, result.method) == ("optimal", "low-rank")
    assert result.phases[0]["rank"] > 16


@pytest.mark.parametrize("width", [16, 32])
def test_sweeps_with_narrower_registers(width):
    try:
        sweeps.limit_vector_bytes(width)
        assert solved(SIGNED).method == "low-rank"
    finally:
        sweeps.limit_vector_bytes(64)


@pytest.mark.parametrize("method", METHODS[:2])
def test_the_same_seed_gives_the_same_result(method):
    first, again, other = (cb.maxcut(SIGNED, method=method, seed=seed) for seed in (5, 5, 6))
    for name in ("y", "V", "side"):
        np.testing.assert_array_equal(getattr(first, name), getattr(again, name))
    assert not np.array_equal(first.y, other.y)


def test_the_number_of_threads_changes_no_sweep():
    graph = cb.rudy("-toroidal_grid_2D 80 80 -random 0 1 1 -times 2 -plus -1")
    one, two = (cb.maxcut(graph, threads=threads, tol=1e-4) for threads in (1, 2))
    np.testing.assert_array_equal(one.V, two.V)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    "limit", [{"max_iter": 0}, {"max_iter": 3}, {"time_limit": 0}, {"tol": 1e-17, "max_iter": 50}]
)
def test_bounds_stay_valid_at_a_limit(method, limit):
    result = cb.maxcut(SIGNED, method=method, **limit)
    check(SIGNED, result)
    assert result.status in ("iteration_limit", "time_limit", "stalled")
    assert result.certified
    assert result.iterations <= limit.get("max_iter", 0)


@pytest.mark.parametrize("method", METHODS[:2])
def test_a_proof_that_is_too_large_is_left_out_and_the_result_says_so(method, monkeypatch):
    monkeypatch.setattr(policy, "MOST_BYTES", 1000)
    result = cb.maxcut(SIGNED, method=method)
    check(SIGNED, result)
    assert (result.status, result.certified) == ("optimal", False)
    assert "--certify always" in result.message
    assert solved(SIGNED, method=method, certify="always").certified


@pytest.mark.parametrize("method", METHODS[:2])
def test_resuming(method, tmp_path):
    whole = cb.maxcut(SIGNED, method=method)
    options = {"method": method, "checkpoint": tmp_path / "c", "resume": True}
    first = cb.maxcut(SIGNED, max_iter=whole.iterations // 2, **options)
    resumed = solved(SIGNED, **options)
    assert (
        first.iterations
        < resumed.history[0]["iteration"]
        <= resumed.iterations
        < 1.4 * whole.iterations
    )
    with pytest.raises(cb.InputError, match="another problem"):
        cb.bisection(SIGNED, **options)


@pytest.mark.parametrize(
    "options",
    [
        {"method": "fast"},
        {"cuts": "triangle"},
        {"certify": True},
        {"tol": -1},
        {"threads": 0},
        {"threads": 1.5},
        {"seed": -1},
    ],
)
def test_bad_options(options):
    with pytest.raises(cb.InputError):
        cb.maxcut(SIGNED, **options)


def references(shared):
    with open(shared / "data/maxcut.csv") as file:
        return {row["file"].split("/")[1].removesuffix(".txt"): row for row in csv.DictReader(file)}


@pytest.mark.parametrize(
    ("name", "method"),
    [
        *((name, "auto") for name in ("G1", "G11", "G18", "G32", "G48", "G51", "G70", "g05_60.0")),
        *((name, "bundle") for name in ("G1", "G14", "pm1s_80.0", "w01_100.0")),
    ],
)
def test_public_graphs(name, method, shared, tmp_path):
    row = references(shared)[name]
    path = shared / "data" / row["file"]
    result = cb.maxcut(cb.read_graph(path), method=method)
    assert (result.status, result.certified) == ("optimal", True)
    assert result.upper_bound >= float(row["relaxation_at_least"]) - 1e-6
    assert result.lower_bound <= float(row["relaxation_at_most"]) + 1e-6
    assert result.cut >= 0.98 * float(row["best_known_cut"])
    if result.vertices <= 1000:
        result.save(tmp_path / "s.npz")
        subprocess.run(
            [sys.executable, shared / "check_certificate.py", "maxcut", path, tmp_path / "s.npz"],
            check=True,
        )
