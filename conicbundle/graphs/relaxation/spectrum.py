"""How far multipliers are from being feasible: estimates of the dual matrix's least eigenvalue."""

import math
import time
from functools import cached_property
from typing import NamedTuple

import numpy as np

from conicbundle._kernels.linalg.block_operators import aligned_zeros
from conicbundle.graphs.relaxation.preconditioner import Preconditioner
from conicbundle.graphs.relaxation.problem import BalancedForm, product_panels, row_panels
from conicbundle.graphs.relaxation.scaled_form import Estimate, matrix_function, variables_of
from conicbundle.linalg.eigen.block_lanczos import search_from_random_start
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
    """What the value may lack besides, if the search ended before it reached its precision."""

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

    def rising_directions(self, estimate: Estimate, count: int) -> Floats:
        """Rough unit eigenvectors of a bisection's dual matrix, for its least eigenvalues."""
        found = []
        for _ in range(0, count, BLOCK):
            search = _BlockSearch(self._form, estimate.y, estimate.factor[:, :0], self._rng)
            for _ in range(2 * FEWEST_BLOCK_STEPS):
                check_time()
                search.improve(self.preconditioner)
            found.append(search.vectors)
        return np.hstack(found)[:, :count]

    @blas_threads_for(0)
    def _by_blocks(
        self, estimate: Estimate, precision: float, share: float, threshold: float, deadline: float
    ) -> Repair:
        n, search = (
            self._form.order,
            _BlockSearch(self._form, estimate.y, estimate.factor, self._rng),
        )
        spare = float(abs(self._form.row_sums - estimate.y).mean())
        shifts = [-n * search.values[0]]
        for step in range(1, MOST_BLOCK_STEPS):
            self.preconditioner.fit(spare + abs(search.values[0]))
            search.improve(self.preconditioner)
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


class _BlockSearch:
    """Knyazev's LOBPCG for the least eigenvalues of Diag(y) − C on the complement of the sizes.

    `_basis` holds three blocks: the vectors, their last change, and their smoothed residuals.
    """

    def __init__(
        self, form: BalancedForm, y: Floats, factor: Floats, rng: np.random.Generator
    ) -> None:
        assert form.sizes is not None
        self._cost, self._y, self._normal = form.cost, y, form.sizes / np.linalg.norm(form.sizes)
        self._basis, self._images = np.zeros((2, form.order, 3 * BLOCK))
        self._block = aligned_zeros((form.order, BLOCK), np.float64)
        self._block[:] = rng.random(self._block.shape) - 0.5
        known = factor[:, : BLOCK // 2]
        self._block[: len(known), : known.shape[1]] = known
        self._take_block()

    @property
    def vectors(self) -> Floats:
        return self._basis[:, : len(self.values)].copy()

    def improve(self, preconditioner: Preconditioner) -> None:
        count = len(self.values)
        self._block[:, :count] = self._images[:, :count] - self._basis[:, :count] * self.values
        preconditioner.apply_in_place(self._block)
        self._take_block()

    def _take_block(self) -> None:
        block, basis, images, normal = self._block, self._basis, self._images, self._normal
        for _ in range(2):  # the preconditioner may have left little else
            block -= np.outer(normal, normal @ block)
        basis[:, -BLOCK:] = block
        for rows, image in product_panels(self._cost, block):
            images[rows, -BLOCK:] = self._y[rows, None] * block[rows] - image
        images[:, -BLOCK:] -= np.outer(normal, normal @ images[:, -BLOCK:])

        gram = basis.T @ basis
        scales = 1 / np.sqrt(np.maximum(gram.diagonal(), 1e-200))
        lengths, axes = np.linalg.eigh(gram * np.outer(scales, scales))
        axes = scales[:, None] * axes[:, lengths > 1e-9] / np.sqrt(lengths[lengths > 1e-9])
        values, vectors = np.linalg.eigh(axes.T @ (basis.T @ images) @ axes)
        self.values: Floats = values[:BLOCK]
        mixture = np.zeros((3 * BLOCK, 2 * BLOCK))
        mixture[:, : len(self.values)] = axes @ vectors[:, :BLOCK]
        mixture[BLOCK:, BLOCK:] = mixture[BLOCK:, :BLOCK]
        for rows in row_panels(len(basis)):
            basis[rows, :-BLOCK], images[rows, :-BLOCK] = (
                basis[rows] @ mixture,
                images[rows] @ mixture,
            )
