"""The entry point: picks the command, and turns errors that a user can mend into one line."""

import argparse
import errno
import os
import sys
import warnings
from collections.abc import Sequence
from importlib import import_module

from conicbundle import __version__
from conicbundle.cli.common import check_nothing_is_overwritten
from conicbundle.errors import InputError

COMMANDS = ("maxcut", "bisect", "sdp", "qp", "compare", "generate")
BAD_INPUT = 2


def main(arguments: Sequence[str] | None = None) -> int:
    options = _parser().parse_args(arguments)
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: _say(f"warning: {message}")
            check_nothing_is_overwritten(options)
            status = int(options.run(options))
        sys.stdout.flush()
        return status
    except (InputError, ImportError) as error:
        _say(f"error: {error}")
        return BAD_INPUT
    except MemoryError:
        _say("error: the problem does not fit in memory")
        return BAD_INPUT
    except KeyboardInterrupt:
        _say("interrupted")
        return 1
    except BrokenPipeError:  # the reader has left, as `head` does
        _discard_output()
        return 1
    except OSError as error:
        if error.errno != errno.ENOSPC:
            raise
        _discard_output()
        _say(f"error: standard output cannot be written: {error.strerror}")
        return BAD_INPUT


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="conicbundle",
        description="Semidefinite relaxations with proved bounds, and SDP, LP and QP solvers.",
        epilog="example: conicbundle maxcut instances/random-200.txt",
    )
    parser.add_argument("--version", action="version", version=f"conicbundle {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for name in COMMANDS:
        import_module(f"conicbundle.cli.{name}").register(commands)
    return parser


def _discard_output() -> None:
    """Python's last flush must not complain again."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def _say(line: str) -> None:
    print(f"conicbundle: {line}", file=sys.stderr)
