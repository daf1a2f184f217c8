"""The dual barrier method as a phase."""

from typing import Any

import numpy as np

from conicbundle.barrier.unit_diagonal import maximise_with_unit_diagonal
from conicbundle.graphs.phases.phase import Context, Phase, Report
from conicbundle.graphs.relaxation.scaled_form import Estimate
from conicbundle.runtime.status import Status


class BarrierPhase(Phase):
    name = "barrier"

    def __init__(self, context: Context) -> None:
        self._context, relaxation = context, context.enclosure.relaxation
        order = relaxation.balanced.order
        self._estimate = Estimate(np.zeros(order), np.ones((order, 1)))

    def advance(self, most: float) -> Report:
        context, enclosure = self._context, self._context.enclosure
        relaxation, order = enclosure.relaxation, enclosure.relaxation.order
        # The solver's tolerance is relative to its own value, which lacks the constant part. In a
        # bisection the two nearly cancel.
        largest = float(relaxation.row_sums.sum())
        share = 0.2 if relaxation.units.factor > 0 else 0.9
        tol = min(enclosure.allowed_gap(share * largest), enclosure.allowed_gap(largest / 2)) / (
            4 * largest
        )
        found = maximise_with_unit_diagonal(
            relaxation.cost,
            difference=relaxation.difference,
            tol=max(tol, 1e-10),
            limits=context.limits,
            seed=int(context.rng.integers(2**31)),
        )
        extra = relaxation.balanced.order - order
        y = np.append(found.y, np.full(extra, found.t * (relaxation.difference or 0) ** 2 / 2))
        self._estimate = estimate = Estimate(y, np.pad(found.V, ((0, extra), (0, 0))))
        self.iterations, self.finished = found.iterations, True
        if found.status == Status.INTERRUPTED:
            raise KeyboardInterrupt
        enclosure.offer_factor(estimate.factor)
        primal = enclosure.primal.value
        highest = primal + 0.95 * enclosure.allowed_gap(primal)
        if estimate.value < highest:
            enclosure.offer_dual(context.certifier.attempt(estimate, estimate.value, highest))
        return Report(primal, estimate.value, found.V.shape[1])

    def estimate(self) -> Estimate:
        return self._estimate

    def state(self) -> dict[str, Any]:
        raise NotImplementedError("the options refuse a checkpoint for this method")
