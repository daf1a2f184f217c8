import csv
import json

import networkx as nx
import numpy as np
import pytest
import scipy.sparse as sp

from conicbundle import InputError, read_sdpa, solve_sdp, theta
from conicbundle.barrier.steps.newton import BreakdownError, StoredSchur
from conicbundle.cli.main import main
from conicbundle.io.sdpa import write_sdpa
from conicbundle.sdp import routing
from conicbundle.sdp.completion import complete_matrix, random_completion
from conicbundle.sdp.forecast import Race
from conicbundle.sdp.presolve.graph_structure import graph_structure
from conicbundle.sdp.problem import SemidefiniteProgram
from tests.sdp.problems import (
    Dense,
    cycle_bisection,
    cycle_laplacian,
    edge,
    odd_cycle_cut,
    odd_cycle_theta,
    planted,
    symmetric,
    whole,
)


def disguised_cut():
    """Constraints out of order, with coefficients, and a diagonal that cancels most of the cut."""
    rng, n = np.random.default_rng(0), 11
    squares, order, coefficients = rng.uniform(1, 4, n), rng.permutation(n), rng.normal(size=n)
    C = (cycle_laplacian(n) / 4 - 0.95 * np.eye(n)) / np.sqrt(np.outer(squares, squares))
    A, b = list(coefficients[:, None] * np.eye(n)[order]), coefficients * squares[order]
    return Dense(C, A, b, odd_cycle_cut(n).optimum - 0.95 * n)


@pytest.mark.parametrize("method", ["auto", "bundle"])
@pytest.mark.parametrize(
    ("dense", "name"), [(disguised_cut(), "Max-Cut"), (cycle_bisection(12), "bisection")]
)
def test_graph_problems_take_their_own_solver(dense, name, method):
    result = solve_sdp(dense.problem, method=method, tol=1e-5)
    dense.check(result, 1e-5)
    assert name in result.reason
    assert result.method != "barrier"


@pytest.mark.parametrize("method", ["auto", "bundle"])
@pytest.mark.parametrize("size", [1, 0.05])
def test_the_bundle_route_finishes_where_a_constant_cancels_the_cut(monkeypatch, method, size):
    monkeypatch.setattr(routing, "MANY_ENTRIES", 0)
    dense = disguised_cut()
    # The small objective meets the DIMACS errors long before it has the digits asked for.
    dense = Dense(size * dense.C, list(dense.A), dense.b, size * dense.optimum)
    dense.check(result := solve_sdp(dense.problem, method=method, tol=1e-6))
    assert (result.method, "Max-Cut made too little" in result.reason) == ("low-rank", True)
    dense.check(again := solve_sdp(dense.problem, method=method, tol=1e-6, start=result))
    assert (again.method, "Max-Cut" in again.reason) == ("low-rank", False)


@pytest.mark.parametrize(
    ("A", "b"),
    [
        ([*np.eye(4)[:3], np.eye(4)[0]], 1),
        ([*np.eye(4)[:3], edge(4, 0, 3)], 1),
        (list(np.eye(4)), [1, 1, 1, -1]),
        ([*np.eye(4), np.ones((4, 4))], 1),
        ([*np.eye(4), np.ones((4, 4))], [1, 1, 1, 2, 0]),
        ([*np.eye(4), np.ones((4, 4)) + np.eye(4)], [1, 1, 1, 1, 0]),
    ],
)
def test_near_misses_are_no_graph_problems(A, b):
    assert graph_structure(SemidefiniteProgram(cycle_laplacian(4), A, b)) is None


def with_low_rank_constraint(n=24):
    rng = np.random.default_rng(0)
    A = [[np.eye(n), np.ones(2)], [np.ones((n, n)), np.array([1, 0])]]
    return Dense([symmetric(rng, n), np.array([3, 20])], A, [2, 5])


@pytest.mark.parametrize("dense", [odd_cycle_theta(9), with_low_rank_constraint()])
def test_bundle_method_finds_the_constant_trace(dense):
    result = solve_sdp(dense.problem, method="bundle", tol=1e-5)
    dense.check(result, 1e-5)
    assert result.method == "low-rank"
    assert f"is always {dense.b[0]:g}" in result.reason


def test_trace_bound():
    dense = planted(0, sizes=(5, -3), count=5)
    trace = np.trace(whole([block.toarray() for block in solve_sdp(dense.problem).X]))
    dense.check(solve_sdp(dense.problem, method="bundle", tol=1e-4), 1e-4)
    loose = solve_sdp(dense.problem, trace_bound=3 * trace, tol=1e-4)
    dense.check(loose, 1e-4)
    assert not loose.trace_bound_binding
    for share in 0.7, 0.01:  # X is not unique, and one with 0.95 of this trace is still optimal
        tight = solve_sdp(dense.problem, trace_bound=share * trace, tol=1e-4)
        assert (tight.status, tight.trace_bound_binding) == ("stalled", True)
        assert "binding" in tight.message


def test_auto_turns_to_the_bundle_method_when_memory_is_short():
    n = 21
    pairs = [(i, j) for i in range(n) for j in range(i) if i // 3 != j // 3]
    A = [np.eye(n), *(edge(n, *pair) for pair in pairs)]
    dense = Dense(np.ones((n, n)), A, np.eye(len(A))[0], 3)
    result = solve_sdp(dense.problem, memory_limit=5e5, tol=1e-4)
    dense.check(result, 1e-4)
    assert "the barrier method would take" in result.reason


@pytest.mark.parametrize(
    "options",
    [
        {"method": "simplex"},
        {"tol": 0},
        {"trace_bound": -1},
        {"trace_bound": 1, "method": "barrier"},
        {"method": "bundle", "steps": "long"},
        {"steps": "adaptive", "schur": "matrix-free"},
        {"reduction": 1},
        {"columns": -1},
        {"memory_limit": 0},
    ],
)
def test_bad_options(options):
    with pytest.raises(InputError):
        solve_sdp(odd_cycle_theta(5).problem, **options)


@pytest.mark.parametrize(
    ("C", "A", "message"),
    [
        (np.triu(np.ones((2, 2))), [np.eye(2)], "C is not symmetric"),
        (np.eye(2), [np.eye(3)], r"A\[0\] has order 3"),
        (np.ones(2), [np.ones((2, 2))], "must be diagonal"),
        ([np.eye(2), np.eye(2)], [np.eye(2)], "1 blocks"),
        ([[1, 0], [0, 1]], [np.eye(2)], "a list stands for blocks"),
        (np.eye(2), [np.full((2, 2), np.nan)], "NaN"),
        (np.eye(2), [np.eye(2), np.eye(2)], "length 2"),
    ],
)
def test_bad_problems(C, A, message):
    with pytest.raises(InputError, match=message):
        SemidefiniteProgram(C, A, [1])


@pytest.mark.parametrize("form", [np.float32, np.asfortranarray, sp.dok_array, sp.csc_matrix])
def test_any_kind_of_matrix_gives_the_same_problem(form):
    C = np.array([[2, 1], [1, 0]])
    problem = SemidefiniteProgram([form(C), np.ones(1)], [[form(-C), None]], [1])
    assert problem.combination(np.array([3.0, 1])).toarray() == pytest.approx(
        whole([2 * C, 3 * np.ones(1)])
    )


@pytest.mark.parametrize("options", [{}, {"columns": 60, "tol": 1e-5}])
def test_completion_recovers_a_low_rank_matrix(options):
    matrix, known = random_completion(20, 1, entries=200)
    completed, result = complete_matrix(known, **options)
    assert result.status == "optimal"
    assert np.linalg.norm(completed - matrix) < 1e-3 * np.linalg.norm(matrix)
    assert -result.objective == pytest.approx(np.linalg.norm(matrix, "nuc"), rel=1e-4)


def test_completion_of_a_rectangle_with_gaps():
    matrix = np.outer([1, 2, 0, 1], [1, 1, 2.0])
    gaps = np.where(np.eye(4, 3, -3), np.nan, matrix)
    for known in gaps, np.ma.masked_invalid(gaps):
        assert complete_matrix(known).matrix == pytest.approx(matrix, abs=1e-3)
    with pytest.raises(InputError, match="twice"):
        complete_matrix(sp.coo_array(([1, 2], ([0, 0], [1, 1]))))


def test_command_line(tmp_path, capsys):
    dense, path, saved = planted(0), tmp_path / "problem.dat-s", tmp_path / "solution.npz"
    write_sdpa(dense.problem, path)
    assert main(["sdp", str(path), "--json", "--save", str(saved)]) == 0
    output = capsys.readouterr()
    fields, arrays = json.loads(output.out), np.load(saved)
    assert (fields["status"], fields["objective"]) == ("optimal", pytest.approx(dense.optimum))
    assert max(map(abs, fields["errors"].values())) <= 1e-6
    assert "barrier method: " in output.err
    X = whole([arrays[f"X{number}"] for number in range(1, 5)])
    assert dense.values(X) == pytest.approx(dense.b, abs=1e-4)
    assert main(["sdp", str(path), "--quiet", "--max-iter", "2"]) == 1
    assert "iteration_limit" in capsys.readouterr().out


@pytest.mark.parametrize(
    "name",
    ["control1", "gpp100", "hinf1", "infd1", "infp1", "mcp124-1", "qap5", "theta1", "truss4"],
)
def test_sdplib(shared, name):
    with open(shared / "data/sdp.csv") as listing:
        row = next(row for row in csv.DictReader(listing) if row["file"] == f"sdplib/{name}.dat-s")
    result = solve_sdp(read_sdpa(shared / "data" / row["file"]))
    assert result.status == row["status"]
    if row["objective"]:
        expected = pytest.approx(float(row["objective"]), rel=float(row["relative_tolerance"]))
        assert result.objective == expected


def test_the_bundle_route_does_not_give_way_to_a_barrier_method_that_has_stalled(monkeypatch):
    def breaking(*_, **__):
        raise BreakdownError

    monkeypatch.setattr(StoredSchur, "__init__", breaking)
    monkeypatch.setattr(Race, "gives_way", lambda *_: True)
    dense = with_low_rank_constraint()
    dense.check(result := solve_sdp(dense.problem, tol=1e-5), 1e-5)
    assert "the barrier method made too little progress" in result.reason
    assert theta(nx.gnm_random_graph(12, 25, seed=0), tol=1e-5).success


@pytest.mark.parametrize("method", ["barrier", "bundle"])
@pytest.mark.parametrize("size", [1e-3, 1e3])
@pytest.mark.parametrize("b", [[1, -1, 1, 1, 1], [1, 1, 1, 1, 2]])
def test_a_ray_on_the_boundary_of_the_cone(b, size, method):
    dense = Dense(
        symmetric(np.random.default_rng(0), 4), list(np.eye(4)[[0, 1, 2, 3, 0]]), size * np.array(b)
    )
    result = solve_sdp(dense.problem, method=method)
    assert result.status == "unbounded"
    ray = result.y / -(dense.b @ result.y) * size
    assert dense.b @ result.y < 0
    assert np.linalg.eigvalsh(np.tensordot(ray, dense.A, 1))[0] > -1e-8
