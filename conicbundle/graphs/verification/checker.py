"""What a certificate proves about the heaviest cut of a graph with whole weights.

A cut x in {−1, 1}ⁿ weighs Σw/2 − xᵀWx/4. Any multipliers λ, z, t ≥ 0 raise that to

    Σw/2 − xᵀWx/4 + Σ λ((bᵀx)² − 1) + Σ z(|C| − 2 − Σ sᵢⱼxᵢxⱼ) + t(D² − (sᵀx)²)  =  c + xᵀMx,

where M has no diagonal. If Diag(y) − M = RRᵀ + E, that is at most c + Σy + Σ|Eᵢⱼ|, whatever y and R
are. So nothing is trusted but sums and products, and those have their bounds on rounding.
"""

import itertools
import math
from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, TypeAlias

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import splu

Array: TypeAlias = Any
Path: TypeAlias = tuple[tuple[int, ...], ...]
Bound: TypeAlias = Fraction | float  # a float is infinite

ROUNDOFF = 1.1 * 2.0**-53  # with room for terms of higher order
UNDERFLOW = 1e-100
MOST_ENUMERATED = 16
LARGEST_DENSE = 1000  # unless a balance fills the matrix anyway


class InvalidCertificateError(ValueError):
    """An inequality that not every cut keeps, or arrays that make no sense."""


def require(condition: Any, fault: str) -> None:
    if not np.all(condition):
        raise InvalidCertificateError(fault)


@dataclass(frozen=True)
class Problem:
    """Maximise a cut's weight subject to |sizesᵀx| ≤ difference. W is symmetric and whole."""

    W: Array
    sizes: Array
    difference: int


def tree_bound(bounds: Mapping[Path, Bound]) -> Bound:
    """A node has its own bound, and the larger one of any two children that split it."""
    paths = {path[:depth] for path in bounds for depth in range(len(path) + 1)}
    best = {path: bounds.get(path, math.inf) for path in paths | {()}}
    for path in sorted(paths - {()}, key=len, reverse=True):
        parent, (i, j, sign) = path[:-1], path[-1]
        sibling = best.get((*parent, (i, j, -sign)), math.inf)
        best[parent] = min(best[parent], max(best[path], sibling))
    return best[()]


def node_bound(
    problem: Problem, path: Path, arrays: Mapping[str, Array], *, y_has_diagonal: bool = False
) -> Bound:
    """For the cuts with xᵢ = s·xⱼ for each (i, j, s) of the path."""
    if "flow_amounts" in arrays:
        return flow_bound(problem, arrays)
    P = _contraction(problem.W.shape[0], path)
    W, sizes = (P.T @ problem.W @ P).tocsr(), P.T @ problem.sizes
    constant = Fraction(int(problem.W.sum()) - int(W.diagonal().sum()), 4)
    W = W - sp.diags_array(W.diagonal(), dtype=np.int64)
    if "y" not in arrays:
        return constant + _enumerated(W, sizes, problem.difference)

    (B, lam), (S, z, right_sides) = _cliques(arrays, P), _cycles(arrays, P)
    y, t = np.asarray(arrays["y"], float), float(arrays.get("t", 0))
    require(y.shape == sizes.shape, "y does not have an entry for each class of vertices")
    require(np.append(np.append(lam, z), t) >= 0, "a multiplier is negative")
    M, sizes, squared = B.T @ (B * lam[:, None]) - S - W / 4, sizes * 1.0, problem.difference**2
    if t or len(y) <= LARGEST_DENSE:
        M = M.toarray() - t * np.outer(sizes, sizes)
    diagonal = M.diagonal().copy()
    if y_has_diagonal:  # that of the Laplacian too
        y = y - diagonal - W.sum(axis=1) / 4
    terms = [*y, *diagonal, *-lam, *(z * right_sides), t * squared]
    magnitude = abs(W).sum() / 4 + lam @ abs(B).sum(axis=1) ** 2.0 + z @ (right_sides + 2)
    summands = len(lam) + len(arrays.get("cut_signs", ())) + 8
    error = ROUNDOFF * (
        summands * magnitude + 8 * t * abs(sizes).sum() ** 2 + 8 * np.abs(terms).sum()
    )
    require(np.isfinite(error), "a number is not finite")
    deficit = _deficit(_plus_diagonal(_plus_diagonal(-M, diagonal), y))
    return constant + Fraction(math.fsum(terms)) + Fraction(error + deficit + UNDERFLOW)


def flow_bound(problem: Problem, arrays: Mapping[str, Array]) -> Bound:
    """Sensen's bound on a bisection, whose capacities are −W.

    The side without a flow's source has at least the size h = (Σs − D)/2. If each vertex j gets the
    net inflow bⱼ, then λh − Σ max(λsⱼ − bⱼ, 0) crosses the cut. Loads above a capacity count
    against the sum of that over all flows.
    """
    edges, n, scale = arrays["flow_edges"], len(problem.sizes), float(arrays["flow_scale"])
    levels, loads, shortfall = arrays["flow_levels"].astype(float), np.zeros(len(edges)), 0.0
    require(np.append(levels, scale) >= 0, "a multiplier is negative")
    for source, level, flow in zip(
        arrays["flow_sources"], levels, arrays["flow_amounts"], strict=True
    ):
        inflow = np.bincount(edges[:, 1], flow, n) - np.bincount(edges[:, 0], flow, n)
        shortfall += np.delete(np.maximum(level * problem.sizes - inflow, 0), source).sum()
        loads += abs(flow)
    used = sp.csr_array((scale * loads, tuple(edges.T)), (n, n))
    excess = (used + used.T + problem.W).maximum(0).sum() / 2
    total = float(problem.sizes.sum())
    crossing = scale * (levels.sum() * (total - problem.difference) / 2 - shortfall)
    magnitude = scale * (levels.sum() * (2 * total + problem.difference) + 3 * loads.sum()) + excess
    error = ROUNDOFF * (n + len(edges) + problem.W.nnz + len(levels) + 10) * magnitude
    require(np.isfinite(error), "a number is not finite")
    return Fraction(float(excess - crossing)) + Fraction(error + UNDERFLOW)


def _contraction(order: int, path: Path) -> Array:
    """P with x = Pu, where u holds the side of each class's first vertex, in their order."""
    firsts, signs = np.arange(order), np.ones(order, np.int64)
    for i, j, sign in path:
        require(0 <= i < j < order and abs(sign) == 1, "a decision is not one of xi = ±xj")
        require(firsts[i] != firsts[j], "a decision repeats earlier ones")
        first, last = sorted(firsts[[i, j]])
        signs[firsts == last] *= sign * signs[i] * signs[j]
        firsts[firsts == last] = first
    return sp.csr_array((signs, (np.arange(order), np.unique(firsts, return_inverse=True)[1])))


def _enumerated(W: Array, sizes: Array, difference: int) -> Bound:
    require(len(sizes) <= MOST_ENUMERATED, "a node that is too large to enumerate has no y")
    cuts = np.array(list(itertools.product([1], *[(1, -1)] * (len(sizes) - 1))), np.int64)
    cuts = cuts[abs(cuts @ sizes) <= difference]
    return (
        Fraction(-int((cuts @ W.toarray() * cuts).sum(axis=1).min()), 4) if len(cuts) else -math.inf
    )


def _cliques(arrays: Mapping[str, Array], P: Array) -> tuple[Array, Array]:
    """The rows b, and their multipliers. If Σb is odd, so is bᵀx, and its square is at least 1."""
    members = np.asarray(arrays.get("cliques", np.zeros((0, 1), int))).astype(int, casting="safe")
    require(np.count_nonzero(members, axis=1) % 2, "a clique has an even number of members")
    require(members.shape[1] < 1000, "a clique is too large")
    rows, given = np.nonzero(members)[0], members[members != 0]
    B = sp.csr_array((np.sign(given), (rows, abs(given) - 1)), (len(members), P.shape[0]))
    return B @ P, np.asarray(arrays.get("clique_multipliers", ()), float).reshape(len(members))


def _cycles(arrays: Mapping[str, Array], P: Array) -> tuple[Array, Array, Array]:
    """Σ zS, z and the right sides. Around a closed walk the products sᵢⱼxᵢxⱼ multiply to Πs = −1.

    So one of them is −1. The pairs (i, j) need not be edges.
    """
    lengths, n = np.diff(arrays.get("cut_starts", [0])), P.shape[0]
    z = np.asarray(arrays.get("cut_multipliers", ()), float).reshape(len(lengths))
    rows = np.repeat(np.arange(len(lengths)), lengths)
    pairs = np.reshape(arrays.get("cut_edges", ()), (len(rows), 2)).astype(int)
    signs = np.asarray(arrays.get("cut_signs", ()), float).reshape(len(rows))
    visits = sp.csr_array((np.ones(pairs.size), (rows.repeat(2), pairs.ravel())), (len(z), n))
    require(visits.data % 2 == 0, "the pairs of an inequality do not close to a cycle")
    require(abs(signs) == 1, "a cycle has a sign other than ±1")
    require(np.bincount(rows, signs < 0, len(z)) % 2, "a cycle has an even number of signs -1")
    S = P.T @ sp.csr_array((z[rows] * signs / 2, tuple(pairs.T)), (n, n)) @ P
    return S + S.T, z, lengths - 2


def _plus_diagonal(A: Array, diagonal: Array) -> Array:
    return A + (sp.diags_array(diagonal) if sp.issparse(A) else np.diag(diagonal))


def _deficit(A: Array) -> float:
    """A number d with xᵀAx ≥ −d for every cut x. A is shifted until it can be factorised."""
    n, size = A.shape[0], float(abs(A).sum())
    for shift in (0.0, *(size / n * 4.0**power for power in range(-26, 0))):
        shifted = _plus_diagonal(A, np.full(n, shift))
        if (R := _root(shifted)) is not None:
            longest = (R != 0).sum(axis=1).max()
            products = (longest + 2) * np.square(abs(R).sum(axis=0)).sum()
            deficit = n * shift + abs(shifted - R @ R.T).sum() + ROUNDOFF * (products + size)
            return min(size, float(deficit)) * (1 + 1e-6)
    return size * (1 + 1e-6)


def _root(A: Array) -> Array | None:
    """An R with A ≈ RRᵀ, unless a pivot is not positive."""
    try:
        if not sp.issparse(A):
            return np.linalg.cholesky(A)
        lu = splu(A.tocsc(), "MMD_AT_PLUS_A", 0, options={"SymmetricMode": True})
    except (np.linalg.LinAlgError, RuntimeError):
        return None
    pivots = lu.U.diagonal()
    return (
        sp.csr_array(lu.L @ sp.diags_array(np.sqrt(pivots)))[lu.perm_r] if all(pivots > 0) else None
    )
