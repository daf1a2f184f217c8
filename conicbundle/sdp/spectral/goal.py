"""What a caller of the search wants of an iterate."""

from abc import ABC, abstractmethod
from typing import NamedTuple

from conicbundle.runtime.status import Status
from conicbundle.sdp.spectral.iterate import Iterate


class Verdict(NamedTuple):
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
    def judge(self, at: Iterate) -> Verdict: ...

    def ending(self, at: Iterate) -> Status | None:
        """A reason to stop other than success."""
        return None
