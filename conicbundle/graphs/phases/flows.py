"""A bisection's bound from flows: the multipliers of cycle inequalities with one chord."""

import math
from typing import Any

import numpy as np

from conicbundle.graphs.metric.multicommodity import Multicommodity
from conicbundle.graphs.metric.network import Network
from conicbundle.graphs.metric.support import LARGEST_COMPLETE
from conicbundle.graphs.phases.phase import Context, Phase, Report, State
from conicbundle.graphs.relaxation.enclosure import FlowDual
from conicbundle.graphs.relaxation.problem import Relaxation
from conicbundle.graphs.relaxation.scaled_form import Estimate
from conicbundle.graphs.rounding.hyperplanes import round_bisection
from conicbundle.runtime.threads import blas_threads_for

FEWEST_SWEEPS = 16
# The phase ends when the later half of its sweeps has gained less than a share of the bound. That
# is the smaller one if a limit is set, and the cutting planes do not need the time.
SLOW, STILL = 0.02, 1e-4
# Cutting planes are not expected to multiply the semidefinite bound of a large graph by more.
REACH_OF_CUTS = 2.0
# Flows that have closed this share of the gap to the cut may take all of a time limit.
CLEAR_LEAD = 1 / 3
ROUNDING_SWEEP = 8  # by then a whole search for a cut costs about as much as the flows have


class FlowPhase(Phase):
    """It leaves the semidefinite point as it is, for the rounding and the cutting planes."""

    name = "flows"

    def __init__(self, context: Context, start: Estimate | None, state: State | None) -> None:
        self._context, relaxation, limits = context, context.enclosure.relaxation, context.limits
        assert relaxation.balance is not None
        self._balance, self._method = relaxation.balance, None
        self._estimate = start if state is None else Estimate(state["y"], state["factor"])
        self._bounds: list[float] = [] if state is None else state["bounds"].tolist()
        self._uncut = float(relaxation.row_sums.sum())
        self._rival, self._patience = max(self._weight(self.estimate().value), 0), limits
        network = Network.of(relaxation.cost, relaxation.balance)
        if network is not None and self._rival < (ceiling := network.ceiling()):
            self._method = Multicommodity(network, context.rng, state and state["method"])
            # The less room they have above the semidefinite bound, the less time they get.
            seconds = (1 - self._rival / ceiling) * limits.remaining
            self._patience = limits.until(limits.elapsed + seconds)
        self.iterations, self.finished = len(self._bounds), self._method is None

    @blas_threads_for(0)
    def advance(self, most: float) -> Report:
        method, enclosure = self._method, self._context.enclosure
        assert method is not None
        if self.iterations == ROUNDING_SWEEP or not self.oracle_calls:
            self._offer_cut(self._context.limits.remaining / 8 if self.iterations else 0)
        method.sweep(self._context.limits)
        self._bounds.append(max([self._offer_flows(), *self._bounds[-1:]]))
        self.iterations, self.oracle_calls = len(self._bounds), method.searches
        self.finished = self._has_had_its_turn() or self._has_tailed_off()
        bound = min(enclosure.bound, self.estimate().value)
        return Report(enclosure.primal.value, bound, method.sources)

    def estimate(self) -> Estimate:
        assert self._estimate is not None
        return self._estimate

    def conclude(self, context: Context) -> None:
        """Ctrl-C may have come within a sweep. The semidefinite point keeps no triangle."""
        self._offer_flows()

    def state(self) -> dict[str, Any]:
        y, factor, *_ = self.estimate()
        method = None if self._method is None else self._method.state()
        return {"y": y, "factor": factor, "bounds": np.array(self._bounds), "method": method}

    def _weight(self, value: float) -> float:
        """At a cut, ⟨C, X⟩ is at most Σ|C| less four times the positive part of C it severs."""
        return (self._uncut - value) / 4

    def _value(self, weight: float) -> float:
        return self._uncut - 4 * weight

    def _offer_cut(self, seconds: float) -> None:
        enclosure, rng = self._context.enclosure, self._context.rng
        cost, factor = (
            enclosure.relaxation.cost,
            self.estimate().factor[: enclosure.relaxation.order],
        )
        side = round_bisection(cost, factor, self._balance, rng, seconds=seconds)
        enclosure.offer_factor(side[:, None].astype(np.float64))

    def _offer_flows(self) -> float:
        if self._method is None:
            return 0.0
        enclosure, (bound, scale) = self._context.enclosure, self._method.bound()
        if bound > self._rival and self._value(bound) < enclosure.bound:
            enclosure.offer_flows(FlowDual(self._value(bound), self._method.flows(scale)))
        return bound

    @property
    def _is_last(self) -> bool:
        values = self.estimate().value, self._value(self._bounds[-1])
        return not cuts_may_win(self._context.enclosure.relaxation, *values)

    @property
    def _is_leading(self) -> bool:
        """On a complete support the cutting planes win in the end, whatever the lead."""
        enclosure = self._context.enclosure
        gap = self._weight(enclosure.primal.value) - self._rival
        is_large = enclosure.relaxation.order > LARGEST_COMPLETE
        return is_large and self._bounds[-1] - self._rival > CLEAR_LEAD * gap

    def _has_had_its_turn(self) -> bool:
        return not (self._patience.remaining or self._is_last or self._is_leading)

    def _has_tailed_off(self) -> bool:
        if len(self._bounds) < FEWEST_SWEEPS:
            return False
        limits, bound = self._context.limits, self._bounds[-1]
        gain = bound - self._bounds[len(self._bounds) // 2]
        is_limited = min(limits.time_limit, limits.max_iter) < math.inf
        has_time = self._is_last or (self._is_leading and self._patience.remaining)
        least = (STILL if is_limited and has_time else SLOW) * bound
        return gain <= least or bound + 2 * gain <= self._rival


def cuts_may_win(relaxation: Relaxation, semidefinite: float, by_flows: float) -> bool:
    """Whether cutting planes may carry the semidefinite bound past that of the flows."""
    uncut = float(relaxation.row_sums.sum())
    is_within_reach = uncut - by_flows <= REACH_OF_CUTS * (uncut - semidefinite)
    return is_within_reach or relaxation.order <= LARGEST_COMPLETE
