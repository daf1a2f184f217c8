"""The errors that a user can mend. The command line prints each as one line."""

from importlib import import_module
from types import ModuleType


class InputError(ValueError):
    """A file, an array or an option cannot be used; the message names the cause."""


class MissingExtraError(ImportError):
    """An optional package is needed; the message names the command that installs it."""


def import_extra(module: str, extra: str) -> ModuleType:
    """Import an optional package, which the project's `extra` installs."""
    try:
        return import_module(module)
    except ImportError as error:
        raise MissingExtraError(
            f"this needs {module.partition('.')[0]}: "
            f'run `pip install ".[{extra}]"` in the conicbundle checkout'
        ) from error
