"""Writing a file so that it is either whole or untouched."""

import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from os import PathLike
from pathlib import Path
from typing import BinaryIO, TypeAlias

from conicbundle.runtime.errors import InputError

FilePath: TypeAlias = str | PathLike[str]


@contextmanager
def write_atomically(path: FilePath) -> Iterator[BinaryIO]:
    """Open a draft beside `path`, which replaces it once the block has ended without an error."""
    with _reporting_failure(path):
        if _is_stream(path):
            with open(path, "wb") as stream:
                yield stream
            return
        with _draft_for(path) as (file, target):
            yield file
            file.flush()
            os.fsync(file.fileno())
            file.close()
            os.replace(file.name, target)


def check_writable(path: FilePath) -> None:
    """Fail now, and not after a long solve, if `write_atomically(path)` would."""
    with _reporting_failure(path):
        if not _is_stream(path):
            with _draft_for(path):
                pass


@contextmanager
def _draft_for(path: FilePath) -> Iterator[tuple[BinaryIO, Path]]:
    """A new file with the permissions of the one that it is to replace, and that one's path."""
    target = Path(os.path.realpath(path))
    if target.is_dir():
        raise OSError("it is a folder")
    # Replacing needs only the folder's permission, but a file is made read-only to keep it.
    if target.exists() and not os.access(target, os.W_OK):
        raise OSError("it is read-only")
    draft = target.with_name(f".{target.name[:50]}.{secrets.token_hex(4)}.part")
    with open(draft, "xb") as file:
        try:
            with suppress(OSError):  # there is no such file yet, or no such thing as permissions
                shutil.copymode(target, draft)
            yield file, target
        finally:
            with suppress(OSError):  # after a failure, the last of the buffer fails too
                file.close()
            draft.unlink(missing_ok=True)


def _is_stream(path: FilePath) -> bool:
    # A device or a pipe must be written to, not replaced.
    return Path(path).is_char_device() or Path(path).is_fifo()


@contextmanager
def _reporting_failure(path: FilePath) -> Iterator[None]:
    try:
        yield
    except BrokenPipeError:
        raise
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror or error}") from None
