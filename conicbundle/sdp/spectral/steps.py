"""Starting a method on a spectral form, and a bound on the trace that follows X."""

import math
from typing import TYPE_CHECKING

import numpy as np

from conicbundle.barrier.rays import CONCLUSIVE
from conicbundle.lowrank.augmented_lagrangian import AugmentedLagrangian
from conicbundle.lowrank.choice import Choice
from conicbundle.lowrank.method import Method, Start
from conicbundle.lowrank.point import Point
from conicbundle.lowrank.rank import LINE
from conicbundle.runtime.arrays import Floats
from conicbundle.runtime.limits import Limits
from conicbundle.runtime.status import Status
from conicbundle.sdp.spectral.form import SpectralForm, likely_trace

if TYPE_CHECKING:
    from conicbundle.subproblem.kkt.system import KKTSolver

# The bundle method's own test looks at the objective only, so it gets this share of the tolerance.
BACKSTOP = 1e-4
FIRST_WEIGHT = 5.0
FARTHEST_START = 1e3  # times ‖C‖
# A bound that is not given is this multiple of tr X, until tr X comes near it or falls far below.
ROOM, NEAR, FAR = 4.0, 0.9, 0.02
LARGEST_GROWTH = 1e12


class SpectralSteps:
    """The method is the low-rank one, unless a back end is named or the matrices are too full.

    `methods` has the names of those that ran.
    """

    def __init__(
        self,
        form: SpectralForm,
        tol: float,
        trace_bound: float | None,
        kkt: "str | KKTSolver",
        rng: np.random.Generator,
        memory: float = math.inf,
    ) -> None:
        self._form, self._tol, self._kkt, self.rng = form, tol, kkt, rng
        self._given = form.trace or trace_bound
        self._bound = self._given or likely_trace(form)
        self.is_low_rank = kkt == "auto" and not form.function.is_crowded
        self._choice = Choice(memory)
        self.methods = ["low-rank" if self.is_low_rank else "bundle"]

    def begin(self, start: Start | None, limits: Limits) -> Method:
        form = self._form
        weight = FIRST_WEIGHT * self._bound / ((form.norms[0] or 1.0) * math.sqrt(form.order))
        if start is not None and start.weight is None:
            # The barrier method begins far out, and stays there wherever the objective is flat.
            is_far = np.linalg.norm(start.y * form.norms[1:]) > FARTHEST_START * form.norms[0]
            start = None if is_far else start
        if start is not None and start.factor is not None:
            self._bound = self._bound_for(start.factor)
            return self._started(start.y, start.factor, start.weight or weight, limits)
        # A constraint on scalars alone has its multiplier at a bound.
        favoured = np.where(form.b > 0, form.lower, form.upper)
        y = np.where((form.norms[1:] == 0) & np.isfinite(favoured), favoured, 0)
        factor = self.rng.standard_normal((form.order, LINE))
        factor *= math.sqrt((form.trace or self._bound / ROOM) / np.vdot(factor, factor))
        return self._started(y, factor, weight, limits)

    def can_start_from(self, factor: Floats) -> bool:
        """An X that has all but vanished gives no scale to the bound and the weight."""
        return bool(LARGEST_GROWTH * np.vdot(factor, factor) > self._bound)

    def point_of(self, start: Start) -> Point:
        assert start.factor is not None
        form, bound = self._form, self._bound_for(start.factor)
        y, V = np.clip(start.y, form.lower, form.upper), self._with_slack(start.factor, bound)
        return Point.of(form.with_trace(bound), y, V, start.weight)

    def successor(self, method: Method, status: Status | None, limits: Limits) -> Method | None:
        """What takes the step after one that returned this status, if anything does."""
        at, form = method.point, self._form
        is_held_back = self._is_held_back(at)
        if status and not (status == Status.OPTIMAL and is_held_back):
            return None
        if self.is_low_rank and -(form.b @ at.y) > CONCLUSIVE * self._bound * (form.norms[0] or 1):
            # No X within the bound has so low a value, so y is on a ray. One on the cone's boundary
            # has to be more exact than the ascent gets.
            self.is_low_rank, self.methods = False, [*self.methods, "bundle"]
        elif is_held_back or self._is_too_wide(at):
            if self.is_runaway:
                return None
            self._bound = max(ROOM * at.trace, FAR * self._bound)
        else:
            return method
        return self._started(at.y, at.factor, at.weight, limits)

    @property
    def seconds(self) -> float:
        """Those that the low-rank method has counted for its work so far."""
        return self._choice.seconds

    @property
    def is_runaway(self) -> bool:
        return not self._given and self._bound > LARGEST_GROWTH * likely_trace(self._form)

    def _is_held_back(self, at: Point) -> bool:
        """Whether our own bound has a price. Any has while y is far off, and X further than 0."""
        presses = not self._given and at.trace >= NEAR * self._bound and at.top > 0
        return presses and self._violates_within(at, 1.1)

    def _is_too_wide(self, at: Point) -> bool:
        """Whether X is far below our own bound, and not just because y has yet to draw it off 0."""
        # An X with the value that y promises has at least this trace.
        least = float(self._form.b @ at.y) / (self._form.norms[0] or math.inf)
        is_far = not self._given and max(at.trace, least) <= FAR * self._bound
        return is_far and self._violates_within(at, 0.5)

    def _violates_within(self, at: Point, share: float) -> bool:
        """Whether X violates the constraints by at most this share of what 0 does, or hardly."""
        form = self._form
        return form.violation(at.residual) <= share * form.violation(form.b) + 1e-3 * at.trace

    def _bound_for(self, factor: Floats) -> float:
        return self._given or ROOM * float(np.vdot(factor, factor))

    def _with_slack(self, factor: Floats, bound: float) -> Floats:
        """With the row that takes up the rest of a bound, in the weakest column."""
        factor = np.pad(factor, ((0, 0), (0, -factor.shape[1] % LINE)))
        if self._form.trace:
            return factor
        squares = np.einsum("ij,ij->j", factor, factor)
        rest = max(bound - squares.sum(), (1 - NEAR) * bound)
        return np.vstack([factor, math.sqrt(rest) * np.eye(1, len(squares), squares.argmin())])

    def _started(self, y: Floats, factor: Floats, weight: float | None, limits: Limits) -> Method:
        form, problem = self._form, self._form.with_trace(self._bound)
        scale = self._bound * (form.norms[0] or 1) / math.sqrt(form.order)  # of the values
        if self.is_low_rank:
            start = Start(y, self._with_slack(factor, self._bound), weight)
            return AugmentedLagrangian(problem, start, scale / 5, self.rng, limits, self._choice)
        from conicbundle.bundle.spectral_method import SpectralBundle  # which is slow to load

        def tolerance(value: float) -> float:
            return BACKSTOP * self._tol * max(scale / math.sqrt(form.order) / 100, abs(value))

        return SpectralBundle(
            problem, Start(y), None, self.rng, limits, kkt=self._kkt, tolerance=tolerance
        )
