"""A file from which a solve can go on: atomic, versioned, and free of pickles."""

import hashlib
import math
import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any, NoReturn

import numpy as np
import scipy.sparse as sp

from conicbundle.runtime.archive import DAMAGED, load_arrays, save_arrays
from conicbundle.runtime.atomic import FilePath, check_writable
from conicbundle.runtime.errors import InputError, SideOutput

State = Mapping[str, Any]
# The releases f3003db and fbf3e18, whose fingerprints may cover computed data, lack this entry.
OF_GIVEN_DATA = "fingerprint_of_given_data"


class Checkpoint:
    """Saves nested dictionaries of arrays to `path`, unless that is None.

    `resume` is the file to go on from. True stands for `path`, which may then be missing, so that
    one command serves the first run and all later ones.
    """

    def __init__(self, path: FilePath | None, interval: float, resume: FilePath | bool) -> None:
        if not 0 <= interval <= math.inf:
            raise InputError(f"checkpoint_interval must not be negative, but is {interval}")
        if path is not None:
            check_writable(path)
        elif resume is True:
            raise InputError("resume needs a checkpoint file")
        self._path, self._interval, self._saved_at = path, interval, time.perf_counter()
        self._guard = SideOutput("a new checkpoint")
        self._source = None if isinstance(resume, bool) else resume
        if resume is True and path is not None and Path(path).exists():
            self._source = path

    def load(self, identity: Callable[[], str], released: Iterable[str] = ()) -> State | None:
        """The saved state, if the run resumes.

        `identity` gives the problem's fingerprint, and `released` those of earlier releases, which
        are looked at only if the file is that old.
        """
        if self._source is None:
            return None
        arrays = load_arrays(self._source)
        if "checkpoint_of" not in arrays:
            raise InputError(f"{self._source}: not a checkpoint")
        # The archive's checksums do not notice a lost array. Release 0.1.0 wrote no seal.
        if "seal" in arrays and str(arrays.pop("seal")) != _seal(arrays):
            raise InputError(f"{self._source}: {DAMAGED}")
        state = _Folder(self._source)
        for name, array in arrays.items():
            state.put(name, array)
        saved = str(state["checkpoint_of"])
        if saved != identity() and (OF_GIVEN_DATA in state or saved not in released):
            raise self.foreign()
        return state

    def foreign(self) -> InputError:
        return InputError(f"{self._source}: this checkpoint belongs to another problem")

    def save(
        self, identity: Callable[[], str], state: Callable[[], State], *, now: bool = False
    ) -> None:
        """Write the state if the interval has passed, or `now`. A failure only warns."""
        if self._path is not None and (
            now or time.perf_counter() - self._saved_at >= self._interval
        ):
            with self._guard:
                arrays = {"checkpoint_of": identity(), OF_GIVEN_DATA: True}
                arrays |= _flattened(state())
                save_arrays(self._path, {"seal": _seal(arrays), **arrays})
            self._saved_at = time.perf_counter()


class _Folder(dict[str, Any]):
    """A saved state, in which a missing entry is the file's fault."""

    def __init__(self, source: FilePath) -> None:
        self._source = source

    def __missing__(self, name: str) -> NoReturn:
        raise InputError(f"{self._source}: {DAMAGED} (at {name!r})")

    def put(self, path: str, array: Any) -> None:
        name, _, rest = path.partition("/")
        entry = self.setdefault(name, _Folder(self._source) if rest else array)
        if rest and isinstance(entry, _Folder):
            entry.put(rest, array)
        elif entry is not array:
            self.__missing__(name)


def _seal(arrays: State) -> str:
    digest = hashlib.sha256()
    for name in sorted(arrays):
        array = np.asarray(arrays[name])
        digest.update(f"{name} {array.dtype.str} {array.shape}".encode())
        digest.update(array.tobytes())
    return digest.hexdigest()


def fingerprint(data: Iterable[Any]) -> str:
    """A hash of numbers, strings and matrices, whatever their layout in memory."""
    digest = hashlib.sha256()
    for item in data:
        if sp.issparse(item):
            entries = sp.csr_array(item).sorted_indices()
            parts = [entries.shape, entries.indptr, entries.indices, entries.data]
        else:
            parts = [() if item is None else list(item.encode()) if isinstance(item, str) else item]
        for part in parts:
            array = np.ascontiguousarray(part, dtype="<f8")
            digest.update(repr(array.shape).encode() + array.tobytes())
    return digest.hexdigest()


def _flattened(state: State, prefix: str = "") -> Iterator[tuple[str, Any]]:
    for name, value in state.items():
        if isinstance(value, Mapping):
            yield from _flattened(value, f"{prefix}{name}/")
        elif value is not None:
            yield f"{prefix}{name}", value
