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
from conicbundle.graphs.rounding.hyperplanes import quick_cut
from conicbundle.graphs.rounding.search import Search
from conicbundle.runtime.threads import blas_threads_for

FEWEST_SWEEPS = 16
# The phase ends when the later half of its sweeps has gained less than a share of the bound. That
# is the smaller one if a limit is set, and the cutting planes have no use for the time.
SLOW, STILL = 0.01, 1e-4
# Cutting planes are not expected to multiply the semidefinite bound of a large graph by more.
REACH_OF_CUTS = 2.0


class FlowPhase(Phase):
    """It leaves the semidefinite point as it is, for the rounding and the cutting planes."""

    name = "flows"

    def __init__(self, context: Context, start: Estimate | None, state: State | None) -> None:
        self._context, relaxation = context, context.enclosure.relaxation
        assert relaxation.balance is not None
        self._estimate = start if state is None else Estimate(state["y"], state["factor"])
        self._bounds: list[float] = [] if state is None else state["bounds"].tolist()
        # At a cut, ⟨C, X⟩ is at most Σ|C| less four times the positive part of C that it severs.
        self._method, self._uncut = None, float(relaxation.row_sums.sum())
        if (network := Network.of(relaxation.cost, relaxation.balance)) is not None:
            self._method = Multicommodity(network, context.rng, state and state["method"])
        self.iterations, self.finished = len(self._bounds), network is None
        self._search = Search.of(relaxation.cost, relaxation.balance, context.rng, context.limits)

    @blas_threads_for(0)
    def advance(self, most: float) -> Report:
        method, enclosure = self._method, self._context.enclosure
        assert method is not None
        if self.iterations.bit_count() <= 1:
            side = quick_cut(self._search, self.estimate().factor[: enclosure.relaxation.order])
            enclosure.offer_factor(side[:, None].astype(np.float64))
        method.sweep(self._context.limits)
        self._bounds.append(max([self._offer_flows(), *self._bounds[-1:]]))
        self.iterations, self.oracle_calls = len(self._bounds), method.searches
        self.finished = self._has_tailed_off()
        return Report(
            enclosure.primal.value, min(enclosure.bound, self.estimate().value), method.sources
        )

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

    def _offer_flows(self) -> float:
        if self._method is None:
            return 0.0
        enclosure, (bound, scale) = self._context.enclosure, self._method.bound()
        value = self._uncut - 4 * bound
        if bound > 0 and value < enclosure.bound:
            enclosure.offer_flows(FlowDual(value, self._method.flows(scale)))
        return bound

    def _has_tailed_off(self) -> bool:
        if len(self._bounds) < FEWEST_SWEEPS:
            return False
        context, bound = self._context, self._bounds[-1]
        gain, rival = bound - self._bounds[len(self._bounds) // 2], self.estimate().value
        if self._uncut - 4 * (bound + 2 * gain) >= rival:
            return True  # it would not catch up with the semidefinite bound
        is_last = not cuts_may_win(context.enclosure.relaxation, rival, self._uncut - 4 * bound)
        is_limited = min(context.limits.time_limit, context.limits.max_iter) < math.inf
        return gain <= (STILL if is_last and is_limited else SLOW) * bound


def cuts_may_win(relaxation: Relaxation, semidefinite: float, by_flows: float) -> bool:
    """Whether cutting planes may carry the semidefinite bound past that of the flows."""
    uncut = float(relaxation.row_sums.sum())
    is_within_reach = uncut - by_flows <= REACH_OF_CUTS * (uncut - semidefinite)
    return is_within_reach or relaxation.order <= LARGEST_COMPLETE
