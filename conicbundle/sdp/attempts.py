"""Trying one method after another, for as long as each stalls."""

from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import NamedTuple, Protocol

from conicbundle.barrier.ending import SETUP_GRACE
from conicbundle.barrier.memory import in_units
from conicbundle.runtime.limits import EarlyStop, Limits
from conicbundle.runtime.status import CUT_SHORT, Status
from conicbundle.sdp.forecast import Forecast, Race
from conicbundle.sdp.result import Answer

ASKED = "it was asked for"


class Turn(NamedTuple):
    """What an attempt is given: the limits that are left, why it is made, and what came before."""

    limits: Limits
    reason: str
    stalled: Answer | None


class Attempt(NamedTuple):
    run: Callable[[Turn], Answer]
    reason: str = ""
    """By default, that the attempt before it has stalled."""


class BundleRun(Protocol):
    def __call__(self, turn: Turn, /, *, race: Race | None = None) -> Answer:
        """It stalls when it has lost the race."""


def make_attempts(
    attempts: Iterable[Attempt], limits: Limits, trivial: Answer, error: Callable[[Answer], float]
) -> Answer:
    """The answer of the first attempt that does not stall, with the steps of all.

    If none is conclusive, it is the one of least `error`, which may be the `trivial` one.
    """
    answers: list[Answer] = []
    status, steps = Status.STALLED, 0
    # The methods answer limits and Ctrl-C themselves, once they have been set up.
    with EarlyStop() as stop, limits.overriding(SETUP_GRACE):
        for run, reason in attempts:
            last = answers[-1] if answers else None
            if last and not reason:
                reason = f"the {last.method} method made too little progress"
            answers.append(answer := run(Turn(limits.after(steps), reason, last)))
            status, steps = answer.status, steps + answer.iterations
            if status != Status.STALLED or answer.trace_bound_binding:
                break
    status = stop.status or status
    is_open = status == Status.STALLED or status in CUT_SHORT
    best = min([*answers, trivial], key=error) if is_open else answers[-1]
    return best._replace(status=status, iterations=steps)


def in_predicted_order(
    forecast: Forecast,
    barrier: Callable[[Turn], Answer],
    bundle: BundleRun,
    excess_bytes: float,
    barrier_can_run: Callable[[], bool],
    closer: Callable[[], Forecast] | None = None,
) -> Iterator[Attempt]:
    """The faster method, and then the other.

    `excess_bytes` is what a stored Schur complement would take if it does not fit, and else 0.
    `closer` gives a better forecast, at a price.
    """
    why = (
        f"the prediction is {forecast.bundle_seconds:.2g} s for the bundle route, "
        f"and {forecast.barrier_seconds:.2g} s for the barrier method"
    )
    if excess_bytes:
        why = f"the barrier method would take {in_units(excess_bytes)} or more"
    elif not forecast.prefers_bundle:
        yield Attempt(barrier, why)
        if forecast.constraints:
            yield Attempt(bundle)  # with no race, since nothing is left to give way to
        return
    race = Race(forecast, closer or (lambda: forecast), is_open=not excess_bytes)
    yield Attempt(partial(bundle, race=race), why)
    if race.is_worth_a_rescue and barrier_can_run():
        yield Attempt(barrier)
    if race.is_lost:
        yield Attempt(bundle)  # It was slow, but had not stalled.
