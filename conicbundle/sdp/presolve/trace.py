"""The form in which the bundle route takes a problem: with a constant tr X, if it can be had."""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import lsqr

from conicbundle.barrier.problem import BlockProblem
from conicbundle.runtime.arrays import Floats
from conicbundle.runtime.limits import check_time
from conicbundle.sdp.presolve.scalars import Reduced, unreduced, without_scalars
from conicbundle.sdp.presolve.scaling import fixed_diagonal, scales_by_cost, scales_by_size


class Prepared(NamedTuple):
    problem: Reduced
    scales: Floats
    """Those of X's rows, which the problem's entries have been multiplied by."""
    identity: Floats | None
    """A y with Aᵀy = I."""


def prepared(whole: BlockProblem, *, has_trace_bound: bool) -> Prepared:
    """The problem without its slacks, unless they fix the trace, and scaled if that keeps it."""
    reduced = without_scalars(whole)
    order = len(reduced.kept)
    diagonal = fixed_diagonal(reduced.entries.constraints, reduced.b, reduced.is_equation, order)
    if diagonal is not None:
        scales = scales_by_cost(reduced.entries, diagonal)
        if (identity := _identity_multipliers(scaled := reduced.scaled(scales))) is not None:
            return Prepared(scaled, scales, identity)
    for problem in [reduced, unreduced(whole)][: 1 + (order < whole.order)]:
        if (identity := _identity_multipliers(problem)) is not None:
            return Prepared(problem, np.ones(len(problem.kept)), identity)
    scales = np.ones(order) if has_trace_bound else scales_by_size(reduced.entries, whole.b, order)
    return Prepared(reduced.scaled(scales), scales, None)


def _identity_multipliers(problem: Reduced) -> Floats | None:
    order, count = len(problem.kept), len(problem.b)
    is_equation = np.append(False, problem.is_equation)
    entries = problem.entries.constraints
    entries = entries.select(is_equation[entries.matrices])
    on_diagonal = entries.rows == entries.columns
    if not np.bincount(entries.rows[on_diagonal], minlength=order).all():
        return None
    sizes = np.full(1 + count, 1e-300)
    np.maximum.at(sizes, entries.matrices, abs(entries.values))
    # Most often the diagonal matrices alone do it, which is far quicker to find.
    is_diagonal = np.bincount(entries.matrices[~on_diagonal], minlength=1 + count) == 0
    for part in entries.select(is_diagonal[entries.matrices]), entries:
        check_time()
        keys = np.append(np.arange(order) * (order + 1), part.rows * order + part.columns)
        places, numbers = np.unique(keys, return_inverse=True)
        values = part.values / sizes[part.matrices]
        columns = sp.csr_array((values, (numbers[order:], part.matrices - 1)), (len(places), count))
        target = 1.0 * (places % (order + 1) == 0)
        scaled = lsqr(columns, target, atol=1e-15, btol=1e-15, iter_lim=200)[0]
        if abs(columns @ scaled - target).max() <= 1e-12:
            multipliers: Floats = scaled / sizes[1:]
            return multipliers if problem.b @ multipliers > 0 else None
    return None
