"""What a caller wants of a point."""

from abc import ABC, abstractmethod
from typing import NamedTuple

from conicbundle.lowrank.point import Point
from conicbundle.runtime.status import Status


class Assessment(NamedTuple):
    shortfall: float
    """The largest ratio of an error to what is allowed."""
    gap: float
    """The one that is allowed."""
    eigenvalue_error: float
    """The error of λmax that would use up all that is allowed."""
    row: dict[str, float]
    """For the progress table."""


class Goal(ABC):
    @abstractmethod
    def judge(self, at: Point) -> Assessment: ...

    def suffices(self, at: Point, *, is_slow: bool) -> bool:
        """Whether the point meets the tolerance, and the rest of the way to the goal is in vain.

        It `is_slow` if that would add over half to the steps so far.
        """
        return False

    def ending(self, at: Point) -> Status | None:
        """A reason to stop other than success."""
        return None
