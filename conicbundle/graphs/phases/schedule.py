"""How a time limit is shared between the methods, the last bound, and the rounding.

A run may end a second and a tenth of its limit late, and two seconds after Ctrl-C. What the last
bound needs beyond its part of that is taken from the methods.
"""

from conicbundle.runtime.limits import Limits

# Seconds after the limit, or after Ctrl-C, and in addition a share of the limit.
BOUND_GRACE, ROUNDING_GRACE, SHARE = 0.55, 0.8, 0.06
ROUNDING_SECONDS = 0.5
INTERRUPTED_GRACE = 0.4


class Schedule:
    def __init__(self, limits: Limits, overdue: float = 0.0) -> None:
        self.limits = limits
        self._end = (1 + SHARE) * limits.time_limit - overdue
        self._is_interrupted = False

    def interrupt(self) -> None:
        self._end = min(self._end, self.limits.elapsed + INTERRUPTED_GRACE)
        self._is_interrupted = True

    @property
    def for_planning(self) -> Limits:
        """A proof that takes longer to prepare could not be made anyway."""
        return self.limits.until(self.limits.elapsed + self.for_bounds.remaining / 2)

    def for_methods(self, last_bound: float) -> Limits:
        """If that bound will take about so many seconds."""
        left = self.for_bounds.remaining
        usable = self.limits.elapsed + max(left - last_bound, left / 5)
        return self.limits.until(min(self.limits.time_limit, usable))

    @property
    def for_bounds(self) -> Limits:
        return self.limits.until(self._end + BOUND_GRACE)

    @property
    def for_rounding(self) -> float:
        """In seconds."""
        wanted = max(0 if self._is_interrupted else self.limits.remaining, ROUNDING_SECONDS)
        return min(wanted, self.limits.until(self._end + ROUNDING_GRACE).remaining)
