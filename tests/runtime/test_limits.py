import signal
import threading
import warnings

import pytest

from conicbundle.runtime.blocking import interruptible, is_work_left_running
from conicbundle.runtime.errors import SideOutput
from conicbundle.runtime.limits import Limits, OutOfTimeError, check_time


@pytest.fixture
def release():
    event = threading.Event()
    yield event
    event.set()


@pytest.mark.parametrize(("outer", "inner"), [(0, None), (0, 100), (100, 0), (None, 0)])
def test_the_earlier_of_two_deadlines_holds(outer, inner):
    with (
        Limits(time_limit=outer).enforced(),
        Limits(time_limit=inner).enforced(),
        pytest.raises(OutOfTimeError),
    ):
        check_time()


def test_a_deadline_can_be_overridden_or_given_a_grace():
    with Limits(time_limit=0).enforced():
        with Limits().overriding():
            check_time(1e9)
        with pytest.raises(OutOfTimeError):
            check_time()
    with Limits(time_limit=0).enforced(grace=100):
        check_time()
        with pytest.raises(OutOfTimeError):
            check_time(101)
    check_time(1e9)


def test_a_call_gives_its_result_or_its_error():
    assert interruptible(lambda: 7) == 7
    with pytest.raises(ZeroDivisionError):
        interruptible(lambda: 1 / 0)


def test_a_blocked_call_is_given_up_at_the_limit(release):
    with Limits(time_limit=0.5).enforced(), pytest.raises(OutOfTimeError):
        interruptible(lambda: release.wait(60))
    assert is_work_left_running()


def test_a_blocked_call_is_given_up_at_ctrl_c(release):
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            interruptible(lambda: (signal.raise_signal(signal.SIGINT), release.wait(60)))
    finally:
        signal.signal(signal.SIGINT, previous)


def test_a_side_output_warns_once_for_each_run_of_failures():
    guard = SideOutput("the log")
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        for fails in (True, True, False, True):
            with guard:
                if fails:
                    raise OSError("disk full")
    assert [str(warning.message) for warning in caught] == 2 * [
        "going on without the log: disk full"
    ]
    with pytest.raises(KeyboardInterrupt), guard:
        raise KeyboardInterrupt
