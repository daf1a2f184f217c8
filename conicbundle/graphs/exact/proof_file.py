"""Writing a tree's proof. Its nodes go to a file as they come, so that they take no memory."""

import io
import os
import tempfile
import zipfile
import zlib
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import IO, Any

import numpy as np

from conicbundle.graphs.exact import node
from conicbundle.runtime.archive import FORMAT_VERSION
from conicbundle.runtime.atomic import FilePath, check_writable, write_atomically
from conicbundle.runtime.errors import InputError, SideOutput

_CHUNK = 2**20


class ProofWriter:
    """With a `checkpoint`, the nodes are kept beside it, in a file whose name ends in .nodes.

    A failure to write is a warning, and ends the proof but not the solve.
    """

    def __init__(
        self, path: FilePath, about: Mapping[str, Any], checkpoint: FilePath | None
    ) -> None:
        self._about, self._checkpoint = about, checkpoint
        self._path, self._written = path, (0, 0)  # the spool's length and checksum
        self._guard = SideOutput("the proof")
        self._spool: IO[bytes]
        if checkpoint is None:
            folder = Path(os.path.realpath(path)).parent
            is_near = Path(path).is_file() or not Path(path).exists()
            self._spool = tempfile.TemporaryFile(dir=folder if is_near else None)  # noqa: SIM115
        else:
            check_writable(spool := _spool_of(checkpoint))
            spool.touch()
            self._spool = spool.open("r+b")

    def close(self) -> None:
        with suppress(OSError):  # after a failure, the last of the buffer fails too
            self._spool.close()

    def add(self, path: node.Path, certificate: node.Arrays) -> None:
        arrays = {"path": np.array(path, np.int32).reshape(-1, 3), **certificate}
        record = io.BytesIO()
        for array in [list(arrays), *arrays.values()]:
            np.save(record, array)
        if not self._guard.failed:
            with self._guard:
                self._append(record.getvalue())

    def state(self) -> Any:
        os.fsync(self._spool.fileno())
        return np.array((0, -1) if self._guard.failed else self._written)

    def restore(self, state: Any, resume: FilePath | bool) -> None:
        """Take over the nodes that were known when the resumed checkpoint was saved."""
        length, checksum = state.tolist()
        source = _spool_of((self._checkpoint or "") if isinstance(resume, bool) else resume)
        if source.is_file():
            with source.open("rb") as file:
                while chunk := file.read(min(_CHUNK, length - self._written[0])):
                    self._append(chunk)
        if self._written != (length, checksum):
            raise InputError(f"{source}: the checkpoint's proof is missing or damaged")

    def write(self, claim: Mapping[str, Any]) -> None:
        """An .npz file with the claim's arrays, and those of node k under `k/`."""
        if self._guard.failed:
            return
        with (
            self._guard,
            write_atomically(self._path) as file,
            zipfile.ZipFile(file, "w") as archive,
        ):
            for name, array in self._members(
                {"format_version": FORMAT_VERSION, **self._about, **claim}
            ):
                with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                    np.lib.format.write_array(member, np.asarray(array), allow_pickle=False)

    def _members(self, claim: Mapping[str, Any]) -> Iterator[tuple[str, Any]]:
        yield from ((name, array) for name, array in claim.items() if array is not None)
        self._spool.seek(number := 0)
        while self._spool.tell() < self._written[0]:
            for name in np.load(self._spool).tolist():
                yield f"{number}/{name}", np.load(self._spool)
            number += 1

    def _append(self, data: bytes) -> None:
        """A record that Ctrl-C cuts short is overwritten by the next."""
        length, checksum = self._written
        self._spool.seek(length)
        self._spool.write(data)
        self._spool.flush()
        self._written = length + len(data), zlib.crc32(data, checksum)


def _spool_of(checkpoint: FilePath) -> Path:
    return Path(f"{os.fspath(checkpoint)}.nodes")
