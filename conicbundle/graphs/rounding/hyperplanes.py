"""Cuts from a factor V of the relaxation's matrix: random hyperplanes, then local search.

The hyperplanes are Goemans and Williamson's (1995): side = sign(Vg) for a Gaussian g.

The work depends on the graph's size alone, so a seed fixes the result. A limit in `seconds` only
cuts it short; even with 0 seconds a valid cut is returned. So does Ctrl-C, if there is a `stop`
to tell the caller of it. Weights count in a `unit` near their size, so that no square overflows.
"""

import math
from collections.abc import Iterator
from contextlib import nullcontext

import numpy as np

from conicbundle._kernels.rounding.replicas import REPLICAS
from conicbundle.graphs.relaxation.balance import Balance, Side
from conicbundle.graphs.rounding.annealing import Sides
from conicbundle.graphs.rounding.multilevel import PARENTS, fresh_cut, recombined
from conicbundle.graphs.rounding.search import Search
from conicbundle.runtime.arrays import Floats, Sparse
from conicbundle.runtime.limits import EarlyStop, Limits

_QUICK_PLANES, _QUICK_SWEEPS = 16, 50
_DAMPING = 0.1  # axes with less than this share of the largest variance are mostly noise


def first_column_cut(V: Floats) -> Side:
    return np.where(V[:, 0] < 0, np.int8(-1), np.int8(1))


def quick_cut(search: Search, V: Floats) -> Side:
    """A light cut for the price of a few products with V. It may miss the balance."""
    if search.is_balanced:
        return search.refine(search.split(V @ search.rng.standard_normal(V.shape[1])))
    start = _by_hyperplanes(search, V, _QUICK_PLANES)[0]
    annealed = search.anneal(start, search.pull * np.linspace(*search.temperatures, _QUICK_SWEEPS))
    return min(map(search.descend, (first_column_cut(V), start, annealed)), key=search.weight)


def round_maxcut(
    adjacency: Sparse,
    V: Floats,
    rng: np.random.Generator,
    *,
    seconds: float = math.inf,
    stop: EarlyStop | None = None,
    unit: float = 1.0,
) -> Side:
    """A heavy cut, as ±1 per vertex: the best hyperplanes, annealed and then recombined."""
    search = Search.of(adjacency, None, rng, Limits(time_limit=seconds), -1 / unit)
    best = first_column_cut(V)
    with stop or nullcontext():
        starts = starting_cuts(search, V)
        best = search.descend(starts[0])
        if search.limits.remaining:
            annealed = search.anneal_all(starts, search.schedule())
            best = min(best, search.descend(annealed[0]), key=search.weight)
            best = min(best, recombined(search, annealed[:PARENTS]), key=search.weight)
    return best


def round_bisection(
    adjacency: Sparse,
    V: Floats,
    balance: Balance,
    rng: np.random.Generator,
    *,
    seconds: float = math.inf,
    stop: EarlyStop | None = None,
    unit: float = 1.0,
) -> Side:
    """A light cut within the balance, as ±1 per vertex."""
    limits = Limits(time_limit=seconds)
    search = Search.of(adjacency, balance, rng, limits, 1 / unit)
    best = balance.witness.copy()
    least = search.weight(best)
    with stop or nullcontext():
        for candidate in bisections(search, V):
            side = (
                candidate
                if balance.holds(candidate)
                else search.refine(balance.restored(candidate))
            )
            if balance.holds(side) and (weight := search.weight(side)) < least:
                best, least = side, weight
            if not limits.remaining:
                break
    return best


def starting_cuts(search: Search, V: Floats) -> Sides:
    """For a population, the lightest first. A large graph gets fewer, which its replicas share."""
    if search.is_balanced:
        return _refined_splits(search, V, search.repeats(2e6, least=3, most=64))[:REPLICAS]
    planes = search.repeats(5e6, least=4, most=REPLICAS) if search.limits.remaining else 1
    return _by_hyperplanes(search, V, planes)


def _refined_splits(search: Search, V: Floats, planes: int) -> Sides:
    """Splits that differ in where the hubs lie, which no local search changes later.

    Gaussian normals mostly split V across its longest axis, so they are divided by the damped
    covariance. A split is judged after two passes: until then, its weight mostly counts the leaves
    that were parted from their hubs.
    """
    covariance = V.T @ V
    covariance += _DAMPING * np.linalg.norm(covariance, 2) * np.eye(len(covariance))
    normals = np.linalg.pinv(covariance) @ search.rng.standard_normal((len(covariance), planes))
    splits = []
    for normal in normals.T:
        splits.append(search.refine(search.split(V @ normal), passes=2))
        if not search.limits.remaining:
            break
    return np.array(sorted(splits, key=search.rating))


def _by_hyperplanes(search: Search, V: Floats, planes: int) -> Sides:
    """The lightest cut first."""
    heights = V @ search.rng.standard_normal((V.shape[1], planes))
    sides = np.where(heights < 0, np.int8(-1), np.int8(1))
    agreement = np.einsum("ij,ij->j", search.graph @ sides, sides)
    return np.ascontiguousarray(sides.T[np.argsort(-agreement)])


def bisections(search: Search, V: Floats) -> Iterator[Side]:
    """Candidates, the most promising kinds first. Each meets the best so far on coarser levels."""

    def merged(*sides: Side) -> Side:
        return recombined(search, np.array(sorted(sides, key=search.rating)))

    starts = starting_cuts(search, V)
    yield (best := search.refine(starts[0]))
    for _ in range(search.repeats(8e5, least=2, most=8)):
        yield (fresh := fresh_cut(search, V @ search.rng.standard_normal(V.shape[1])))
        yield (best := merged(best, fresh))
    # The best so far need not lie in the deepest valley, so the first run starts from the splits.
    for is_first in True, False:
        for side in search.anneal_all(starts if is_first else best[None], search.schedule())[:2]:
            yield (annealed := search.refine(side))
            yield (best := merged(best, annealed))
