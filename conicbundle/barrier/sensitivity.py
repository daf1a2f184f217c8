"""Carrying the central path of one problem over to another with similar data.

A change of size ε cuts the path off where μ is about ε. Moving y so that it cancels as much of the
change as it can, in the barrier's own norm, leaves the path usable down to about ε².
"""

from bisect import bisect_left
from collections.abc import Sequence

import numpy as np
import scipy.sparse as sp

from conicbundle.barrier.cones.split import split_into_cones
from conicbundle.barrier.plan import Plan
from conicbundle.barrier.problem import BlockProblem, Entries
from conicbundle.barrier.program import ConeProgram
from conicbundle.barrier.record import Waypoint
from conicbundle.barrier.start import WarmPath
from conicbundle.barrier.steps.newton import BreakdownError
from conicbundle.runtime.arrays import Floats, largest_magnitude
from conicbundle.runtime.threads import blas_threads_for

# A waypoint is kept if S ± SAFETY · ΔS ≻ 0, for the change ΔS that is left after the move.
SAFETY = 2.0
ROUNDING = 1e-14


def carried_over(warm: WarmPath, old: BlockProblem, new: BlockProblem, plan: Plan) -> WarmPath:
    """The old problem's path, moved to suit the new one. That costs one or two steps."""
    waypoints = warm.waypoints
    if not waypoints or old.order != new.order or not (family := _family(old, new, warm.y)):
        return warm
    unmoved = _serving(family, waypoints, np.zeros(len(new.b)))
    if unmoved == len(waypoints):
        return warm
    # Nearer to the end, a degenerate problem's sensitivity is unreliable.
    point = family.at(np.append(waypoints[(unmoved + len(waypoints)) // 2].y, 1))
    if point is None:
        return warm
    size = len(point.y)
    try:
        with np.errstate(all="ignore"), blas_threads_for(size**3 / 3):
            direction = plan.newton(size)(point).solve(np.eye(1, size, size - 1)[0]).step
            move = -direction[:-1] / direction[-1]
    except BreakdownError:
        return warm
    if not np.isfinite(move).all() or (moved := _serving(family, waypoints, move)) <= unmoved:
        return warm
    waypoints = [each._replace(y=each.y + move) for each in waypoints[:moved]]
    return warm._replace(y=warm.y + move, waypoints=waypoints)


def _family(old: BlockProblem, new: BlockProblem, y: Floats) -> ConeProgram | None:
    """The new problem with one more variable, whose value 1 gives this y its old S."""
    weights, both = np.append(-1, y), Entries.joined([old.entries, new.entries])
    terms = weights[both.matrices] * both.values
    terms[len(old.entries.values) :] *= -1
    change = sp.csr_array((terms, (both.rows, both.columns)), (new.order,) * 2).tocoo()
    added = Entries(np.full(change.nnz, 1 + len(y)), change.row, change.col, change.data)
    added = added.select(abs(change.data) > ROUNDING * largest_magnitude(terms))
    if not len(added.values):
        return None
    entries = Entries.joined([new.entries, added])
    problem = BlockProblem._from_entries(np.append(new.b, 0), new.block_sizes, entries)
    return ConeProgram(problem.b, split_into_cones(problem))


def _serving(family: ConeProgram, waypoints: Sequence[Waypoint], move: Floats) -> int:
    """How many waypoints stay near the path if they move so."""
    change = SAFETY * np.append(move, -1)

    def is_lost(each: Waypoint) -> bool:
        return not all(family.at(np.append(each.y, 1) + sign * change) for sign in (1, -1))

    return bisect_left(waypoints, True, key=is_lost)
