"""From a graph to the relaxation, and from its solution to bounds in the Laplacian's terms."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
import scipy.sparse as sp

from conicbundle.graphs.graph import Graph
from conicbundle.graphs.relaxation.balance import Balance, Side, common_divisor
from conicbundle.graphs.relaxation.enclosure import EPSILON, Dual, Enclosure
from conicbundle.graphs.relaxation.flows import FlowProof, proved_bound
from conicbundle.graphs.relaxation.problem import (
    GAP_FLOOR,
    Relaxation,
    Units,
    absolute_row_sums,
    power_of_two_near,
)
from conicbundle.graphs.relaxation.trees import Trees
from conicbundle.graphs.rounding.evolution import improved
from conicbundle.graphs.rounding.hyperplanes import first_column_cut, round_bisection, round_maxcut
from conicbundle.graphs.rounding.search import Search, cut_weight
from conicbundle.runtime.arrays import Floats, Sparse, largest_magnitude
from conicbundle.runtime.errors import InputError
from conicbundle.runtime.limits import EarlyStop, Limits
from conicbundle.runtime.threads import blas_threads_for

TINY = math.ulp(0.0)  # the most that one underflow can lose


def check_weights(graph: Graph) -> None:
    largest = largest_magnitude(graph.adjacency.data)
    if largest and not 1e-250 < largest < 1e250:
        raise InputError(f"the largest weight, {largest:g}, must lie between 1e-250 and 1e250")


class Partitioning:
    """Max-Cut if `balance` is None, and minimum bisection otherwise.

    ⟨L/4, X⟩ is Σw/2 − ⟨A/4, X⟩ for the adjacency matrix A, so the relaxation's cost is ∓A/4.
    """

    def __init__(self, graph: Graph, balance: Balance | None) -> None:
        self._graph, self._balance = graph, balance
        self.sense = 1 if balance is None else -1
        adjacency = graph.adjacency
        check_weights(graph)
        self._unit = power_of_two_near(adjacency.data) / 4
        values = adjacency.data * (-self.sense / 4 / self._unit)
        cost = sp.csr_array((values, adjacency.indices, adjacency.indptr), adjacency.shape)
        offset = float(adjacency.data.sum()) / 4
        self._trees, self._size_unit, scaled = None, 1.0, None
        if balance is not None and balance.binds:
            self._size_unit = unit = power_of_two_near(balance.sizes)
            scaled = (
                balance
                if unit == 1
                else replace(
                    balance, sizes=balance.sizes / unit, difference=balance.difference / unit
                )
            )
        else:
            self._trees = Trees(cost)
            cost, offset = self._trees.core, offset + self.sense * self._unit * self._trees.value
        units = Units(
            offset,
            self.sense * self._unit,
            GAP_FLOOR * float(absolute_row_sums(adjacency).sum()) / 2,
        )
        presolved = 0.0 if self._trees is None else self._trees.value
        self.relaxation = Relaxation(cost, scaled, units, presolved)

    def core_rows(self, factor: Floats) -> Floats:
        return factor if self._trees is None else factor[self._trees.in_core]

    def whole_factor(self, factor: Floats) -> Floats:
        return factor if self._trees is None else self._trees.whole_factor(factor)

    @blas_threads_for(0)
    def rounded(
        self, factor: Floats, rng: np.random.Generator, seconds: float, stop: EarlyStop
    ) -> Side:
        """A good cut, or the best so far when the time is up or `stop` catches Ctrl-C."""
        if stop.status is not None:
            seconds = 0
        adjacency, unit = self._graph.adjacency, self._unit
        if (balance := self._balance) is None:
            return round_maxcut(adjacency, factor, rng, seconds=seconds, stop=stop, unit=unit)
        return round_bisection(
            adjacency, factor, balance, rng, seconds=seconds, stop=stop, unit=unit
        )

    @blas_threads_for(0)
    def searched(
        self,
        side: Side,
        factor: Floats,
        proved: float,
        rng: np.random.Generator,
        seconds: float,
        stop: EarlyStop,
    ) -> Side:
        """The best cut after so many seconds, or as soon as the `proved` bound allows no better."""
        adjacency, limits = self._graph.adjacency, Limits(time_limit=seconds)
        return improved(
            Search.of(adjacency, self._balance, rng, limits, -self.sense / self._unit),
            factor,
            side,
            lambda found: self.is_best(found, cut_weight(adjacency, found), proved),
            stop,
        )

    def better_of(self, side: Side, core_cut: Floats) -> Side:
        """The side, unless the relaxation has come across a better cut, given as a factor."""
        other = first_column_cut(self.whole_factor(core_cut))
        if self._balance is not None and not self._balance.holds(other):
            return side
        return self.better(side, other)

    def better(self, side: Side, other: Side) -> Side:
        adjacency = self._graph.adjacency
        return max(side, other, key=lambda each: self.sense * cut_weight(adjacency, each))

    def is_best(self, side: Side, cut: float, proved: float) -> bool:
        """Whether no cut can be better than this one, given a proved bound on them."""
        adjacency = self._graph.adjacency
        if self._graph.weight_errors is not None:
            return False
        if step := common_divisor(adjacency.data):
            return self.sense * proved < self.sense * cut + step
        is_cut = np.repeat(side, np.diff(adjacency.indptr)) != side[adjacency.indices]
        return bool((is_cut == (self.sense * adjacency.data > 0)).all())

    def certificate(self, dual: Dual, *, with_cuts: bool) -> tuple[dict[str, Any], float]:
        """The dual arrays of the saved solution, and the bound that they prove."""
        adjacency, sense = self._graph.adjacency, self.sense
        own = self._unit * (
            dual.y if self._trees is None else self._trees.whole_multipliers(dual.y)
        )
        y = adjacency @ np.full(len(own), 0.25) + sense * (own + self._rounding(own, dual))
        arrays: dict[str, Any] = {"y": y}
        costs = [sense * math.fsum(y)]
        if self._balance is not None:
            arrays["t"] = self._balance_multiplier(dual.t)
            costs += [arrays["t"] * self._balance.difference**2 * (1 + 2 * EPSILON)]
        if with_cuts:
            arrays |= self._cut_arrays(dual)
            limits = () if dual.cuts is None else dual.cuts.limits
            costs.append(math.fsum(arrays["cut_multipliers"] * limits))
        return arrays, sense * (math.fsum(costs) + EPSILON * math.fsum(map(abs, costs))) + 0.0

    def flow_proof(self, enclosure: Enclosure, semidefinite: float) -> FlowProof | None:
        """The flows in the graph's units, if they prove more than the semidefinite bound."""
        found = enclosure.by_flows
        if self._balance is None or found is None or found.value >= enclosure.dual.value:
            return None
        levels, scale = found.flows.levels / self._size_unit, 4 * self._unit * found.flows.scale
        flows = found.flows._replace(levels=levels, scale=scale)
        bound = proved_bound(flows, self._graph, self._balance)
        proof = FlowProof(flows, bound, semidefinite, enclosure.dual.certified)
        return proof if bound > semidefinite else None

    def _rounding(self, own: Floats, dual: Dual) -> Floats:
        """What covers every rounding between the source's weights and the saved multipliers."""
        adjacency, errors = self._graph.adjacency, self._graph.weight_errors
        terms = np.diff(adjacency.indptr) + 2
        rounding: Floats = EPSILON * terms * (absolute_row_sums(adjacency) / 4 + abs(own))
        # A product may underflow on the way into the relaxation's unit, or on the way back.
        is_involved = (terms > 2) | (dual.t > 0)
        rounding += is_involved * (terms + len(dual.cuts or ())) * (4 * TINY * max(self._unit, 1))
        # A change ΔL of the Laplacian lies between ±2 Diag(errors).
        return rounding if errors is None else rounding + 0.51 * errors + TINY * (errors > 0)

    def _balance_multiplier(self, t: float) -> float:
        exponent = math.frexp(self._unit)[1] - 2 * math.frexp(self._size_unit)[1] + 1
        if math.frexp(t)[1] + exponent > 1020 and t:
            raise InputError("the edges' weights are too large for vertex weights so small")
        return math.ldexp(t, exponent) + TINY * (t > 0)

    def _cut_arrays(self, dual: Dual) -> dict[str, Any]:
        signs: Sparse = sp.csr_array((0, 0)) if dual.cuts is None else dual.cuts.rows
        edges = np.zeros((0, 2), dtype=int)
        if dual.cuts is not None:
            edges = np.column_stack([dual.cuts.tails, dual.cuts.heads])[signs.indices]
        if self._trees is not None:
            edges = np.flatnonzero(self._trees.in_core)[edges]
        return {
            "cut_starts": signs.indptr,
            "cut_edges": edges,
            "cut_signs": signs.data.astype(np.int8),
            "cut_multipliers": np.zeros(0) if dual.z is None else self._unit * dual.z,
        }
