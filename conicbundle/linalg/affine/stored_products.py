"""The products of the ascent for stored matrices: sampled on their pattern, in single precision."""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from scipy.linalg.blas import sgemm

from conicbundle._kernels.affine.rounded import RoundedCoefficients, RoundedMatrix
from conicbundle.linalg.affine.matrix_function import FactorProducts, Singles
from conicbundle.runtime.arrays import Floats, Indices, Sparse, with_narrow_indices

DENSE_SHARE = 0.25  # of all entries, from which BLAS is faster than the sparse product


class Parts(NamedTuple):
    """A CSR matrix + Diag(diagonal) + left rightᵀ."""

    starts: Indices
    indices: Indices
    values: Floats
    diagonal: Floats
    left: Floats
    right: Floats


class Lifts(NamedTuple):
    """A[owners[k]] has the term weights[k] · llᵀ, for column k of `vectors`."""

    vectors: Floats
    owners: Indices
    weights: Floats


class Pattern(NamedTuple):
    """The sparse parts of the Aᵢ, laid out as `RoundedCoefficients` describes."""

    upper: tuple[Indices, Indices]
    terms: sp.coo_array
    mirror: Sparse
    on_diagonal: Indices

    @classmethod
    def of(cls, order: int, tails: Indices, heads: Indices, on_pattern: Sparse) -> "Pattern":
        count = int(np.searchsorted(tails, order))
        tails, heads, places = tails[:count], heads[:count], np.arange(count, dtype=np.int32)
        off = tails != heads
        ends = np.append(tails[off], heads[off]), np.append(heads[off], tails[off])
        mirror = sp.csr_array((np.tile(places[off], 2), ends), (order, order))
        on_diagonal = np.full(order, count, np.int32)
        on_diagonal[tails[~off]] = places[~off]
        starts = np.searchsorted(tails, np.arange(order + 1)).astype(np.int32)
        terms = with_narrow_indices(on_pattern[:, :count]).tocoo()
        return cls((starts, heads), terms, with_narrow_indices(mirror), on_diagonal)

    def kernel(self, sizes: Floats) -> RoundedCoefficients:
        mirror, terms = self.mirror, self.terms
        room = np.zeros(mirror.nnz, np.float32), np.zeros(mirror.shape[0], np.float32)
        return RoundedCoefficients(
            terms.shape[0],
            self.upper,
            (terms.row, terms.col, _rounded(terms.data * sizes[terms.row])),
            mirror.data,
            self.on_diagonal,
            RoundedMatrix(mirror.indptr, mirror.indices, *room),
        )

    def weighted_squares(self, weights: Floats) -> tuple[Floats, Sparse]:
        """Σ weightsᵢAᵢ² entry by entry: its diagonal, and the rest."""
        mirror, terms = self.mirror, self.terms
        sums = np.bincount(terms.col, weights[terms.row] * terms.data**2, terms.shape[1] + 1)
        off = sp.csr_array((sums[mirror.data] / 4, mirror.indices, mirror.indptr), mirror.shape)
        return sums[self.on_diagonal].astype(np.float64), off


class StoredProducts(FactorProducts):
    def __init__(
        self, fixed: Parts, coefficients: RoundedCoefficients, lifts: Lifts, normal: Floats | None
    ) -> None:
        values, diagonal = _rounded(fixed.values), _rounded(fixed.diagonal)
        self._dense, order = None, len(diagonal)
        if len(values) > DENSE_SHARE * order**2:
            self._dense = sp.csr_array(
                (values, fixed.indices, fixed.starts), (order, order)
            ).toarray()
            self._dense.flat[:: order + 1] += diagonal
        self._fixed = RoundedMatrix(fixed.starts, fixed.indices, values, diagonal)
        sizes = abs(fixed.right).max(axis=0, initial=1e-300)
        self._left, self._right = _rounded(fixed.left * sizes), _rounded(fixed.right / sizes)
        self._coefficients = coefficients
        sizes = abs(lifts.vectors).max(axis=0, initial=1e-300)
        self._lifts, self._owners = _rounded(lifts.vectors / sizes), lifts.owners
        self._weights = lifts.weights * sizes**2
        self._normal = None if normal is None else _rounded(normal[:, None])

    def multiply(self, block: Singles, out: Singles) -> None:
        if self._dense is None:
            self._fixed.multiply(block, None, out)
        else:
            np.matmul(self._dense, block, out=out)
        if self._left.size:
            _add_product(self._left, self._right.T @ block, out)

    def vary(
        self, y: Singles, shift: float, scale: float, block: Singles, base: Singles, out: Singles
    ) -> None:
        self._coefficients.combine(y, shift, scale)
        self._coefficients.matrix.multiply(block, base, out)
        if self._lifts.size:
            weights = _rounded(scale * self._weights * y[self._owners])
            _add_product(self._lifts, weights[:, None] * (self._lifts.T @ block), out)
        if self._normal is not None:
            _add_product(self._normal, -(self._normal.T @ out), out)

    def adjoints(self, left: Singles, right: Singles, out: Singles) -> None:
        self._coefficients.adjoints(left, right, out)
        if self._lifts.size:
            lifted = self._lifts.T @ left, self._lifts.T @ right
            for row, each in zip(out, lifted, strict=True):
                np.add.at(row, self._owners, self._weights * np.vecdot(each, lifted[1]))


def _rounded(array: Floats) -> Singles:
    return np.ascontiguousarray(array, dtype=np.float32)


def _add_product(tall: Singles, small: Singles, out: Singles) -> None:
    sgemm(1, small.T, tall.T, 1, out.T, overwrite_c=True)
