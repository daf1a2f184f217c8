"""The best cut so far, the bound that closes a node, and the search for a better cut."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from conicbundle._kernels.exact.recombination import recombined
from conicbundle.graphs.exact.problem import CutProblem
from conicbundle.graphs.relaxation.balance import Side
from conicbundle.graphs.rounding.search import Search
from conicbundle.runtime.arrays import Floats
from conicbundle.runtime.limits import Limits


class Tolerance(NamedTuple):
    """A cut of weight w may be short of the best by max(absolute, relative · |offset + w|)."""

    absolute: int = 0
    relative: float = 0.0
    offset: int = 0

    def at(self, value: int) -> int:
        return max(self.absolute, int(self.relative * abs(self.offset + value)))


class Incumbent:
    """A cut of the `problem`, which keeps its balance."""

    def __init__(self, problem: CutProblem, side: Side, tolerance: Tolerance, seed: int) -> None:
        self.problem, self.tolerance, self._seed = problem, tolerance, seed
        self._keep(side, problem.value(side))

    @property
    def side(self) -> Side:
        return self._best[0]

    @property
    def value(self) -> int:
        return self._best[1]

    @property
    def level(self) -> int:
        """The largest bound that leaves no room for a cut that is better beyond the tolerance."""
        return self._best[2]

    def _keep(self, side: Side, value: int) -> None:
        """In one field, so that Ctrl-C cannot part the three."""
        tolerated = self.problem.attainable(value + self.tolerance.at(value))
        self._best = side, value, tolerated + self.problem.step - 1

    def offer(self, side: Side) -> None:
        problem = self.problem
        if problem.balance is None:
            side = recombined(problem.tails, problem.heads, problem.weights, self.side, side)
        elif not problem.balance.source.holds(side):
            return
        if (value := problem.value(side)) > self.value:
            self._keep(side, value)

    def search_from(self, heights: Floats, sweeps: int = 0) -> None:
        """Split the vertices by their heights, anneal for so many sweeps, and descend."""
        search = self._search
        side = np.where(heights < 0, np.int8(-1), np.int8(1))
        if search.is_balanced:
            side = search.split(heights)
        if sweeps:
            side = search.anneal(side, search.pull * np.linspace(*search.temperatures, sweeps))
        self.offer(search.polish(side))

    @cached_property
    def _search(self) -> Search:
        balance, rng = self.problem.balance, np.random.default_rng(self._seed)
        source = None if balance is None else balance.source
        return Search.of(self.problem.adjacency, source, rng, Limits(), scale=-1)
