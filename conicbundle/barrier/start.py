"""Starting points with S ≻ 0, from the problem's structure or from an earlier solve."""

from bisect import bisect_left
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import lsqr

from conicbundle.barrier.program import ConeProgram, Point
from conicbundle.barrier.record import Waypoint
from conicbundle.runtime.arrays import Floats


def identity_multipliers(program: ConeProgram, *, steps: int = 20) -> tuple[Floats, float]:
    """The y that brings Aᵀy nearest to the identity, and the distance that is left."""
    identity = program.identity
    if not program.traces[1:].any():
        return np.zeros(len(program.b)), float(np.linalg.norm(identity))
    normalised = sp.diags_array(1 / program.norms[1:]) @ program.isometric[1:]
    scaled = lsqr(normalised.T, identity, atol=1e-15, btol=1e-15, iter_lim=steps)[0]
    return scaled / program.norms[1:], float(np.linalg.norm(scaled @ normalised - identity))


def easy_start(program: ConeProgram) -> Point | None:
    """A point well inside the cones, if −C is inside or some Aᵀy is near the identity."""
    scale, origin = program.largest_cost or 1, np.zeros(len(program.b))
    if program.at(origin, shift=-1e-3 * scale):
        return program.at(origin)
    inward, _ = identity_multipliers(program)
    if not program.at(inward, shift=-0.1, of_C=0):
        return None
    # From 10‖C‖ on, the point is inside.
    while scale < 20 * program.norms[0] and not program.at(scale * inward):
        scale *= 2
    return program.at(2 * scale * inward)


class WarmPath(NamedTuple):
    """The solution of a similar problem, and points along its central path."""

    y: Floats
    waypoints: Sequence[Waypoint]
    least_gap: float
    """The error in bᵀy that the change of b is likely to give that y."""

    def still_inside(self, program: ConeProgram) -> Sequence[Waypoint]:
        """The waypoints before the first whose S is not positive definite for the new data."""
        waypoints = [each for each in self.waypoints if each.mu * program.degree >= self.least_gap]
        return waypoints[: bisect_left(waypoints, True, key=lambda each: not program.at(each.y))]

    def shortcut(self, inside: Point) -> tuple[Point, float] | None:
        """A point with S ≻ 0 between y and `inside`, and μ = its likely gap / degree."""
        program, way = inside.program, inside.y - self.y
        if not (gap := float(program.b @ way)) > 0:
            return None
        share = max(1e-6, self.least_gap / gap / 3)
        while share < 0.2 and not program.at(self.y + share * way):
            share *= 3
        point = program.at(self.y + 3 * share * way) if share < 0.2 else None
        return None if point is None else (point, 3 * share * gap / program.degree)
