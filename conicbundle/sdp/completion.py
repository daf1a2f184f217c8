"""Low-rank matrix completion by the nuclear norm (Bellavia, Gondzio and Porcelli, section 7.1)."""

from dataclasses import dataclass
from typing import Any, NamedTuple, Unpack

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike, DTypeLike

from conicbundle.barrier.primal import ImplicitMatrix
from conicbundle.barrier.problem import Entries
from conicbundle.runtime.arrays import Floats, Indices, Sparse, as_floats
from conicbundle.runtime.errors import InputError
from conicbundle.runtime.keywords import checks_keywords
from conicbundle.sdp.problem import SemidefiniteProgram
from conicbundle.sdp.result import SDPResult
from conicbundle.sdp.solve import SDPOptions, solve_sdp

MOST_DENSE_ENTRIES = 50_000_000


@dataclass(frozen=True, eq=False)
class FactoredMatrix:
    """`left` · `right`ᵀ, for a completion too large to store. It is indexed like an array."""

    left: Floats
    right: Floats

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.left), len(self.right)

    def __getitem__(self, index: Any) -> Floats:
        rows, columns = index if isinstance(index, tuple) else (index, slice(None))
        left, right = self.left[rows], self.right[columns]
        is_block = isinstance(rows, slice) or isinstance(columns, slice)
        entries: Floats = np.inner(left, right) if is_block else np.vecdot(left, right)
        return entries

    def __matmul__(self, vectors: ArrayLike) -> Floats:
        return self.left @ (self.right.T @ as_floats(vectors, "the vectors"))

    def toarray(self) -> Floats:
        return self.left @ self.right.T

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> Floats:
        return np.asarray(self.toarray(), dtype=dtype)


class Completion(NamedTuple):
    """What `complete_matrix` returns."""

    matrix: Floats | FactoredMatrix
    """The completed matrix; all NaN if the solve was stopped before it had one."""
    result: SDPResult
    """Its `objective` is the nuclear norm, negated."""


@checks_keywords
def complete_matrix(
    known: ArrayLike | sp.sparray | sp.spmatrix, **options: Unpack[SDPOptions]
) -> Completion:
    """The matrix of least nuclear norm that has the known entries.

    `known` is a SciPy sparse matrix, whose stored entries are the known ones, zeros included, or
    a NumPy matrix with NaN for the others. The options are those of `solve_sdp`. Beyond 5e7
    entries, the matrix comes as its two factors.
    """
    (height, width), rows, columns, values = _known_entries(known)
    problem = completion_problem((height, width), rows, columns, values)
    result = solve_sdp(problem, **options)
    X = result._answer.X
    if isinstance(X, ImplicitMatrix):
        return Completion((X @ np.eye(height + width, width, -height))[:height], result)
    V = np.full((height + width, 1), np.nan) if X is None else X.V
    factored = FactoredMatrix(V[:height], V[height:])
    is_large = height * width > MOST_DENSE_ENTRIES
    return Completion(factored if is_large else factored.toarray(), result)


def random_completion(
    order: int, rank: int, *, entries: int | None = None, seed: int = 0
) -> tuple[Floats, Sparse]:
    """A square product of Gaussian factors of this `order` and `rank`, and a sample of it.

    The sample is uniform, and drawn from the `seed`. By default it has four times as many `entries`
    as the matrix has degrees of freedom.
    """
    if not 1 <= rank <= order:
        raise InputError(f"the rank must lie between 1 and the order {order}, but is {rank}")
    if entries is None:
        entries = min(4 * rank * (2 * order - rank), order**2)
    if not 0 <= entries <= order**2:
        raise InputError(f"a sample has 0 to {order**2} entries, not {entries}")
    rng = np.random.default_rng(seed)
    matrix = rng.standard_normal((order, rank)) @ rng.standard_normal((rank, order))
    rows, columns = np.divmod(np.sort(rng.choice(order**2, entries, replace=False)), order)
    return matrix, sp.coo_array((matrix[rows, columns], (rows, columns)), matrix.shape)


def completion_problem(
    shape: tuple[int, int], rows: Indices, columns: Indices, values: Floats
) -> SemidefiniteProgram:
    """Minimise tr X / 2 over the X ⪰ 0 whose upper right block has the known entries."""
    order, count = sum(shape), len(values)
    diagonal = np.arange(order)
    cost = Entries(np.zeros_like(diagonal), diagonal, diagonal, np.full(order, -0.5))
    samples = Entries(1 + np.arange(count), rows, shape[0] + columns, np.full(count, 0.5))
    return SemidefiniteProgram._from_entries(values, [order], Entries.joined([cost, samples]))


def _known_entries(known: Any) -> tuple[tuple[int, int], Indices, Indices, Floats]:
    if np.ma.isMaskedArray(known):
        known = np.where(np.ma.getmaskarray(known), np.nan, np.ma.getdata(known))
    if not sp.issparse(known):
        known = np.asarray(known)
    if known.ndim != 2 or 0 in known.shape:
        raise InputError(f"the known entries must form a matrix, but have shape {known.shape}")
    if sp.issparse(known):
        listed = sp.coo_array(known)
        rows, columns, values = listed.row.astype(np.intp), listed.col, listed.data
        if not np.diff(np.sort(rows * known.shape[1] + columns)).all():
            raise InputError("an entry is given twice")
    else:
        rows, columns = np.nonzero(known == known)  # NaN alone differs from itself
        values = known[rows, columns]
    return known.shape, rows, columns, as_floats(values, "the known entries")
