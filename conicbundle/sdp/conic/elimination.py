"""Solving linear equations Ex = f for some of the variables, so that the rest are free."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from scipy.linalg import qr, solve_triangular
from scipy.sparse.csgraph import connected_components

from conicbundle.barrier.memory import available_memory, too_large
from conicbundle.runtime.arrays import Floats, Indices, Mask, Sparse
from conicbundle.runtime.limits import check_time
from conicbundle.sdp.conic.form import ConicForm

# Long chains of substitutions can amplify errors, so what few rounds leave goes to QR.
_SUBSTITUTION_ROUNDS = 3
_LEAST_PIVOT = 1e-6
_ROUNDING = 1e-12
_SINGLE_ROUNDING = 1e-7  # by which equations from single-precision data may disagree
_QR_FLOPS = 1e10


class Solutions(NamedTuple):
    """All x = particular + basis · y. `multipliers(r)` is a ν with Eᵀν = r, if basisᵀr = 0."""

    particular: Floats
    basis: Sparse
    multipliers: Callable[[Floats], Floats]


class Contradiction(NamedTuple):
    multipliers: Floats
    """A ν with Eᵀν = 0 and fᵀν < 0."""


def eliminate(form: ConicForm, preferred: Mask) -> Solutions | Contradiction:
    """Equations that depend on others may stay in. `preferred` variables are defined first."""
    E = sp.csr_array(form.E, copy=True)
    E.eliminate_zeros()
    return _substitute(E, form.f, form.noise, preferred, _SUBSTITUTION_ROUNDS)


def clean_product(left: Sparse, right: Sparse) -> Sparse:
    """left · right, without the entries that are rounding errors of a zero."""
    product = sp.csr_array(left @ right)
    if np.diff(left.indptr).max(initial=0) <= 1:
        return product
    return sp.csr_array(product.multiply(abs(product) > _ROUNDING * (abs(left) @ abs(right))))


def _substitute(
    E: Sparse, f: Floats, noise: float, preferred: Mask, rounds: int
) -> Solutions | Contradiction:
    """A variable that occurs in one equation only is defined by it, which makes no fill."""
    check_time()
    rows, columns, pivots = _lone_variables(E, preferred)
    if not rounds or not len(rows):
        return _by_qr(E, f, noise)
    other_rows, others = _others(rows, E.shape[0]), _others(columns, E.shape[1])
    rest = _substitute(
        E[other_rows][:, others], f[other_rows], noise, preferred[others], rounds - 1
    )
    if isinstance(rest, Contradiction):
        return Contradiction(np.bincount(other_rows, rest.multipliers, len(f)).astype(np.float64))
    coupling = E[rows][:, others]
    defined = sp.diags_array(-1 / pivots, format="csr") @ clean_product(coupling, rest.basis)
    particular = np.append((f[rows] - coupling @ rest.particular) / pivots, rest.particular)

    def multipliers(r: Floats) -> Floats:
        nu = np.empty(len(f))
        nu[rows] = r[columns] / pivots
        nu[other_rows] = rest.multipliers(r[others] - nu[rows] @ coupling)
        return nu

    back = np.argsort(np.append(columns, others), kind="stable")
    return Solutions(particular[back], sp.vstack([defined, rest.basis], "csr")[back], multipliers)


def _others(taken: Indices, count: int) -> Indices:
    return np.flatnonzero(np.bincount(taken, minlength=count) == 0)


def _lone_variables(E: Sparse, preferred: Mask) -> tuple[Indices, Indices, Floats]:
    """For each equation that has such variables, a preferred one with a large coefficient."""
    listed = E.tocoo()
    largest = np.zeros(E.shape[0])
    np.maximum.at(largest, listed.row, abs(listed.data))
    alone = np.bincount(listed.col)[listed.col] == 1
    usable = np.flatnonzero(alone & (abs(listed.data) >= _LEAST_PIVOT * largest[listed.row]))
    merit = abs(listed.data[usable]) / largest[listed.row[usable]] + preferred[listed.col[usable]]
    best, chosen = np.zeros(E.shape[0]), np.full(E.shape[0], -1)
    np.maximum.at(best, listed.row[usable], merit)
    usable = usable[merit == best[listed.row[usable]]][::-1]
    chosen[listed.row[usable]] = usable
    chosen = chosen[chosen >= 0]
    return listed.row[chosen], listed.col[chosen], listed.data[chosen]


def _by_qr(E: Sparse, f: Floats, noise: float) -> Solutions | Contradiction:
    count, used = E.shape[1], np.flatnonzero(np.bincount(E.indices))
    if not len(used):
        free = Solutions(np.zeros(count), sp.eye_array(count, format="csr"), lambda _: 0 * f)
        return Contradiction(-f) if (abs(f) > noise).any() else free
    if (needed := 40.0 * len(f) * len(used)) > (memory := available_memory()):
        raise too_large("solving the equations", needed, memory, "try a model with fewer")
    dense = E[:, used].toarray()
    scale = 1 / np.where(dense.any(axis=1), abs(dense).max(axis=1), 1)
    q, r, order = _pivoted_qr(dense * scale[:, None])
    rank = len(r)
    triangle, basic = r[:, :rank], used[order[:rank]]
    particular = np.zeros(count)
    for _ in range(2):  # the second round takes out what large entries of f have done to small ones
        particular[basic] += solve_triangular(triangle, (scale * (f - E @ particular)) @ q)
    residual = E @ particular - f
    # QR also carries rounding errors between equations that share no variable.
    allowed = _allowance(E, f, particular) + noise * np.minimum(1 / scale, 1)
    if (is_wrong := abs(residual) > allowed).any():
        scaled = scale * residual * is_wrong
        return Contradiction(scale * (scaled - q @ (scaled @ q)))
    weights = -solve_triangular(triangle, r[:, rank:])
    weights[abs(weights) < 1e-2 * _ROUNDING] = 0
    defined = sp.csr_array(weights)
    defined.resize(rank, count - rank)
    back = np.argsort(np.append(used[order], _others(used, count)))
    return Solutions(
        particular,
        sp.vstack([defined, sp.eye_array(count - rank)], "csr")[back],
        lambda rhs: scale * (q @ solve_triangular(triangle, rhs[basic], trans="T")),
    )


def _allowance(E: Sparse, f: Floats, x: Floats) -> Floats:
    """The residual that rounding explains in each equation: a share of |f| + |E||x|, and a far
    smaller one of the largest variable in its connected component."""
    linked = sp.block_array([[None, E], [E.T, None]])
    labels = connected_components(linked, directed=False)[1]
    largest = np.zeros(len(labels))
    np.maximum.at(largest, labels[len(f) :], abs(x))
    carried = 1e-2 * _ROUNDING * abs(E).sum(axis=1) * largest[labels[: len(f)]]
    allowance: Floats = _SINGLE_ROUNDING * (abs(f) + abs(E) @ abs(x)) + carried
    return allowance


def _pivoted_qr(matrix: Floats) -> tuple[Floats, Floats, Indices]:
    """Q and R up to the rank, and the order of the columns."""
    # LAPACK cannot be stopped here, so it is not begun without the time.
    check_time(4 * matrix.size * min(matrix.shape) / _QR_FLOPS)
    q, r, order = qr(matrix, mode="economic", pivoting=True)
    rank = np.count_nonzero(abs(r.diagonal()) > _ROUNDING * abs(r[0, 0]))
    return q[:, :rank], r[:rank], order
