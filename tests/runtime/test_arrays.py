"""Every layout and type of a caller's arrays gives the same answer, and stays as it was."""

import copy

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.optimize import LinearConstraint

import conicbundle as cb

MATRIX = cb.rudy("-rnd_graph 12 50 1 -random -3 6 1").adjacency.toarray()


def read_only(matrix):
    matrix = matrix.copy()
    matrix.flags.writeable = False
    return matrix


def wide_indices(kind):
    def convert(matrix):
        sparse = kind(matrix)
        if sparse.format == "coo":
            sparse.coords = tuple(axis.astype(np.int64) for axis in sparse.coords)
        else:
            sparse.indices, sparse.indptr = (
                sparse.indices.astype(np.int64),
                sparse.indptr.astype(np.int64),
            )
        return sparse

    return convert


def unsorted_and_repeated(matrix):
    rows = sp.csr_array(matrix / 2)
    order = np.concatenate(
        [
            np.tile(np.arange(a, b)[::-1], 2)
            for a, b in zip(rows.indptr, rows.indptr[1:], strict=False)
        ]
    )
    return sp.csr_array((rows.data[order], rows.indices[order], 2 * rows.indptr), rows.shape)


LAYOUTS = {
    "int8": lambda matrix: matrix.astype(np.int8),
    "float32": lambda matrix: matrix.astype(np.float32),
    "Fortran": np.asfortranarray,
    "read-only": read_only,
    "strided": lambda matrix: np.repeat(matrix, 2, axis=1)[:, ::2],
    "sparse int8": lambda matrix: sp.csr_matrix(matrix.astype(np.int8)),
    "unsorted": unsorted_and_repeated,
    **{
        name: getattr(sp, f"{name}_array")
        for name in ("csr", "csc", "coo", "bsr", "dia", "dok", "lil")
    },
    **{
        f"wide {kind.__name__}": wide_indices(kind)
        for kind in (sp.csr_array, sp.csc_matrix, sp.coo_array)
    },
}
ONES = np.ones(12)


def by_minimize(matrix):
    oracles = [
        cb.MaxEigenvalue(matrix, [matrix, *np.eye(12)[1:]]),
        cb.Compose(cb.Norm(matrix, ONES), matrix),
    ]
    return cb.minimize(
        oracles, 0 * ONES, bounds=(-1, 1), constraints=LinearConstraint(matrix, -1, 1)
    ).fun


SOLVERS = {
    "maxcut": lambda matrix: cb.maxcut(matrix).upper_bound,
    "minimize": by_minimize,
    "solve_sdp": lambda matrix: (
        cb.solve_sdp(cb.SemidefiniteProgram([matrix], [[np.eye(12)]], [1])).objective
    ),
}


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("solver", SOLVERS)
def test_layouts(solver, layout):
    given = LAYOUTS[layout](MATRIX)
    before = copy.deepcopy(given)
    assert SOLVERS[solver](given) == pytest.approx(SOLVERS[solver](MATRIX), rel=2e-6)
    if layout == "unsorted":
        np.testing.assert_array_equal(given.indices, before.indices)
    np.testing.assert_array_equal(sp.csr_array(given).toarray(), MATRIX)


@pytest.mark.parametrize("solver", SOLVERS)
def test_a_matrix_that_is_not_symmetric_is_refused(solver):
    with pytest.raises(cb.InputError, match="symmetric"):
        SOLVERS[solver](np.triu(MATRIX))


@pytest.mark.parametrize("solver", SOLVERS)
def test_what_lies_under_a_mask_is_not_used(solver):
    with pytest.raises(cb.InputError, match="masked"):
        SOLVERS[solver](np.ma.masked_less(MATRIX, 0))
