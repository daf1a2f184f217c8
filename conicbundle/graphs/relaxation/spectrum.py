"""The dual infeasibility of multipliers, from estimates of the dual matrix's least eigenvalue."""

import math
import time
from functools import cached_property
from typing import NamedTuple

import numpy as np

from conicbundle.graphs.relaxation.preconditioner import Preconditioner
from conicbundle.graphs.relaxation.problem import BalancedForm, product_panels
from conicbundle.graphs.relaxation.scaled_form import Estimate, matrix_function, variables_of
from conicbundle.linalg.eigen.block_lanczos import search_from_random_start
from conicbundle.linalg.eigen.lobpcg import Lobpcg
from conicbundle.runtime.arrays import Floats
from conicbundle.runtime.limits import check_time
from conicbundle.runtime.threads import blas_threads_for

BLOCK = 8
# The random half of a block needs some steps before it can show what the other half has missed.
FEWEST_BLOCK_STEPS, MOST_BLOCK_STEPS = 6, 200
# A step with the preconditioner costs about ten plain ones, and does the work of 1/√ratio of them,
# where the ratio is that of the cut to all weights.
ILL_CONDITIONED = 0.01


class Repair(NamedTuple):
    """Multipliers that seem feasible, and by how much their value may yet be too low."""

    estimate: Estimate
    error: float
    missing: float
    """A further error, if the search ended before it reached its precision."""

    @property
    def safe_value(self) -> float:
        return self.estimate.value + self.error + self.missing


class Spectrum:
    """All shifts and precisions are in units of the value."""

    def __init__(self, form: BalancedForm, rng: np.random.Generator) -> None:
        self._form, self._rng = form, rng

    @cached_property
    def preconditioner(self) -> Preconditioner:
        return Preconditioner(self._form, self._rng)

    def repaired(
        self,
        estimate: Estimate,
        precision: float,
        *,
        share: float = 0.0,
        threshold: float = math.inf,
        deadline: float = math.inf,
    ) -> Repair:
        """Shift the multipliers, to within the precision or that share of the shift.

        The search ends early once the shift exceeds the threshold, and at the deadline.
        """
        form, n = self._form, self._form.order
        total = float(form.row_sums.sum())
        is_smooth = abs(total - estimate.value) < ILL_CONDITIONED * total
        if form.sizes is not None and estimate.cuts is None and is_smooth:
            return self._by_blocks(estimate, precision, share, threshold, deadline)
        operator = matrix_function(form, estimate.cuts).operator(variables_of(form, estimate))
        shift, missing = search_from_random_start(
            operator,
            self._rng,
            precision=precision / n,
            share=share,
            threshold=threshold / n,
            deadline=deadline,
        )
        error = max(precision, share * abs(n * shift))
        return Repair(estimate._replace(y=estimate.y + shift * form.degrees), error, n * missing)

    def spectral(self, factor: Floats, precision: float, rival: float, deadline: float) -> Repair:
        """The multipliers of a bisection's classical bound nλ₂/4, if they beat the rival value."""
        estimate = Estimate(self._form.cost @ np.ones(self._form.order), factor)
        return self._by_blocks(estimate, precision, 1e-3, rival - estimate.value, deadline)

    @blas_threads_for(0)
    def _by_blocks(
        self, estimate: Estimate, precision: float, share: float, threshold: float, deadline: float
    ) -> Repair:
        n, search = self._form.order, self._lobpcg(estimate.y, estimate.factor)
        spare = float(abs(self._form.row_sums - estimate.y).mean())
        shifts = [-n * search.values[0]]
        for step in range(1, MOST_BLOCK_STEPS):
            self.preconditioner.fit(spare + abs(search.values[0]))
            search.step(self.preconditioner.apply_in_place)
            shifts.append(-n * search.values[0])
            rise = shifts[-1] - shifts[2 * step // 3]
            is_close = step >= FEWEST_BLOCK_STEPS and rise <= max(
                precision, share * abs(shifts[-1])
            )
            if is_close or shifts[-1] > threshold or time.time() > deadline:
                break
            check_time()
        found = estimate._replace(y=estimate.y + shifts[-1] / n)
        # Before the random half has shown anything, the run may be far from the least eigenvalue.
        missing = 10 * rise if step >= FEWEST_BLOCK_STEPS else math.inf
        return Repair(found, max(rise, precision), 0.0 if is_close else missing)

    def _lobpcg(self, y: Floats, factor: Floats) -> Lobpcg:
        """For Diag(y) − C on the complement of the sizes. Half of the start is random."""

        def multiply(block: Floats, out: Floats) -> None:
            for rows, image in product_panels(self._form.cost, block):
                out[rows] = y[rows, None] * block[rows] - image

        assert self._form.sizes is not None
        start, known = self._rng.random((len(y), BLOCK)) - 0.5, factor[:, : BLOCK // 2]
        start[: len(known), : known.shape[1]] = known
        return Lobpcg(multiply, self._form.sizes, start)
