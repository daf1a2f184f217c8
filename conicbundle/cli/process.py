"""A command as a process: its signals and its standard streams."""

import io
import math
import os
import signal
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout, suppress
from types import FrameType
from typing import TextIO

from conicbundle.runtime.errors import InputError

# `timeout` signals a command and then its whole group, which is one request and not two.
ECHO_SECONDS = 1.0


@contextmanager
def terminating_like_ctrl_c() -> Iterator[None]:
    """Batch schedulers send SIGTERM some time before they kill, which is time to save a result."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    last = -math.inf

    def interrupt(_: int, frame: FrameType | None) -> None:
        nonlocal last
        if time.monotonic() - last >= ECHO_SECONDS:
            last = time.monotonic()
            handler = signal.getsignal(signal.SIGINT)
            (handler if callable(handler) else signal.default_int_handler)(signal.SIGINT, frame)

    before = signal.signal(signal.SIGTERM, interrupt)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, before or signal.SIG_DFL)


@contextmanager
def checked_output() -> Iterator[None]:
    """Within the block, what is printed either arrives whole or raises an error."""
    if sys.stderr is None:  # NumPy 2.0 cannot be imported without one
        sys.stderr = io.StringIO()
    if sys.stdout is None:
        raise InputError("standard output cannot be written: it is closed")
    with redirect_stdout(_CheckedOutput(sys.stdout)):
        yield


def say(line: str) -> None:
    """A line on standard error, whose failure is no reason to stop."""
    with suppress(OSError, ValueError):
        print(f"conicbundle: {line}", file=sys.stderr, flush=True)


def leave(status: int) -> int:
    """Keep Python's exit from changing the status, or from waiting for work that was given up."""
    try:
        sys.stderr.flush()
    except OSError:
        os._exit(status)
    blocking = sys.modules.get("conicbundle.runtime.blocking")
    if blocking and blocking.is_work_left_running():
        os._exit(status)
    return status


class _CheckedOutput(io.TextIOBase):
    """Keeps nothing back. Python's own unbuffered stream drops the rest of a short write."""

    def __init__(self, stream: TextIO) -> None:
        self._stream = stream

    def write(self, text: str) -> int:
        try:
            self._write(text)
        except BrokenPipeError:
            raise
        except OSError as error:
            raise InputError(f"standard output cannot be written: {error.strerror}") from None
        return len(text)

    def _write(self, text: str) -> None:
        stream = self._stream
        try:
            descriptor = stream.fileno()
        except io.UnsupportedOperation:  # a caller collects the output in memory
            stream.write(text)
            return
        stream.flush()
        with open(
            descriptor, "w", encoding=stream.encoding, errors="backslashreplace", closefd=False
        ) as buffered:
            buffered.write(text)
