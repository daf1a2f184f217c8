"""The weights that prove the most: the dual solution of Kelley's linear program."""

from collections.abc import Sequence

import numpy as np
import scipy.sparse as sp

from conicbundle._kernels.subproblem.vectors import sparse_rows, stored_entries
from conicbundle.bundle.gap.proof import Summand
from conicbundle.runtime.arrays import Floats
from conicbundle.subproblem.problem import Polyhedron

# A larger program would take more than about a tenth of a second.
MOST_ENTRIES, MOST_SECONDS = 50_000, 0.5


def best_weights(
    linear: Floats, polyhedron: Polyhedron, summands: Sequence[Summand]
) -> tuple[list[Summand], Floats] | None:
    """The summands with new shares, and the multipliers of the rows. They need not be accurate.

    The program is min linearᵀy + Σ weightₖ·tₖ on the polyhedron, with tₖ above k's planes.
    """
    from scipy.optimize import linprog

    size, counts = len(linear), [len(each.planes.gradients) for each in summands]
    entries = size + polyhedron.matrix.size + sum(counts)
    if entries + sum(stored_entries(each.planes.gradients) for each in summands) > MOST_ENTRIES:
        return None
    images = [term.argument.image(g) for term, planes, _ in summands for g in planes.gradients]
    if entries + stored_entries(images) > MOST_ENTRIES:
        return None
    slopes = sp.csr_array(sparse_rows(images), shape=(len(images), size))
    owners = sp.eye_array(len(counts), format="csr")[np.repeat(np.arange(len(counts)), counts)]
    rows = sp.csr_array(polyhedron.matrix)
    matrix = sp.block_array([[slopes, -owners], [rows, None], [-rows, None]], format="csr")
    limits = np.concatenate(
        [*(-_constants(each) for each in summands), polyhedron.row_upper, -polyhedron.row_lower]
    )
    finite = np.flatnonzero(np.isfinite(limits))
    lower = np.append(
        polyhedron.lower, [0 if each.term.penalised else -np.inf for each in summands]
    )
    found = linprog(
        np.append(linear, [each.term.weight for each in summands]),
        matrix[finite],
        limits[finite],
        bounds=np.column_stack([lower, np.append(polyhedron.upper, np.full(len(counts), np.inf))]),
        options={"time_limit": MOST_SECONDS},
    )
    if found.status:
        return None
    multipliers = np.zeros(len(limits))
    multipliers[finite] = -found.ineqlin.marginals
    *shares, above, below = np.split(multipliers, np.cumsum([*counts, rows.shape[0]]))
    pairs = zip(summands, shares, strict=True)
    weighted = [Summand(old.term, old.planes._replace(shares=x), x.sum()) for old, x in pairs]
    return weighted, above - below


def _constants(summand: Summand) -> Floats:
    """Of its planes as functions of y."""
    planes, offset = summand.planes, summand.term.argument.offset
    if offset is None:
        return planes.constants
    shifted: Floats = planes.constants + [gradient.times(offset) for gradient in planes.gradients]
    return shifted
