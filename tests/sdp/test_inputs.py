"""Senses, constraints in bulk and complex data."""

import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse as sp

from conicbundle import InputError, SemidefiniteProgram, read_sdpa, solve_sdp, write_sdpa
from tests.sdp.problems import symmetric


def hermitian(rng, n):
    square = rng.standard_normal((n, n)) + 1j * rng.standard_normal((n, n))
    return square + square.conj().T


@pytest.mark.filterwarnings("ignore:Solution may be inaccurate")
@pytest.mark.parametrize("method", ["barrier", "bundle"])
@pytest.mark.parametrize("draw", [symmetric, hermitian])
def test_senses_and_complex_data_agree_with_clarabel(draw, method, tmp_path):
    rng, n, senses = np.random.default_rng(0), 5, "=<><>"
    C, A = draw(rng, n), [np.eye(n), *(draw(rng, n) for _ in range(4))]
    b, X = np.array([1, -0.5, 0.5, 50, -0.3]), cp.Variable((n, n), hermitian=True)
    sides = [cp.real(cp.trace(each @ X)) for each in A]
    rows = [
        {"=": s == v, "<": s <= v, ">": s >= v}[k] for k, s, v in zip(senses, sides, b, strict=True)
    ]
    optimum = cp.Problem(cp.Maximize(cp.real(cp.trace(C @ X))), [X >> 0, *rows]).solve("CLARABEL")

    problem = SemidefiniteProgram(C, A, b, senses=senses)
    result = solve_sdp(problem, method=method)

    (found,), (slack,) = result.X, result.S
    whole = found.toarray()
    assert (result.status, result.objective) == ("optimal", pytest.approx(optimum, rel=3e-6))
    assert whole == pytest.approx(X.value, abs=2e-3)
    assert found @ C == pytest.approx(whole @ C)
    assert found.diagonal() == pytest.approx(whole.diagonal())
    assert slack.toarray() == pytest.approx(np.tensordot(result.y, A, 1) - C)
    assert min(np.linalg.eigvalsh(slack.toarray())[0], *(result.y[1:] * [1, -1, 1, -1])) >= -1e-9
    write_sdpa(problem, tmp_path / "real.dat-s")
    assert solve_sdp(read_sdpa(tmp_path / "real.dat-s")).objective == pytest.approx(
        optimum, rel=3e-6
    )


@pytest.mark.parametrize("sizes", [(3,), (3, -2, 2)])
@pytest.mark.parametrize("count", [1, 4, 9])
def test_constraints_in_bulk_are_the_same_problem(sizes, count):
    rng = np.random.default_rng(0)
    C, *A = [
        [hermitian(rng, size) if size == 3 else symmetric(rng, size) for size in sizes]
        for _ in range(1 + count)
    ]
    tables = [sp.csr_array([each[k].ravel() for each in A]) for k in range(len(sizes))]
    weights, b = rng.standard_normal(1 + count), np.ones(count)
    expected = SemidefiniteProgram(C, A, b).combination(weights).toarray()
    for bulk in [tables, *tables[: len(sizes) == 1]]:
        assert SemidefiniteProgram(C, bulk, b).combination(weights).toarray() == pytest.approx(
            expected
        )


@pytest.mark.parametrize(
    ("A", "options", "message"),
    [
        (sp.csr_array([[1, 0, 0, 1], [0, 1, 0, 0]]), {}, r"A\[1\] is not symmetric"),
        (sp.csr_array([[1j, 0, 0, 1], [1, 0, 0, 0]]), {}, r"A\[0\] is not Hermitian"),
        (sp.csr_array(np.ones((2, 3))), {}, r"shape \(2, 4\)"),
        (sp.csr_array(np.ones((3, 4))), {}, "length 3"),
        ([np.eye(2)] * 2, {"senses": "=<>"}, "length 2"),
        ([np.eye(2)] * 2, {"senses": ["=", "!"]}, "not '!'"),
        ([np.eye(2)] * 2, {"senses": "<="}, "give a list"),
    ],
)
def test_bad_constraints(A, options, message):
    with pytest.raises(InputError, match=message):
        SemidefiniteProgram(np.eye(2), A, [1, 1], **options)


@pytest.mark.parametrize("is_hermitian", [True, False])
def test_a_complex_matrix_with_a_fixed_diagonal_takes_the_graph_solver(is_hermitian):
    rng, n = np.random.default_rng(0), 10
    C = rng.standard_normal((n, n)) + 1j * rng.standard_normal((n, n))
    C, A, b = C + C.conj().T, np.diag(1 + rng.random(n))[::-1], 1 + rng.random(n)
    if not is_hermitian:  # the same constraints, but a cost that tells the two halves apart
        C, A = np.kron(np.diag([1.0, 2.0]), C.real), np.hstack([A, A])
    problem = SemidefiniteProgram(C, [np.diag(row) for row in A], b)
    result, barrier = solve_sdp(problem), solve_sdp(problem, method="barrier")
    assert (result.status, "Max-Cut" in result.reason) == ("optimal", is_hermitian)
    assert result.objective == pytest.approx(barrier.objective, rel=3e-6)
    assert np.linalg.eigvalsh(np.diag(result.y @ A) - C)[0] >= -1e-12
    assert A @ result.X[0].diagonal() == pytest.approx(b, rel=1e-5)
