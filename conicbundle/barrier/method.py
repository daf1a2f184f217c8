"""The barrier method: primal-dual steps or dual ones, as `plan` chooses, and then the others."""

import numpy as np

from conicbundle.barrier.accuracy import Goal
from conicbundle.barrier.dual import DualRun
from conicbundle.barrier.ending import BarrierEnding, LimitError
from conicbundle.barrier.plan import PRIMAL_DUAL, Plan
from conicbundle.barrier.primal_dual.run import PrimalDualRun
from conicbundle.barrier.program import ConeProgram
from conicbundle.barrier.rays import evident_ray
from conicbundle.barrier.record import Record
from conicbundle.barrier.start import WarmPath
from conicbundle.runtime.limits import EarlyStop, Limits
from conicbundle.runtime.progress import Progress
from conicbundle.runtime.status import Status
from conicbundle.runtime.threads import blas_threads_for

_GRACE = 0.5  # seconds for forming X once a run has been cut short


def solve_by_barrier(
    program: ConeProgram,
    plan: Plan,
    tol: float,
    limits: Limits,
    progress: Progress,
    warm: WarmPath | None = None,
) -> BarrierEnding:
    record, goal = Record(program, progress), program.goal(tol)
    work = max(program.schur_flops, *(cone.flops for cone in program.cones))
    # Overflow is expected on the way out of an unbounded problem, and ends in a breakdown.
    with np.errstate(all="ignore"), blas_threads_for(work):
        try:
            with EarlyStop() as stop, limits.enforced():
                ending = _solve(plan, goal, limits, record, warm)
                return ending._replace(waypoints=record.waypoints)
            status = stop.cause
        except LimitError as reached:
            status = reached.status
        left = _GRACE if status != Status.ITERATION_LIMIT else limits.remaining + _GRACE
        with EarlyStop(), Limits(time_limit=left).overriding():
            return BarrierEnding(status, record.final())
        return BarrierEnding(status, record.as_it_stands())


def _solve(
    plan: Plan, goal: Goal, limits: Limits, record: Record, warm: WarmPath | None
) -> BarrierEnding:
    program = record.program
    for steps in plan.steps:
        if steps != plan.steps[0]:
            record.progress.say(f"{steps} steps take over, as the others make no progress")
        if steps == PRIMAL_DUAL:
            ending = PrimalDualRun(program, goal, limits, record).solve(warm)
        else:
            ending = DualRun(program, plan.rule(steps), plan, goal, limits, record).solve(warm)
        if ending:
            return ending
        solution = record.final()
        if goal.tolerates(solution.accuracy):
            return BarrierEnding(Status.OPTIMAL, solution)
        if not record.shift and (ray := evident_ray(program)) is not None:
            record.move_to(record.y + ray)
            return BarrierEnding(Status.UNBOUNDED, record.without_primal())
    return BarrierEnding(Status.STALLED, solution)
