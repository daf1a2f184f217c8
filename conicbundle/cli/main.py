"""The entry point: picks the command, and turns errors that a user can mend into one line."""

import argparse
import gc
import sys
import warnings
from collections.abc import Sequence
from importlib import import_module

from conicbundle import __version__
from conicbundle.cli.common import check_files
from conicbundle.cli.process import checked_output, leave, say, terminating_like_ctrl_c
from conicbundle.runtime.errors import InputError

COMMANDS = ("maxcut", "bisect", "qubo", "verify", "theta", "sdp", "qp", "compare", "generate")
UNFINISHED = 1
BAD_INPUT = 2


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command and return its exit status. Without `arguments`, it is this process's."""
    if arguments is not None:
        return _status_of(arguments)
    status = _status_of(sys.argv[1:])
    gc.freeze()  # Python's exit would search all of SciPy's objects for cycles, several times.
    return leave(status)


def _status_of(arguments: Sequence[str]) -> int:
    try:
        with terminating_like_ctrl_c(), checked_output(), warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: say(f"warning: {message}")
            options = _parser(arguments).parse_args(arguments)
            check_files(options)
            return int(options.run(options))
    except (InputError, ImportError) as error:
        say(f"error: {error}")
        return BAD_INPUT
    except MemoryError:
        say("error: the problem does not fit in memory")
        return BAD_INPUT
    except KeyboardInterrupt:
        say("interrupted")
        return UNFINISHED
    except BrokenPipeError:  # the reader has left, as `head` does
        return UNFINISHED


def _parser(arguments: Sequence[str]) -> argparse.ArgumentParser:
    """It knows the command that the arguments begin with, or else all of them."""
    parser = argparse.ArgumentParser(
        prog="conicbundle",
        description="Semidefinite relaxations with proved bounds, and SDP, LP and QP solvers.",
        epilog="example: conicbundle maxcut instances/random-200.txt",
    )
    parser.add_argument("--version", action="version", version=f"conicbundle {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for name in [name for name in COMMANDS if name in arguments[:1]] or COMMANDS:
        command = import_module(f"conicbundle.cli.{name}")
        summary, _, example = (command.__doc__ or "").partition("\n\n")
        own = commands.add_parser(name, help=summary, description=summary, epilog=example)
        own.formatter_class = argparse.RawDescriptionHelpFormatter
        own.set_defaults(run=command.run)
        command.add_options(own)
    return parser
