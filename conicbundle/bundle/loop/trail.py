"""How far the centre has come of late, which is the best hint of how far it has still to go."""

from typing import NamedTuple

from conicbundle.runtime.arrays import Floats
from conicbundle.subproblem.metric import Metric

# A centre is remembered each time the steps have grown by this factor.
SPACING = 1.1
# Fewer steps than these, or than one spacing, say little about the pace.
FEWEST_STEPS = 10
# A run of more steps creeps, and the longer it takes, the more of its way is still ahead.
LONG_RUN = 1200


class Trail(NamedTuple):
    """Some centres with the steps at which they were reached. The first is half the run ago."""

    marks: tuple[tuple[int, Floats], ...]
    reach: float = 0.0
    """The way from the first mark to the centre, and a multiple of it in a long run."""
    length: float = 0.0
    """What that way would be at the slowest pace that the centre has had since any mark.

    A run that converges fast thus forgets how far it came at first.
    """

    def after_descent(self, steps: int, centre: Floats, shape: Metric) -> "Trail":
        marks = self.marks
        while len(marks) > 1 and marks[1][0] <= steps / 2:
            marks = marks[1:]
        span = steps - marks[0][0]
        way = length = shape.distance(centre, marks[0][1])
        for then, mark in marks[1:]:
            if steps >= max(then + FEWEST_STEPS, SPACING * then):
                length = min(length, shape.distance(centre, mark) * span / (steps - then))
        if steps >= SPACING * marks[-1][0]:
            marks += ((steps, centre),)
        return Trail(marks, way * max(1, steps / LONG_RUN), length)
