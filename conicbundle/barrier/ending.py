"""How a run of the barrier method ends."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from conicbundle.barrier.record import PrimalDualPair, Waypoint
from conicbundle.runtime.limits import Limits
from conicbundle.runtime.status import Status

SETUP_GRACE = 0.5  # seconds past the limit, in which a small problem gets its first point


class BarrierEnding(NamedTuple):
    status: Status
    solution: PrimalDualPair
    waypoints: Sequence[Waypoint] = ()


@dataclass
class LimitError(Exception):
    status: Status


def check_limits(limits: Limits, steps: int) -> None:
    if status := limits.reached(steps):
        raise LimitError(status)
