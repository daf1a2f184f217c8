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
from conicbundle.sdp.conic.pivots import Pivots, independent_pivots, lone_variables, row_maxima

# Lone variables may have small coefficients, which long chains of substitutions would amplify.
_LONE_ROUNDS = 3
# Rounds of sparse elimination go on while each removes this share, and QR would take longer.
_LEAST_SHARE, _ROUND_FLOPS = 0.02, 3e7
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


class _Equations(NamedTuple):
    """Ex = f, and for each equation the largest terms that have gone into its two sides.

    They tell a small number from what rounding has left of a zero.
    """

    E: Sparse
    f: Floats
    left_sizes: Floats
    right_sizes: Floats
    noise: float

    @property
    def qr_flops(self) -> float:
        shape = len(self.f), int(np.count_nonzero(np.bincount(self.E.indices)))
        return 4.0 * shape[0] * shape[1] * min(shape)

    def reduced(self, rows: Indices, columns: Indices, L: Sparse, by: Indices) -> "_Equations":
        """These rows less L times the rows `by`, in these columns."""
        E, f = self.E[rows][:, columns], self.f[rows]
        left, right = self.left_sizes, self.right_sizes
        if not L.nnz:
            return _Equations(E, f, left[rows], right[rows], self.noise)
        left, right = (
            np.maximum(sizes[rows], row_maxima(L @ sp.diags_array(sizes[by])))
            for sizes in (left, right)
        )
        E = sp.csr_array(E - L @ self.E[by][:, columns])
        E.data[abs(E.data) <= _ROUNDING * np.repeat(left, np.diff(E.indptr))] = 0
        E.eliminate_zeros()
        return _Equations(E, f - L @ self.f[by], left, right, self.noise)


def eliminate(form: ConicForm, preferred: Mask) -> Solutions | Contradiction:
    """Equations that depend on others may stay in. `preferred` variables are defined first."""
    E = sp.csr_array(form.E, copy=True)
    E.eliminate_zeros()
    sizes = row_maxima(E)
    equations = _Equations(E, form.f, np.where(sizes > 0, sizes, 1), abs(form.f), form.noise)
    return _solve(equations, preferred, _LONE_ROUNDS)


def clean_product(left: Sparse, right: Sparse) -> Sparse:
    """left · right, without the entries that are rounding errors of a zero."""
    product = sp.csr_array(left @ right)
    if np.diff(left.indptr).max(initial=0) <= 1:
        return product
    return sp.csr_array(product.multiply(abs(product) > _ROUNDING * (abs(left) @ abs(right))))


def _solve(equations: _Equations, preferred: Mask, lone_rounds: int) -> Solutions | Contradiction:
    """Substitute for as long as that keeps the equations sparse, and leave the rest to QR."""
    check_time()
    E, f, left_sizes, right_sizes, noise = equations
    is_empty = np.diff(E.indptr) == 0
    if (is_wrong := is_empty & (abs(f) > noise + _SINGLE_ROUNDING * right_sizes)).any():
        return Contradiction(-f * is_wrong)
    if lone_rounds and len((pivots := lone_variables(E, preferred)).rows):
        return _substitute(equations, pivots, preferred, lone_rounds - 1)
    if equations.qr_flops > _ROUND_FLOPS:
        pivots = independent_pivots(E, left_sizes, preferred)
        if len(pivots.rows) + is_empty.sum() >= _LEAST_SHARE * len(f):
            return _substitute(equations, pivots, preferred, lone_rounds)
    return _by_qr(equations)


def _substitute(
    equations: _Equations, chosen: Pivots, preferred: Mask, lone_rounds: int
) -> Solutions | Contradiction:
    """Each pivot's equation defines its variable. Equations that have become 0 = 0 are dropped."""
    (E, f, *_), (rows, columns, pivots) = equations, chosen
    empty = np.flatnonzero(np.diff(E.indptr) == 0)
    other_rows, others = _others(np.append(rows, empty), len(f)), _others(columns, E.shape[1])
    L = sp.csr_array(E[other_rows][:, columns] @ sp.diags_array(1 / pivots))
    rest = _solve(equations.reduced(other_rows, others, L, rows), preferred[others], lone_rounds)

    def lifted(of_rest: Floats, of_pivots: Floats | float) -> Floats:
        nu = np.zeros(len(f))
        nu[other_rows], nu[rows] = of_rest, of_pivots - of_rest @ L
        return nu

    if isinstance(rest, Contradiction):
        return Contradiction(lifted(rest.multipliers, 0))
    coupling = E[rows][:, others]
    defined = sp.diags_array(-1 / pivots, format="csr") @ clean_product(coupling, rest.basis)
    particular = np.append((f[rows] - coupling @ rest.particular) / pivots, rest.particular)

    def multipliers(r: Floats) -> Floats:
        own = r[columns] / pivots
        return lifted(rest.multipliers(r[others] - own @ coupling), own)

    back = np.argsort(np.append(columns, others), kind="stable")
    return Solutions(particular[back], sp.vstack([defined, rest.basis], "csr")[back], multipliers)


def _others(taken: Indices, count: int) -> Indices:
    return np.flatnonzero(np.bincount(taken, minlength=count) == 0)


def _by_qr(equations: _Equations) -> Solutions | Contradiction:
    E, f, left_sizes, right_sizes, noise = equations
    count, used = E.shape[1], np.flatnonzero(np.bincount(E.indices))
    if not len(used):
        return Solutions(np.zeros(count), sp.eye_array(count, format="csr"), lambda _: 0 * f)
    if (needed := 40.0 * len(f) * len(used)) > (memory := available_memory()):
        raise too_large("solving the equations", needed, memory, "try a model with fewer")
    # LAPACK cannot be stopped here, so it is not begun without the time.
    check_time(equations.qr_flops / _QR_FLOPS)
    scale = 1 / left_sizes
    q, r, order = _pivoted_qr(E[:, used].toarray() * scale[:, None])
    rank = len(r)
    triangle, basic = r[:, :rank], used[order[:rank]]
    particular = np.zeros(count)
    for _ in range(2):  # the second round takes out what large entries of f have done to small ones
        particular[basic] += solve_triangular(triangle, (scale * (f - E @ particular)) @ q)
    residual = E @ particular - f
    # QR also carries rounding errors between equations that share no variable.
    allowed = _allowance(E, right_sizes, particular) + noise * np.minimum(left_sizes, 1)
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
    q, r, order = qr(matrix, mode="economic", pivoting=True)
    rank = np.count_nonzero(abs(r.diagonal()) > _ROUNDING * max(abs(r[0, 0]), 1))
    return q[:, :rank], r[:rank], order
