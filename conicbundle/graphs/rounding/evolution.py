"""The search that `search_time` pays for: ever longer runs, whose cuts are recombined.

No one method suits every graph, so they compete by successive halving (Karnin, Koren and Somekh,
2013). Each thread holds its own competition, and all of them breed from one pool.
"""

import math
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np

from conicbundle._kernels.rounding.replicas import usable_threads
from conicbundle.graphs.relaxation.balance import Side
from conicbundle.graphs.rounding.annealing import Sides
from conicbundle.graphs.rounding.hyperplanes import bisections, starting_cuts
from conicbundle.graphs.rounding.multilevel import PARENTS, recombined
from conicbundle.graphs.rounding.reheating import (
    COLDEST_RATE,
    HOTTEST_RATE,
    REHEATING_RATE,
    WORK_BETWEEN_CHECKS,
)
from conicbundle.graphs.rounding.search import Search
from conicbundle.runtime.arrays import Floats
from conicbundle.runtime.limits import EarlyStop, Limits

# For each round, how many methods run, and the share of the time then left that each one gets.
_ROUNDS = (3, 1 / 60), (2, 1 / 30), (2, 1 / 15), (1, 1 / 3), (1, 1)
_BREEDING = 0.1  # the share of a run that is left for recombination
_POOL = 2 * PARENTS
_RESAMPLINGS = 30
_SWEEPS_PER_RESAMPLING = 150  # at least, since one costs as much as some fifteen


def improved(
    search: Search, V: Floats, side: Side, is_best: Callable[[Side], bool], stop: EarlyStop
) -> Side:
    """A cut that is no heavier than `side`, and keeps the balance.

    This takes all the time that the search has, unless a cut `is_best` or `stop` catches Ctrl-C.
    """
    pool = None
    with stop:
        clock = _Clock(time_limit=search.limits.remaining)
        search = replace(search, limits=clock)
        if not clock.remaining or not search.pull or is_best(side):
            return side
        pool = _Pool(search, side, lambda found: clock.expire() if is_best(found) else None)
        seeds = search.rng.integers(2**63, size=usable_threads())
        first, *others = (
            _Island(search.with_generator(np.random.default_rng(seed)), V, pool) for seed in seeds
        )
        with ThreadPoolExecutor(len(seeds)) as threads:
            try:
                running = [threads.submit(island.evolve) for island in others]
                first.evolve()
                for each in running:
                    each.result()
            finally:
                clock.expire()
    return side if pool is None else pool.best


class _Clock(Limits):
    def expire(self) -> None:
        self.time_limit = 0


class _Pool:
    """The lightest cuts so far that keep the balance."""

    def __init__(self, search: Search, side: Side, on_record: Callable[[Side], None]) -> None:
        self._search, self._on_record, self._lock = search, on_record, threading.Lock()
        self._members = [(search.weight(side), side)]

    @property
    def best(self) -> Side:
        return self._members[0][1]

    def offer(self, side: Side) -> None:
        misses_balance, weight = self._search.rating(side)
        with self._lock:
            # Cuts of one weight are mostly near each other, and would crowd out the others.
            if misses_balance or any(weight == known for known, _ in self._members):
                return
            members = sorted([*self._members, (weight, side)], key=lambda member: member[0])
            self._members = members[:_POOL]
        if members[0][1] is side:
            self._on_record(side)

    def sides(self) -> Sides:
        return np.array([side for _, side in self._members])


class _Island:
    """The work of one thread. A method takes the time of its run, and gives its best cut."""

    def __init__(self, search: Search, V: Floats, pool: _Pool) -> None:
        self._search, self._factor, self._pool = search, V, pool

    def evolve(self) -> None:
        search, pool = self._search, self._pool
        third = self._multilevel if search.is_balanced else self._large_steps
        methods = [self._go_with_the_winners, self._independent_replicas, third]
        for survivors, share in _ROUNDS:
            seconds, ratings = share * search.limits.remaining, {}
            for method in methods[:survivors]:
                if not search.limits.remaining:
                    return
                run = Limits(time_limit=seconds)
                pool.offer(found := method(run.until((1 - _BREEDING) * seconds)))
                ratings[method] = search.rating(found)
                self._breed(run)
            methods = sorted(ratings, key=ratings.__getitem__)

    def _breed(self, run: Limits) -> None:
        """Recombine the pool's cuts, and then look around the best."""
        pool, is_balanced = self._pool, self._search.is_balanced
        for _ in self._progress(Limits(time_limit=run.remaining / (1 if is_balanced else 2))):
            pool.offer(self._child(pool.sides()))
        if not is_balanced:
            pool.offer(self._walked(pool.best, Limits(time_limit=run.remaining), REHEATING_RATE))

    def _go_with_the_winners(self, run: Limits) -> Side:
        """For graphs on which all parts of a cut depend on each other."""
        return self._search.polish(self._annealed(run, _RESAMPLINGS)[0])

    def _independent_replicas(self, run: Limits) -> Side:
        """For graphs such as grids, where each replica gets other regions right."""
        search = self._search
        cuts = self._annealed(run.until((1 - 2 * _BREEDING) * run.time_limit), 0)
        cuts[0] = search.polish(cuts[0])
        for _ in self._progress(run):
            cuts[0] = self._child(cuts)
        best: Side = cuts[0]
        return best

    def _large_steps(self, run: Limits) -> Side:
        """For penalties."""
        return self._walked(starting_cuts(self._search, self._factor)[0], run, HOTTEST_RATE)

    def _multilevel(self, run: Limits) -> Side:
        """For the bisection of meshes."""
        search, candidates = self._search, self._endless_bisections()
        best = next(candidates)
        for _, side in zip(self._progress(run), candidates, strict=False):
            best = recombined(search, np.array(sorted([best, side], key=search.rating)))
        return best

    def _endless_bisections(self) -> Iterator[Side]:
        while True:
            yield from bisections(self._search, self._factor)

    def _annealed(self, run: Limits, resamplings: int) -> Sides:
        search = self._search
        population = search.population(starting_cuts(search, self._factor))
        (hot, cold), step = search.temperatures, search.sweeps_between_checks
        stage = sweeps = 0
        for progress in self._progress(Limits(time_limit=run.remaining)):
            if (now := math.floor(progress * resamplings)) > stage and (
                sweeps >= _SWEEPS_PER_RESAMPLING
            ):
                population.resample()
                stage, sweeps = now, 0
            population.sweep(np.full(step, hot + (cold - hot) * progress))
            sweeps += step
        return population.ranked()

    def _walked(self, start: Side, run: Limits, first_rate: float) -> Side:
        best, chain = self._search.chain(start)
        for progress in self._progress(run):
            chain.walk(first_rate * (COLDEST_RATE / first_rate) ** progress, WORK_BETWEEN_CHECKS)
        return self._search.descend(best)

    def _child(self, cuts: Sides) -> Side:
        """Of the first cut and a random few of the others."""
        rng = self._search.rng
        count = 1 if self._search.is_balanced else rng.integers(1, PARENTS)
        others = 1 + np.sort(rng.permutation(len(cuts) - 1)[:count])
        return recombined(self._search, cuts[[0, *others]])

    def _progress(self, run: Limits) -> Iterator[float]:
        """The share of the run that has passed, until it or the whole search is over."""
        while self._search.limits.remaining and (left := run.remaining):
            yield 1 - left / run.time_limit
