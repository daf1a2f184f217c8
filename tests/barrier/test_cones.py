from functools import partial

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from conicbundle._kernels.barrier.components import component_labels
from conicbundle.barrier.cones.dense import DenseBlocks
from conicbundle.barrier.cones.sparse import SparseBlock
from conicbundle.barrier.cones.split import split_into_cones
from conicbundle.barrier.cones.vector import Nonnegative, SecondOrder
from conicbundle.barrier.primal import ImplicitMatrix
from conicbundle.barrier.program import ConeProgram
from tests.sdp.problems import Dense, edge, planted, symmetric


def grid(width=15, height=16):
    """One sparse block, with constraints of one entry, of a few, and with an entry in each row."""
    rng, n = np.random.default_rng(0), width * height
    upper = sp.diags_array([rng.random(n - 1), rng.random(n - width)], offsets=[1, width])
    A = [edge(n, 3, 77), 2 * np.eye(n)[5], rng.random(n), edge(n, 0, 9) - 3 * edge(n, 9, 200)]
    return Dense((upper + upper.T).toarray(), A, 1)


def low_rank(n=40):
    rng = np.random.default_rng(1)
    u, v = rng.standard_normal((2, n))
    arrow = np.outer(np.eye(n)[7], u)
    A = [np.eye(n)[2], np.ones((n, n)), edge(n, 1, 2), np.outer(u, v) + np.outer(v, u)]
    return Dense(symmetric(rng, n), [*A, symmetric(rng, n), arrow + arrow.T], 1)


def thin(n=40):
    A = [edge(n, i, 2 * i + 1) for i in range(10)]
    return Dense(sum(edge(n, i, i + 1) for i in range(n - 1)), [*A, np.eye(n)], 1)


def program_of(dense):
    return ConeProgram(dense.b, split_into_cones(dense.problem))


@pytest.mark.parametrize("make", [grid, low_rank, thin, partial(planted, 0)])
def test_derivatives_agree_with_dense_formulas(make):
    dense, rng = make(), np.random.default_rng(2)
    program, (y, step) = program_of(dense), 0.1 * rng.standard_normal((2, len(dense.b)))
    least = np.linalg.eigvalsh(dense.slack(y))[0]
    assert program.at(y, shift=-least - 1e-6) is None
    point = program.at(y, shift=0.1 - least)
    inverse = np.linalg.inv(dense.slack(y) + (0.1 - least) * np.eye(len(dense.C)))
    M = np.array([dense.values(inverse @ each @ inverse) for each in dense.A])
    close = partial(pytest.approx, rel=1e-9, abs=1e-10)

    assert point.log_determinant == close(-np.linalg.slogdet(inverse)[1])
    assert point.gradient == close(dense.values(inverse))
    assert point.schur_product(step) == close(M @ step)
    assert point.schur_diagonal() == close(M.diagonal())
    assert point.schur_columns(np.array([3, 0, 2])) == close(M[:, [3, 0, 2]])
    upper = np.zeros_like(M)
    for part in point.parts:
        part.add_schur(upper)
    assert np.triu(upper) == close(np.triu(M))

    X = 0.3 * (inverse - inverse @ np.tensordot(step, dense.A, 1) @ inverse)
    primal = point.primal(0.3, [step / 4, 3 * step / 4])
    assert (primal.objective, *primal.values) == close((np.vdot(dense.C, X), *dense.values(X)))
    assembled = ImplicitMatrix._assemble(len(X), program.cones, primal.parts)
    assert np.allclose(assembled.toarray(), X)
    assert assembled.diagonal() == close(X.diagonal())
    assert assembled @ X[0] == close(X @ X[0])


def test_structure_is_detected():
    assert [type(cone) for cone in program_of(grid()).cones] == [SparseBlock]
    (cone,) = program_of(low_rank()).cones
    assert cone.low_rank.constraints.tolist() == [1, 3]
    assert np.diff(cone.low_rank.weights.indptr).tolist() == [1, 2]


def test_hidden_scalars_and_blocks_are_split_off():
    hidden = Dense(edge(6, 0, 3) + edge(6, 1, 5), [np.ones(6)], 1)
    scalars, pairs = program_of(hidden).cones
    assert (type(scalars), scalars.vertices.tolist()) == (Nonnegative, [2, 4])
    assert (type(pairs), pairs.vertices.tolist()) == (DenseBlocks, [[0, 3], [1, 5]])


def test_second_order_derivatives_agree_with_differences():
    data = sp.csr_array(np.random.default_rng(0).standard_normal((4, 7)))
    program = ConeProgram(np.ones(3), [SecondOrder(data, np.array([0, 4]))])
    point, ahead, behind = (program.at(np.array([0.1, h, 0]), shift=5) for h in (0, 1e-5, -1e-5))
    slope = (ahead.log_determinant - behind.log_determinant) / 2e-5
    column = (behind.gradient - ahead.gradient) / 2e-5
    assert point.gradient[1] == pytest.approx(slope)
    assert point.schur_product(np.eye(3)[1]) == pytest.approx(column)
    assert point.schur_columns(np.array([1]))[:, 0] == pytest.approx(column)
    assert point.schur_diagonal()[1] == pytest.approx(column[1])


@pytest.mark.parametrize("entries", [0, 100, 300, 2000])
def test_components_are_numbered_as_by_scipy(entries):
    rows, columns = np.random.default_rng(entries).integers(400, size=(2, entries))
    pattern = sp.coo_array((np.ones(entries), (rows, columns)), (400, 400))
    expected = connected_components(pattern, directed=False)[1]
    assert (component_labels(400, rows, columns) == expected).all()
    with pytest.raises(ValueError, match="outside"):
        component_labels(400, np.append(rows, 400), np.append(columns, 0))
