"""The termination test.

The aggregate minorant says that f(y) ≥ f(ŷ) − ε + gᵀ(y − ŷ) on the whole ground set, so that

    f(ŷ) − f(y) ≤ ε + ‖g‖·R    for all y with ‖y − ŷ‖ ≤ R.

The centre passes if ε + ‖g‖·R ≤ tolerance, for an estimate R of the distance to a minimiser. The
usual test of the predicted decrease, ε + ‖g‖²/u ≤ tolerance, is the case that R is one step. That
passes anywhere if the weight u is too large.

The inequality is proved, but R is a guess. So a few probes try to refute it before the run ends:
the weight is lowered until the model predicts more than the tolerance, and that candidate is
evaluated. If it makes a descent step, the run goes on from there.

On a bounded ground set no guess is needed, since the aggregate proves a lower bound (bound.py). The
run ends as soon as that is within the tolerance, and the probes go on for longer to bring it there.
"""

from collections.abc import Callable

from conicbundle.bundle.loop.proposal import Proposal, Step

# R = max(STEPS_AHEAD·‖g‖/u, MARGIN·D, the step itself) for the proximity control's weight u, where
# D is the distance that the centre has come of late.
STEPS_AHEAD, MARGIN = 10.0, 1.6
# A step that predicts less than this share of the tolerance is not worth a call.
NEGLIGIBLE = 0.02
# At a minimum, f rises along a probe by STEEP times the predicted decrease or more. Along a valley
# it rises less, and the probe counts for that much less, down to a tenth.
PROBES, STEEP = 10, 20.0
# Below this share of the proximity control's weight, rounding swamps the subproblem.
LEAST_WEIGHT = 1e-11
# Closing a gap may take so many times the steps before the test first passed, or else a few.
CLOSING_EFFORT, FEW_STEPS = 2, 10 * PROBES
# The model is brought within this share of the tolerance. The rest is for the subproblem's error.
CLOSED = 0.8


class TerminationTest:
    """`tolerance` is the accuracy wanted, from the value and the unit of a function that is small.

    With a `gradient_tol`, no entry of g may be larger than that.
    """

    def __init__(
        self, tolerance: Callable[[float, float], float], gradient_tol: float | None = None
    ) -> None:
        self.tolerance, self._gradient_tol = tolerance, gradient_tol
        self._steps, self._last_closing_step = 0, 0
        self.closing_steps = 0
        """How many it allows for closing the gap, once the test has passed."""
        self.restart()

    def restart(self) -> None:
        """Forget what is known of the centre, since it or the function has changed."""
        self.passed: Proposal | None = None
        """The latest proposal whose aggregate has passed the test."""
        self._probes, self.is_probing = 0.0, False
        self.is_closing = False
        """Whether the probes are to close the gap, instead of merely trying to refute R."""

    @property
    def lacks_rays(self) -> bool:
        passed, allowed = self.passed, self._gradient_tol
        return passed is not None and allowed is not None and passed.violation > allowed

    def least_decrease(self, tolerance: float) -> float:
        """A candidate is evaluated only if more than this is predicted for it."""
        return tolerance * (CLOSED if self.is_closing else 1 if self.is_probing else NEGLIGIBLE)

    def ends_run(
        self,
        proposal: Proposal,
        tolerance: float,
        weight: float,
        distance: float,
        is_gap_closed: bool | None = None,
    ) -> bool:
        """Make the test. The run ends once no candidate is left that could refute or pass it.

        `weight` is the proximity control's u, and `distance` is D. `is_gap_closed` is None if there
        is no gap to close.
        """
        if is_gap_closed and self._is_flat(proposal):
            self.passed, self.is_probing = proposal, True
            return True
        error, norm, least_weight = proposal.error, proposal.gradient_norm, LEAST_WEIGHT * weight
        radius = max(STEPS_AHEAD * norm / weight, MARGIN * distance, norm / proposal.weight)
        is_longest_step = proposal.weight <= least_weight
        if is_longest_step and proposal.is_flat_up_to_rounding:
            norm = 0.0
        if error + norm * radius <= tolerance and self._is_flat(proposal):
            self._pass(proposal, has_gap=is_gap_closed is not None)

        is_solved = proposal.solution.converged
        if self.is_probing and not (self.is_closing and is_solved):
            holds_for_any_step = error + norm**2 / least_weight <= tolerance
            if holds_for_any_step or self._probes >= PROBES or not is_solved:
                return True
        return is_longest_step and not self.is_worth_a_call(proposal, tolerance)

    def is_worth_a_call(self, proposal: Proposal, tolerance: float) -> bool:
        return proposal.nominal_decrease > self._least_worth(proposal, tolerance)

    def lower_weight(self, proposal: Proposal, tolerance: float) -> float:
        """The weight at which, for the same g, ‖g‖²/u is three times what is worth a call."""
        weight = proposal.gradient_norm**2 / (3 * self._least_worth(proposal, tolerance))
        return min(max(weight, proposal.weight / 1e4), proposal.weight / 4)

    def observe(self, step: Step) -> None:
        self._steps += 1
        if step.is_descent:
            self.restart()
        elif self.is_probing:
            self.is_closing = self._steps < self._last_closing_step
            self._probes += min(max(-step.achieved / (STEEP * step.predicted), 0.1), 1)

    def _pass(self, proposal: Proposal, *, has_gap: bool) -> None:
        self.passed, self.is_probing = proposal, True
        if has_gap and not self.closing_steps:
            self.closing_steps = max(CLOSING_EFFORT * self._steps, FEW_STEPS)
            self._last_closing_step = self._steps + self.closing_steps
        self.is_closing = self._steps < self._last_closing_step

    def _least_worth(self, proposal: Proposal, tolerance: float) -> float:
        if not proposal.solution.converged:
            return tolerance
        return max(self.least_decrease(tolerance), proposal.rounding)

    def _is_flat(self, proposal: Proposal) -> bool:
        return self._gradient_tol is None or abs(proposal.gradient).max() <= self._gradient_tol
