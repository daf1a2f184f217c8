"""A box that is proved to hold a polyhedron, whose rows may bound what its own bounds do not."""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from conicbundle.bundle.models.planes import rounding_share
from conicbundle.runtime.arrays import Floats
from conicbundle.subproblem.problem import Polyhedron

MOST_PASSES = 20
# Where no single row bounds a variable, all sides together may. That takes a dense matrix.
MOST_ENTRIES = 100_000


class Box(NamedTuple):
    lower: Floats
    upper: Floats

    @property
    def open_sides(self) -> int:
        return int(np.isinf(self.lower).sum() + np.isinf(self.upper).sum())


def enclosing_box(polyhedron: Polyhedron) -> Box:
    """A side is infinite where no limit was found."""
    box = Box(polyhedron.lower, polyhedron.upper)
    if not (box.open_sides and len(polyhedron.row_lower)):
        return box
    rows = sp.csr_array(polyhedron.matrix)
    matrix, limits = _finite_sides(rows, polyhedron.row_lower, polyhedron.row_upper)
    with np.errstate(all="ignore"):
        for _ in range(MOST_PASSES):
            before, box = box.open_sides, _propagated(box, matrix, limits)
            if box.open_sides in (0, before):
                break
        radius = _radius(box, matrix, limits) if box.open_sides else np.inf
    return Box(np.maximum(box.lower, -radius), np.minimum(box.upper, radius))


def _finite_sides(rows: sp.csr_array, lower: Floats, upper: Floats) -> tuple[sp.csr_array, Floats]:
    """As matrix @ y ≤ limits."""
    limits = np.append(upper, -lower)
    finite = np.flatnonzero(np.isfinite(limits))
    matrix = sp.vstack([rows, -rows], format="csr")[finite]
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    return matrix, limits[finite]


def _propagated(box: Box, matrix: sp.csr_array, limits: Floats) -> Box:
    """aⱼyⱼ ≤ b − Σ min aᵢyᵢ over the other entries i of a row, rounded outwards."""
    entries, count = matrix.tocoo(), len(limits)
    (row, column), a = entries.coords, entries.data
    least = a * np.where(a > 0, box.lower[column], box.upper[column])
    is_open = ~np.isfinite(least)
    least[is_open] = 0
    sizes = abs(limits) + np.bincount(row, abs(least), count)
    room = limits - np.bincount(row, least, count) + rounding_share(len(box.lower)) * sizes
    reach = (room[row] + least) / a
    is_known = (np.bincount(row, is_open, count)[row] == is_open) & np.isfinite(reach)
    lower, upper = box.lower.copy(), box.upper.copy()
    np.minimum.at(upper, column[is_known & (a > 0)], reach[is_known & (a > 0)])
    np.maximum.at(lower, column[is_known & (a < 0)], reach[is_known & (a < 0)])
    return Box(lower, upper)


def _radius(box: Box, rows: sp.csr_array, limits: Floats) -> float:
    """A bound on ‖y‖∞ for Ay ≤ b, which is a polytope if A has full rank and Aᵀλ = 0 for a λ > 0.

    The slacks s = b − Ay ≥ 0 have λᵀs = λᵀb − (Aᵀλ)ᵀy. For an approximate left inverse R of A,
    y = Rb − Rs + (I − RA)y. Together they give ‖y‖∞ ≤ α + β‖y‖∞, where β is mere rounding.
    """
    from scipy.optimize import linprog

    size = len(box.lower)
    sides = len(limits) + 2 * size - box.open_sides
    if sides <= size or sides * size > MOST_ENTRIES:
        return np.inf
    bounds, ends = _finite_sides(sp.eye_array(size, format="csr"), *box)
    A, b = sp.vstack([rows, bounds]).toarray(), np.append(limits, ends)
    norms = np.linalg.norm(A, axis=1).clip(np.finfo(float).tiny)
    unit_rows = A / norms[:, None]
    found = linprog(np.ones(sides), A_eq=unit_rows.T, b_eq=np.zeros(size), bounds=(1, None))
    if found.status:
        return np.inf
    weights, R = found.x.clip(1) / norms, np.linalg.pinv(unit_rows) / norms
    share, reach = rounding_share(sides + size), (abs(R) / weights).max(axis=1)
    alpha = abs(R @ b) + share * abs(R) @ abs(b) + reach * (weights @ (b + share * abs(b)))
    residual = (abs(weights @ A) + share * weights @ abs(A)).sum()
    beta = (abs(np.eye(size) - R @ A) + share * abs(R) @ abs(A)).sum(axis=1) + reach * residual
    return 2 * float(alpha.max()) if beta.max() < 0.4 and alpha.max() >= 0 else np.inf
