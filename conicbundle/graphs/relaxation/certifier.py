"""From estimated multipliers to a dual bound: by a factorisation, or by an iterative eigenvalue."""

import math
import time
from collections.abc import Callable
from contextlib import suppress
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from conicbundle.graphs.relaxation.enclosure import EPSILON, Dual
from conicbundle.graphs.relaxation.problem import Relaxation, absolute_row_sums
from conicbundle.graphs.relaxation.scaled_form import Estimate
from conicbundle.graphs.relaxation.spectrum import Repair, Spectrum
from conicbundle.proof.definiteness import Orderings, Prover
from conicbundle.proof.policy import ProofPolicy
from conicbundle.runtime.arrays import Sparse, with_narrow_indices
from conicbundle.runtime.limits import Limits, OutOfTimeError
from conicbundle.runtime.progress import Progress

MOST_ATTEMPTS = 12
SPARE = 0.03  # the share of its slack by which a proof's margin may raise a bound
# When a run ends early, the shift that its multipliers need is found to within this share.
LAST_PRECISION = 0.02


class Certifier:
    """Its work has to end within what `limits()` then is: Ctrl-C shortens it."""

    def __init__(
        self,
        relaxation: Relaxation,
        mode: str,
        limits: Callable[[], Limits],
        rng: np.random.Generator,
        progress: Progress,
        orderings: Orderings,
    ) -> None:
        self._relaxation, self._form = relaxation, relaxation.balanced
        self._policy, self._progress, self._limits = ProofPolicy(mode, orderings), progress, limits
        self.spectrum = Spectrum(self._form, rng)
        self._prover: Prover | None = None
        # Values are not resolved below this, so no room or precision is less, whatever `tol` is.
        self._resolution = EPSILON * (float(self._form.row_sums.sum()) or 1)
        self._margin = 0.0  # what the last proof added for its rounding errors

    def plan(self) -> None:
        """Order the matrix, which tells what a proof would cost."""
        if self._policy.wants_proof and self._prover is None:
            self._prover = self._prover_of(self._negated_cost)

    @property
    def front(self) -> int:
        """About the size of the graph's separators, as far as that is known."""
        return self._form.order if self._prover is None else self._prover.front

    @property
    def _seconds(self) -> float:
        """What a proof is expected to take, if one will be made."""
        return self._policy.seconds(self._limits().remaining)

    @property
    def last_seconds(self) -> float:
        """What `best_bound` may take: an inspection, a search, and a proof that may fail once."""
        return 2 * self._seconds + self._search_seconds

    @property
    def reason_against_proof(self) -> str | None:
        return self._policy.reason_against(self._limits().remaining)

    def attempt(self, estimate: Estimate, lowest: float, highest: float) -> Dual | None:
        """A bound of about `highest` or less, for multipliers that seem to give `lowest`."""
        room = highest - estimate.value
        with self._limits().overriding():
            if self.reason_against_proof is None:
                # A proof fails only at its end, so a dear one waits for a much cheaper test.
                is_dear = not self._is_quicker_than_search(room / 9)
                if is_dear and self.is_infeasible_by(estimate, room):
                    return None
                return self._prove_within(estimate, lowest, highest)
            with self._progress.working("estimating the bound"):
                precision = (highest - lowest) / 3
                found, error, missing = self.spectrum.repaired(estimate, precision, threshold=room)
        value = max(lowest, found.value)
        is_within = value + error / 2 + missing < highest
        return self._raised(found, value, highest - value) if is_within else None

    def is_infeasible_by(self, estimate: Estimate, amount: float) -> bool:
        """Whether the shift to feasibility costs more than that, by the quicker of two tests."""
        if self.reason_against_proof is None and self._is_quicker_than_search(amount):
            return self._prove(estimate, estimate.value, amount) is None
        repair = self.spectrum.repaired(estimate, amount / 2, threshold=amount)
        return repair.estimate.value - estimate.value > amount

    def best_bound(self, estimate: Estimate, precision: float) -> Dual | None:
        """What an unfinished run's multipliers give, to about this precision."""
        if not self._limits().remaining:
            return None
        dual, precision = None, max(precision, self._resolution)
        with self._limits().overriding(), suppress(OutOfTimeError):
            with self._progress.working("estimating the bound"):
                repairs = self._last_repairs(estimate, precision)
            if not repairs:
                return None
            found, error, missing = min(repairs, key=lambda each: each.safe_value)
            if math.isfinite(missing):
                dual = self._raised(found, found.value, 2 * error + missing)
            for attempt in range(MOST_ATTEMPTS):
                if self.reason_against_proof is not None:
                    break
                slack, is_last = error * 5**attempt, self._limits().remaining < 2 * self._seconds
                if is_last and math.isfinite(missing):
                    slack = 2 * slack + missing
                if proved := self._prove(found, found.value, slack):
                    return proved
                if dual is not None and dual.value <= found.value + slack:
                    dual = None
        return dual

    def _last_repairs(self, estimate: Estimate, precision: float) -> list[Repair]:
        """Early in a bisection, the classical spectral bound is better than the run's own."""
        end, left, for_proof = (
            self._limits().deadline,
            self._limits().remaining,
            1.3 * self._seconds,
        )
        if self._form.sizes is not None and left < for_proof + self._search_seconds / 2:
            for_proof = 0.0  # it would only fail, after a search that short
        if math.isfinite(end):
            end -= max(for_proof, left / 5)
        trivial = float(self._form.row_sums.sum())  # what diagonal dominance proves anyway

        def own(rival: float) -> Repair:
            threshold = rival - estimate.value
            return self.spectrum.repaired(
                estimate, precision, share=LAST_PRECISION, threshold=threshold, deadline=end
            )

        found: list[Repair] = []
        with suppress(OutOfTimeError):
            if self._form.sizes is None:
                return [own(trivial)]
            found.append(own(halfway := (trivial + estimate.value) / 2))
            if time.time() < end:
                rival = min(found[0].safe_value, trivial)
                found.append(self.spectrum.spectral(estimate.factor, precision, rival, end))
            if time.time() < end and found[0].estimate.value > halfway:
                found.append(own(min(found[-1].safe_value, trivial)))
        return found

    def _is_quicker_than_search(self, precision: float) -> bool:
        """A search takes about √(width of the spectrum / precision) products."""
        precision = max(precision, self._resolution)
        products = max(3 * math.sqrt(float(self._form.row_sums.sum()) / precision), 100)
        assert self._prover is not None
        return self._prover.cost.seconds < products * self._product_seconds

    @property
    def _search_seconds(self) -> float:
        products = 300 if self._form.sizes is None else 500
        return self._policy.on_the_clock(products * self._product_seconds)

    @property
    def _product_seconds(self) -> float:
        return 2e-9 * (int(self._form.cost.nnz) + 10 * self._form.order)

    @cached_property
    def _negated_cost(self) -> Sparse:
        cost = self._relaxation.cost
        return sp.csr_array((-cost.data, cost.indices, cost.indptr), cost.shape)

    def _raised(self, estimate: Estimate, lowest: float, slack: float) -> Dual:
        """The multipliers raised to the value `lowest`, and then by the slack; unproved."""
        form, n, difference = self._form, self._relaxation.order, self._relaxation.difference
        slack = max(slack, self._resolution)
        # The errors of a bisection's multipliers fall on light vertices as much as on hubs.
        shape = form.degrees if difference is None else (1 + form.degrees) / 2
        y = estimate.y + ((lowest - estimate.value) * form.degrees + slack * shape) / form.order
        dual = Dual(lowest + slack, y[:n], 0.0, False, estimate.cuts, estimate.z)
        if difference is None:
            return dual
        t = self._sufficient_weight(dual, slack / form.order / 4)
        if not difference:
            return dual._replace(t=t)
        # Eliminating the two extra vertices leaves at most their multipliers, over D², as t.
        extra = float(y[n:].sum())
        t = min(t, max(extra, 0) / difference**2)
        return dual._replace(t=t, value=dual.value - extra + t * difference**2)

    def _sufficient_weight(self, dual: Dual, distance: float) -> float:
        """A t with Z + t ssᵀ ⪰ 0, if Z ⪰ distance · I on the complement of the sizes s."""
        sizes = self._relaxation.sizes
        length = float(sizes @ sizes)
        image = dual.y * sizes + self._off_diagonal(dual) @ sizes
        along = float(image @ sizes) / length
        across = image - along * sizes
        return (float(across @ across) / length / distance + 2 * abs(along) + distance) / length

    def _prove_within(self, estimate: Estimate, lowest: float, highest: float) -> Dual | None:
        """On large meshes the proof's own margin takes a good part of the room."""
        assert self._prover is not None
        least = self._prover.least_margin(estimate.y[: self._relaxation.order])
        room, known = highest - lowest, max(self._margin, least)
        dual = self._prove(estimate, lowest, room - known if known < room else room)
        if dual is not None and known + SPARE * room < self._margin < room:
            with suppress(OutOfTimeError):
                return self._prove(estimate, lowest, room - self._margin) or dual
        return dual

    def _prove(self, estimate: Estimate, lowest: float, slack: float) -> Dual | None:
        dual = self._raised(estimate, lowest, slack)
        prover = self._prover if dual.cuts is None else self._prover_of(self._off_diagonal(dual))
        assert prover is not None
        with self._progress.working("proving the bound"):
            margin = prover.prove(dual.y, dual.t, spare=SPARE * slack)
        if margin is None:
            return None
        if dual.cuts is not None and dual.z is not None:
            # Each entry is a rounded sum over the cuts through its edge.
            crowd = 2 + dual.cuts.most_terms
            sizes = absolute_row_sums(dual.cuts.matrix(dual.z, len(dual.y), absolute=True))
            margin = margin + crowd * EPSILON * (sizes + self._relaxation.row_sums)
        y = np.nextafter(dual.y + margin, math.inf)
        self._margin = float((y - dual.y).sum())
        return dual._replace(value=dual.value + self._margin, y=y, certified=True)

    def _off_diagonal(self, dual: Dual) -> Sparse:
        cost = self._relaxation.cost
        if dual.cuts is None or dual.z is None:
            return self._negated_cost
        return with_narrow_indices(sp.csr_array(dual.cuts.matrix(dual.z, len(dual.y)) - cost))

    def _prover_of(self, matrix: Sparse) -> Prover:
        sizes = None if self._relaxation.difference is None else self._relaxation.sizes
        with self._progress.working("ordering the matrix"):
            return self._policy.plan_sparse(matrix, sizes)
