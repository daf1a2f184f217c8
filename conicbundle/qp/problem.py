"""A linear or convex quadratic program, as its user states it."""

from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

from conicbundle.qp.matrices import checked_constraints, checked_hessian
from conicbundle.runtime.arrays import Floats, HasBounds, MatrixLike, OperatorLike, as_vector
from conicbundle.runtime.errors import InputError

Side: TypeAlias = ArrayLike | Sequence[float | None] | None
BoundsLike: TypeAlias = Sequence[Side] | Floats | HasBounds

INFINITY = 1e20
"""A bound of this size or more is no bound."""


class QuadraticProgram:
    """Minimise ½xᵀQx + cᵀx + constant over row_lower ≤ Ax ≤ row_upper and lower ≤ x ≤ upper.

    Q and A may be dense, sparse or `LinearOperator`s; without Q this is a linear program.
    `b` makes every row an equation, and `row_bounds` gives them any bounds instead. `bounds` and
    `row_bounds` are (lower, upper) pairs of numbers or vectors, where None is no bound.
    Variables are free unless `bounds` says otherwise. Arrays are copied.

    `maximize` turns the sense, and `constant` only shifts the objective. `name`, `row_names` and
    `column_names` label the problem and its results.
    """

    def __init__(
        self,
        c: ArrayLike,
        *,
        Q: MatrixLike | OperatorLike | None = None,
        A: MatrixLike | OperatorLike | None = None,
        b: ArrayLike | None = None,
        row_bounds: BoundsLike | None = None,
        bounds: BoundsLike | None = (None, None),
        constant: float = 0.0,
        maximize: bool = False,
        name: str = "",
        row_names: Sequence[str] | None = None,
        column_names: Sequence[str] | None = None,
    ) -> None:
        self.c = as_vector(c, "c")
        n = len(self.c)
        if n == 0:
            raise InputError("the problem has no variables")
        self.Q = sp.csr_array((n, n)) if Q is None else checked_hessian(Q)
        self.A = sp.csr_array((0, n)) if A is None else checked_constraints(A)
        for symbol, matrix in (("Q", self.Q), ("A", self.A)):
            if matrix.shape[1] != n:
                raise InputError(f"{symbol} has shape {matrix.shape}, but c has length {n}")
        m = self.A.shape[0]
        self.row_lower, self.row_upper = _row_bounds(b, row_bounds, m, has_rows=A is not None)
        self.lower, self.upper = _bounds(bounds, "bounds", n)
        self.constant = float(as_vector(constant, "constant", 1)[0])
        self.maximize = bool(maximize)
        self.name = name
        self.row_names = _names(row_names, "row_names", m)
        self.column_names = _names(column_names, "column_names", n)

    @property
    def sense(self) -> float:
        """The factor that turns the objective into one to minimise."""
        return -1.0 if self.maximize else 1.0

    @property
    def has_objective(self) -> bool:
        return bool(self.c.any() or not sp.issparse(self.Q) or self.Q.count_nonzero())

    def __repr__(self) -> str:
        rows, columns = self.A.shape
        return f"<QuadraticProgram {self.name!r}: {columns} variables, {rows} rows>"


def _row_bounds(b: Any, pair: Any, size: int, *, has_rows: bool) -> tuple[Floats, Floats]:
    given = (b is not None) + (pair is not None)
    if given != has_rows:
        raise InputError("give A together with exactly one of b and row_bounds")
    if b is not None:
        pair = (as_vector(b, "b", size),) * 2
    return _bounds(pair, "row_bounds", size)


def _bounds(pair: Any, name: str, size: int) -> tuple[Floats, Floats]:
    if hasattr(pair, "lb"):  # SciPy's Bounds, which holds a single number as a vector
        pair = np.squeeze(pair.lb), np.squeeze(pair.ub)
    try:
        low, high = (None, None) if pair is None else pair
    except (TypeError, ValueError):
        raise InputError(f"{name} must be a (lower, upper) pair") from None
    if isinstance(low, tuple) and size == 2 and not isinstance(pair, tuple):
        raise InputError(f"{name} must be one (lower, upper) pair, not a list of pairs")
    lower = _side(low, -np.inf, f"the lower side of {name}", size)
    return lower, _side(high, np.inf, f"the upper side of {name}", size)


def _side(values: Any, absent: float, name: str, size: int) -> Floats:
    if isinstance(values, list | tuple):
        values = [absent if value is None else value for value in values]
    side = as_vector(absent if values is None else values, name, size, infinite=True)
    unbounded = abs(side) >= INFINITY
    if (np.sign(side[unbounded]) != np.sign(absent)).any():
        raise InputError(f"{name} holds {-absent:+}, which no number can meet")
    side[unbounded] = absent
    return side


def _names(names: Sequence[str] | None, argument: str, size: int) -> tuple[str, ...] | None:
    if names is not None and len(names) != size:
        raise InputError(f"{argument} must have length {size}, but has length {len(names)}")
    return None if names is None else tuple(map(str, names))
