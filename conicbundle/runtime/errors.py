"""The errors that a user can mend. The command line prints each as one line."""

import sys
import warnings
from contextlib import suppress
from importlib import import_module
from types import ModuleType, TracebackType


class InputError(ValueError):
    """A file, an array or an option cannot be used; the message names the cause."""


class MissingExtraError(ImportError):
    """An optional package is needed; the message names the command that installs it."""


class SideOutput:
    """Guards the writing of something that a solve can do without: `with guard: write()`.

    A failure becomes a warning, which is not repeated until a write has succeeded in between.
    """

    def __init__(self, name: str) -> None:
        self._name, self.failed = name, False

    def __enter__(self) -> None:
        pass

    def __exit__(self, _: object, error: BaseException | None, __: TracebackType | None) -> bool:
        if error is not None and not isinstance(error, Exception):
            return False  # Ctrl-C is no failure of the output
        if error is not None and not self.failed:
            cause = str(error) or type(error).__name__
            with suppress(OSError, ValueError):  # standard error may be the output that failed
                warnings.warn(f"going on without {self._name}: {cause}", stacklevel=2)
        self.failed = error is not None
        return True


def outside_the_package() -> int:
    """The stack level of the user's call, at which a warning should point."""
    level, frame = 1, sys._getframe(1)
    while frame.f_back and frame.f_globals["__name__"].startswith("conicbundle."):
        level, frame = level + 1, frame.f_back
    return level


def import_extra(module: str, extra: str) -> ModuleType:
    """Import an optional package, which the project's `extra` installs."""
    try:
        return import_module(module)
    except ImportError as error:
        raise MissingExtraError(
            f"this needs {module.partition('.')[0]}: "
            f'run `pip install ".[{extra}]"` in the conicbundle checkout'
        ) from error
