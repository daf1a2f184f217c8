"""What the methods for the relaxation have in common: each is a phase of a run."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple, TypedDict

import numpy as np

from conicbundle.graphs.relaxation.certifier import Certifier
from conicbundle.graphs.relaxation.enclosure import Enclosure
from conicbundle.graphs.relaxation.scaled_form import Estimate
from conicbundle.runtime.limits import Limits

if TYPE_CHECKING:
    from conicbundle.subproblem.kkt.system import KKTSolver


@dataclass(frozen=True)
class Context:
    enclosure: Enclosure
    certifier: Certifier
    kkt: "str | KKTSolver"
    limits: Limits
    rng: np.random.Generator


class Report(NamedTuple):
    """A row of the progress table. The values are estimates until the enclosure has them."""

    primal: float
    dual: float
    rank: int


class PhaseRecord(TypedDict, total=False):
    """A phase's `name`, `method`, `iterations`, `oracle_calls` and `seconds`.

    `gap` and `rank` are those of its last report.
    """

    name: str
    method: str
    iterations: int
    oracle_calls: int
    seconds: float
    gap: float
    rank: int


class Phase(ABC):
    """It offers what it finds to the enclosure, until that is closed or the phase `finished`."""

    name: str
    iterations = 0
    oracle_calls = 0
    finished = False
    gain = math.nan
    """About what the last advance added to the primal value, if that is known."""

    @property
    def method(self) -> str:
        return self.name

    @abstractmethod
    def advance(self, most: float) -> Report | None:
        """Do a piece of work, of at most so many iterations."""

    @abstractmethod
    def estimate(self) -> Estimate:
        """The present point, for the next phase or for a last bound."""

    def conclude(self, context: Context) -> None:
        """Offer the best primal point, when the run ends with an open gap."""
        context.enclosure.offer_factor(self.estimate().factor)

    @abstractmethod
    def state(self) -> dict[str, Any]:
        """The arrays from which a phase of this class can go on, as its `state` argument."""


State = Mapping[str, Any]
