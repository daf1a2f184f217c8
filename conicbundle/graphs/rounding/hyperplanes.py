"""Cuts from a factor V of the relaxation's matrix: random hyperplanes, then local search.

The hyperplanes are Goemans and Williamson's (1995): side = sign(Vg) for a Gaussian g.

The work depends on the graph's size alone, so a seed fixes the result. A limit in `seconds` only
cuts it short; even with 0 seconds a valid cut is returned. So does Ctrl-C, if there is a `stop`
to tell the caller of it.
"""

import math
from collections.abc import Iterator
from contextlib import nullcontext

import numpy as np
import scipy.sparse as sp

from conicbundle.graphs.relaxation.balance import Balance, Side
from conicbundle.graphs.rounding.multilevel import combined, fresh_cut
from conicbundle.graphs.rounding.search import Search
from conicbundle.runtime.arrays import Floats, Sparse, with_narrow_indices
from conicbundle.runtime.limits import EarlyStop, Limits

# Temperatures are in units of the pull that random sides exert on a vertex. Spin glasses, the
# hardest case, freeze within the first range. A bisection starts hotter, to let its border wander.
_MAXCUT_TEMPERATURES = (0.3, 0.07)
_BISECTION_TEMPERATURES = (0.6, 0.07)
_QUICK_PLANES, _QUICK_SWEEPS = 16, 50


def first_column_cut(V: Floats) -> Side:
    return np.where(V[:, 0] < 0, np.int8(-1), np.int8(1))


def quick_cut(search: Search, V: Floats) -> Side:
    """A light cut for the price of a few products with V. It may miss the balance."""
    if search.difference < math.inf:
        return search.refine(search.split(V @ search.rng.standard_normal(V.shape[1])))
    start = _by_hyperplanes(search, V, _QUICK_PLANES)[0]
    annealed = search.anneal(start, search.pull * np.linspace(*_MAXCUT_TEMPERATURES, _QUICK_SWEEPS))
    return min(map(search.descend, (first_column_cut(V), start, annealed)), key=search.weight)


def round_maxcut(
    adjacency: Sparse,
    V: Floats,
    rng: np.random.Generator,
    *,
    seconds: float = math.inf,
    stop: EarlyStop | None = None,
) -> Side:
    """A heavy cut, as ±1 per vertex: the best hyperplanes, improved by simulated annealing."""
    search = Search.of(_without_loops(-adjacency), None, rng, Limits(time_limit=seconds))
    best = first_column_cut(V)
    with stop or nullcontext():
        planes = search.repeats(5e6, least=4, most=32)
        starts = _by_hyperplanes(search, V, planes)
        best = search.descend(starts[0])
        for run, temperatures in enumerate(search.schedules(*_MAXCUT_TEMPERATURES)):
            annealed = search.descend(search.anneal(starts[run % planes], temperatures))
            best = min(best, annealed, key=search.weight)
    return best


def round_bisection(
    adjacency: Sparse,
    V: Floats,
    balance: Balance,
    rng: np.random.Generator,
    *,
    seconds: float = math.inf,
    stop: EarlyStop | None = None,
) -> Side:
    """A light cut within the balance, as ±1 per vertex."""
    limits = Limits(time_limit=seconds)
    search = Search.of(_without_loops(adjacency), balance, rng, limits)
    best = balance.witness.copy()
    least = search.weight(best)
    with stop or nullcontext():
        for candidate in _bisections(search, V):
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


def _by_hyperplanes(search: Search, V: Floats, planes: int) -> list[Side]:
    """The lightest cut first."""
    heights = V @ search.rng.standard_normal((V.shape[1], planes))
    sides = np.where(heights < 0, np.int8(-1), np.int8(1))
    agreement = np.einsum("ij,ij->j", search.graph @ sides, sides)
    return [sides[:, plane].copy() for plane in np.argsort(-agreement)]


def _bisections(search: Search, V: Floats) -> Iterator[Side]:
    """Candidates, the most promising kinds first. Each meets the best so far on coarser levels."""

    def heights() -> Floats:
        return V @ search.rng.standard_normal(V.shape[1])

    def by_splitting() -> Side:
        planes = search.repeats(2e5, least=1, most=6)
        return search.refine(
            min((search.split(heights()) for _ in range(planes)), key=search.weight)
        )

    def merged(*sides: Side) -> Side:
        better, worse = sorted(sides, key=search.weight)
        return min(combined(search, better, worse), better, key=search.weight)

    yield (best := by_splitting())
    for _ in range(search.repeats(8e5, least=2, most=8)):
        yield (fresh := fresh_cut(search, heights()))
        yield (best := merged(best, fresh))
        yield (best := merged(best, by_splitting()))
    for temperatures in search.schedules(*_BISECTION_TEMPERATURES):
        yield (annealed := search.refine(search.anneal(best, temperatures)))
        yield (best := merged(best, annealed))


def _without_loops(adjacency: Sparse) -> Sparse:
    graph = sp.csr_array(adjacency, dtype=float)
    if (loops := graph.diagonal()).any():
        graph = graph - sp.diags_array(loops)
    return with_narrow_indices(graph)
