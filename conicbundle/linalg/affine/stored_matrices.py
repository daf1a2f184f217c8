"""An affine matrix function whose coefficients are sparse plus low rank.

A low-rank vector l counts as one more row of the matrices, and lᵀP as that row of a basis P. So a
coefficient is sparse in the longer index, and the kernels need to know one form only.
"""

from copy import copy
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse as sp

from conicbundle._kernels.affine.spectral_rows import Coefficients, SpectralOperator, sample_product
from conicbundle._kernels.linalg.block_operators import SparseBlockOperator
from conicbundle.linalg.affine.coefficients import Entries
from conicbundle.linalg.affine.dense_stack import DenseStack
from conicbundle.linalg.affine.jacobian import Supports
from conicbundle.linalg.affine.joint_pattern import JointPattern
from conicbundle.linalg.affine.matrix_function import Curvatures, MatrixFunction
from conicbundle.linalg.affine.stored_products import Lifts, Parts, Pattern, StoredProducts
from conicbundle.linalg.rows import SPARSE_ENTRY_FLOPS, Rows
from conicbundle.runtime.arrays import (
    Floats,
    Indices,
    Matrix,
    Sparse,
    have_same_pattern,
    with_narrow_indices,
)
from conicbundle.runtime.errors import InputError
from conicbundle.runtime.limits import check_time

ASYMMETRY = 1e-6  # wide enough for matrices that were computed in single precision
# Entries of all coefficients together in an average row, beyond a few for each. Any method has to
# read those few, so that many short inequalities on a small block crowd nothing.
CROWDED, FEW = 500, 10


class SpectralRows(Rows):
    def __init__(self, coefficients: Coefficients, basis: Floats, on_pattern: Sparse) -> None:
        self._coefficients, self._basis, self._on_pattern = coefficients, basis, on_pattern
        self._kernel = SpectralOperator(coefficients, basis)

    def build_operator(self) -> SpectralOperator:
        return self._kernel

    @property
    def product_flops(self) -> float:
        width, entries = float(self._basis.shape[1]), int(self._on_pattern.shape[1])
        sampling = (140 + 12 * width) * entries + SPARSE_ENTRY_FLOPS * int(self._on_pattern.nnz)
        return 2.5 * self._basis.size * width + sampling

    def fill_columns(self, first: int, scale: Floats, out: Floats) -> None:
        self._kernel.fill_columns(first, scale, out)

    def columns(self, chosen: Indices) -> Matrix:
        values = with_narrow_indices(self._on_pattern[chosen])
        return SpectralRows(self._coefficients.with_values(values), self._basis, values).explicit()

    def squared_norms(self, scale: Floats) -> Floats:
        return self._kernel.squared_norms(scale)

    def rotated(self, rotation: Floats) -> "SpectralRows":
        return SpectralRows(self._coefficients, self._basis @ rotation, self._on_pattern)


class StoredMatrices(MatrixFunction):
    """C = `matrix` + the low-rank part of `constant`, and the Aᵢ are the `size` of `coefficients`.

    With a unit vector `normal`, the function is restricted to that vector's orthogonal complement.
    """

    def __init__(
        self,
        matrix: Sparse,
        coefficients: Entries,
        size: int,
        *,
        constant_lifts: tuple[Floats, Floats] | None = None,
        normal: Floats | None = None,
    ) -> None:
        self.order, self.size, self.normal = coefficients.order, size, normal
        n, a = self.order, coefficients
        self._matrix = with_narrow_indices(matrix)
        self._lifts = np.ascontiguousarray(a.lifts)
        self._constant_lifts = constant_lifts or (np.zeros((n, 0)), np.zeros(0))
        self._lift_owners, self._lift_weights = a.lift_owners, a.lift_weights

        on_diagonal = a.rows == a.columns
        self._diagonals = sp.csr_array(
            (a.values[on_diagonal], (a.rows[on_diagonal], a.owners[on_diagonal])), shape=(n, size)
        )
        check_time()
        self._keys, self._on_pattern = _upper_pattern(a, size)
        check_time()
        length = n + len(a.lift_owners)
        tails, heads = (part.astype(np.int32) for part in np.divmod(self._keys, length))
        starts = np.searchsorted(tails, np.arange(length + 1)).astype(np.int32)
        self._coefficients = Coefficients(starts, tails, heads, self._on_pattern)
        self._starts, self._tails, self._heads = starts, tails, heads
        self.is_crowded = self.terms > CROWDED * n + FEW * size
        self._is_diagonal = bool(on_diagonal.all())

    def with_constant(self, matrix: Sparse, lifts: tuple[Floats, Floats]) -> "StoredMatrices":
        """The same Aᵢ with another C, which shares all that depends on the patterns alone."""
        other = copy(self)
        other._matrix, other._constant_lifts = with_narrow_indices(matrix), lifts
        joint = vars(other).pop("_joint", None)
        if joint is not None and have_same_pattern(self._matrix, other._matrix):
            other._joint = joint.with_values(matrix.data)
        return other

    @property
    def entries(self) -> int:
        """About those of C + Σ yᵢAᵢ, with the low-rank vectors'."""
        lifts = self._lifts.size + self._constant_lifts[0].size
        return max(int(self._matrix.nnz), 2 * len(self._keys) - self.order) + lifts

    @property
    def terms(self) -> int:
        """The entries of all upper triangles of the Aᵢ."""
        return int(self._on_pattern.nnz)

    @cached_property
    def _joint(self) -> JointPattern:
        return JointPattern.of(self._matrix, self._tails, self._heads, self._on_pattern)

    def parts(self, y: Floats) -> Parts:
        matrix, values = self._matrix, self._matrix.data
        if not self._is_diagonal:
            matrix = self._joint.constant
            values = matrix.data + self._joint.spread @ y
        lifts, weights = self._constant_lifts
        right = np.hstack([lifts, self._lifts])
        left = right * np.concatenate([weights, self._lift_weights * y[self._lift_owners]])
        return Parts(matrix.indptr, matrix.indices, values, self._diagonals @ y, left, right)

    def operator(self, y: Floats) -> SparseBlockOperator:
        parts = self.parts(y)
        whole = SparseBlockOperator(*parts)
        if self.normal is None:
            return whole
        # Project the normal u out on both sides, and give it an eigenvalue below the largest.
        u, diagonal = self.normal, self._matrix.diagonal() + parts.diagonal
        image = (whole @ u[:, None])[:, 0]
        spread_of_spectrum = np.sqrt((parts.values @ parts.values) / self.order) + np.std(diagonal)
        level = min(diagonal.mean(), (diagonal.sum() - u @ image) / (self.order - 1))
        half = image - (u @ image + level - spread_of_spectrum - 1e-3 * abs(level) - 1e-30) / 2 * u
        left = np.column_stack([parts.left, -u, -half])
        right = np.column_stack([parts.right, half, u])
        return SparseBlockOperator(*parts._replace(left=left, right=right))

    def gradient(self, factor: Floats) -> Floats:
        sampled = sample_product(self._starts, self._heads, self._lifted(factor))
        gradient: Floats = self._on_pattern @ sampled
        return gradient

    @cached_property
    def _pattern(self) -> Pattern:
        return Pattern.of(self.order, self._tails, self._heads, self._on_pattern)

    @cached_property
    def supports(self) -> Supports:
        return Supports.of(self._tails, self._heads, self._on_pattern, self._lifts)

    def factor_products(
        self, y: Floats, level: float, unit: float, sizes: Floats
    ) -> StoredProducts:
        parts = self.parts(y)
        fixed = parts._replace(
            values=parts.values / unit,
            diagonal=(parts.diagonal - level) / unit,
            left=parts.left / unit,
        )
        lifts = Lifts(self._lifts, self._lift_owners, self._lift_weights * sizes[self._lift_owners])
        return StoredProducts(fixed, self._pattern.kernel(sizes), lifts, self.normal)

    def diagonal(self, y: Floats) -> Floats:
        lifts, weights = self._constant_lifts
        diagonal: Floats = self._matrix.diagonal() + self._diagonals @ y + lifts**2 @ weights
        return diagonal + self._lifts**2 @ (self._lift_weights * y[self._lift_owners])

    def curvatures(self, y: Floats, weights: Floats) -> Curvatures | None:
        if self.normal is not None:
            return None
        return Curvatures(self.diagonal(y), *self._pattern.weighted_squares(weights))

    @property
    def low_rank_owners(self) -> Indices:
        """For each low-rank vector, the Aᵢ that it belongs to."""
        return self._lift_owners

    def image_squares(self, chosen: Indices, factor: Floats) -> Floats:
        """‖AᵢV‖² for these i, as the sum of those of the sparse part and of each low-rank term.

        The rows that V lacks are zero.
        """
        supports, V = self.supports, np.pad(factor, ((0, self.order - len(factor)), (0, 0)))
        owners = np.repeat(np.arange(self.size), np.diff(supports.starts))
        rows = np.flatnonzero(np.isin(owners, chosen))
        parts = supports.matrix[rows] @ supports.lifted(V)
        lengths = np.append(np.ones(self.order), np.vecdot(self._lifts.T, self._lifts.T))
        squares = np.vecdot(parts, parts) * lengths[supports.numbers[rows]]
        return np.bincount(owners[rows], squares, self.size)[chosen].astype(np.float64)

    @cached_property
    def _dense_stack(self) -> DenseStack:
        return DenseStack(self.order, self._tails, self._heads, self._on_pattern)

    def rows(self, basis: Floats) -> Rows:
        is_full = self._on_pattern.nnz > self.size * self.order**2 / 4 and not self._lifts.size
        if self.is_crowded and is_full:
            return self._dense_stack.rows(basis)
        return SpectralRows(self._coefficients, self._lifted(basis), self._on_pattern)

    def _lifted(self, block: Floats) -> Floats:
        longer = np.vstack([block, self._lifts.T @ block]) if self._lifts.size else block
        return np.ascontiguousarray(longer)

    def constant(self, basis: Floats) -> Floats:
        matrix, (lifts, weights) = self._matrix, self._constant_lifts
        parts = matrix.indptr, matrix.indices, matrix.data, np.zeros(self.order)
        return basis.T @ (SparseBlockOperator(*parts, lifts * weights, lifts) @ basis)

    def admissible(self, vectors: Floats) -> Floats:
        u = self.normal
        return vectors if u is None else vectors - np.outer(u, u @ vectors)

    def defining_arrays(self) -> list[Any]:
        return [self._matrix, *self._constant_lifts, self._keys, self._on_pattern, self._lifts]


def _upper_pattern(a: Entries, size: int) -> tuple[Indices, Sparse]:
    """The sorted keys row · length + column of the upper pattern, and Aᵢ + Aᵢᵀ − Diag(Aᵢ) on it."""
    length = a.order + len(a.lift_owners)
    lifted = np.arange(a.order, length, dtype=np.int64)
    smaller, larger = np.minimum(a.rows, a.columns), np.maximum(a.rows, a.columns)
    all_keys = np.concatenate([smaller.astype(np.int64) * length + larger, lifted * (length + 1)])
    keys, positions = np.unique(all_keys, return_inverse=True)
    check_time()
    where = np.concatenate([a.owners, a.lift_owners]), positions
    values, shape = np.concatenate([a.values, a.lift_weights]), (size, len(keys))
    on_pattern = with_narrow_indices(sp.csr_array((values, where), shape=shape))
    sides = np.concatenate([np.sign(a.rows - a.columns), np.zeros(len(lifted))])
    if sides.any() and (skews := sp.csr_array((values * sides, where), shape=shape)).data.any():
        skew = abs(skews).max(axis=1).toarray().ravel()
        crooked = skew > ASYMMETRY * abs(on_pattern).max(axis=1).toarray().ravel()
        if crooked.any():
            raise InputError(f"A[{np.argmax(crooked)}] is not symmetric")
    return keys, on_pattern
