"""The linear solvers by name."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sp

from conicbundle.qp.linear import matrix_free, sparsified
from conicbundle.qp.linear.costs import (
    LARGEST_DENSE_FACTOR,
    by_cost,
    cholesky_form,
    fits_in_a_factor,
)
from conicbundle.qp.linear.direct import SaddleLDL
from conicbundle.qp.linear.krylov import NormalCG, Preconditioner, SaddleMinres, WatchingTheClock
from conicbundle.qp.linear.names import MATRIX_FREE
from conicbundle.qp.linear.selection import Sparsification
from conicbundle.qp.linear.system import LinearSolver
from conicbundle.qp.matrices import LinearMap, is_diagonal, is_operator
from conicbundle.runtime.arrays import Matrix
from conicbundle.runtime.errors import InputError
from conicbundle.runtime.limits import Limits

# Dense rows and columns were left out to save memory, so they come back only as a last resort.
_SPARSIFIED_ENDURANCE = 1e3


@dataclass(frozen=True)
class Choice:
    name: str
    rank: int | None
    sparsification: Sparsification
    seed: int | None

    def solvers(self, Q: LinearMap, A: LinearMap, limits: Limits) -> Iterator[LinearSolver]:
        """The solver to use, and then those that take over if it breaks down."""
        has_entries = not (is_operator(Q) or is_operator(A))
        name = self.name
        if name == "auto" and not (has_entries and fits_in_a_factor(Q, A)):
            name = "nystrom"
        if name in MATRIX_FREE:
            yield self._matrix_free(name, Q, A, limits)
        elif not has_entries:
            names = ", ".join(MATRIX_FREE)
            raise InputError(f"{name} needs the entries of Q and A; operators take {names}")
        elif name in ("auto", "direct"):
            yield from by_cost(Q, A, may_iterate=name == "auto")
        elif name == "ldl":
            yield SaddleLDL(Q, A)
        elif name == "cholesky":
            yield cholesky_form(Q, A)(Q, A)
        else:
            solver = _sparsified(name, Q, A, self.sparsification)
            solver.endurance = _SPARSIFIED_ENDURANCE
            yield solver
            if name.endswith("cholesky") and _can_keep_more(A, self.sparsification):
                whole = replace(self.sparsification, dense_columns=0, dense_rows=0)
                yield _sparsified(name, Q, A, whole)

    def _matrix_free(self, name: str, Q: LinearMap, A: LinearMap, limits: Limits) -> LinearSolver:
        normal: Preconditioner
        if name == "nystrom":
            normal = matrix_free.Nystrom(Q, A, self.rank, np.random.default_rng(self.seed))
        elif name == "partial-cholesky":
            normal = matrix_free.PartialCholesky(Q, A, self.rank)
        else:
            normal = matrix_free.Plain(Q, A)
        if math.isfinite(limits.time_limit):
            normal = WatchingTheClock(normal)
        if is_diagonal(Q):
            return NormalCG(name, Q, A, normal)
        return SaddleMinres(name, Q, A, sparsified.BlockDiagonal(Q, normal))


def _can_keep_more(A: Matrix, sparsification: Sparsification) -> bool:
    """Whether dense rows or columns are left out that a factor has room for."""
    A = sp.csr_array(A)
    left_out = sparsification.columns_of(A).any() or sparsification.rows_of(A).any()
    return bool(left_out and A.shape[0] <= LARGEST_DENSE_FACTOR)


def _sparsified(name: str, Q: Matrix, A: Matrix, sparsification: Sparsification) -> LinearSolver:
    method, _, factor = name.partition("-")
    if method == "pcg":
        if not is_diagonal(Q):
            raise InputError(f"{name} needs a diagonal Q; minres-{factor} takes any")
        kind = sparsified.SparsifiedLDL if factor == "ldl" else sparsified.SparsifiedCholesky
        return NormalCG(name, Q, A, kind(Q, A, sparsification))
    if factor == "cholesky":
        normal = sparsified.SparsifiedCholesky(Q, A, sparsification)
        return SaddleMinres(name, Q, A, sparsified.BlockDiagonal(Q, normal))
    saddle = sparsified.BlockLDL if factor == "ldl" else sparsified.AbsoluteLDL
    return SaddleMinres(name, Q, A, saddle(Q, A, sparsification))
