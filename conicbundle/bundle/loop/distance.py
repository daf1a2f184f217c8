"""An estimate of the distance to a minimiser: as far again as the centre has come of late."""

from conicbundle.runtime.arrays import Floats
from conicbundle.subproblem.metric import Metric

# A centre is remembered each time the steps have grown by this factor.
SPACING = 1.1


class RecentCentres:
    """Some centres of the second half of a run, which began at this one after so many steps."""

    def __init__(self, centre: Floats, steps: int) -> None:
        self._first_step, self._centres = steps, [(0, centre)]
        self.distance = 0.0
        """‖ŷ − ŷ′‖, where ŷ′ was the centre half the run ago."""

    def add(self, centre: Floats, steps: int, shape: Metric) -> None:
        steps, centres = steps - self._first_step, self._centres
        while len(centres) > 1 and centres[1][0] <= steps / 2:
            del centres[0]
        self.distance = shape.distance(centre, centres[0][1])
        if steps >= SPACING * centres[-1][0]:
            centres.append((steps, centre))
