"""Saved solutions and checkpoints: plain .npz files that state their format's version."""

import zipfile
from collections.abc import Mapping
from typing import Any

import numpy as np
import scipy.sparse as sp

from conicbundle.runtime.atomic import FilePath, write_atomically
from conicbundle.runtime.errors import InputError

FORMAT_VERSION = 1
DAMAGED = "the file is damaged, or conicbundle did not write it"


def save_arrays(path: FilePath, arrays: Mapping[str, Any]) -> None:
    plain: dict[str, Any] = {name: np.asarray(array) for name, array in arrays.items()}
    if pickled := [name for name, array in plain.items() if array.dtype.hasobject]:
        raise TypeError(f"{pickled} cannot be saved without a pickle")
    with write_atomically(path) as file:
        np.savez(file, format_version=FORMAT_VERSION, **plain)


def load_arrays(path: FilePath) -> dict[str, Any]:
    """Read all of a file that `save_arrays` wrote, which also verifies its checksums."""
    try:
        with zipfile.ZipFile(path) as archive:
            arrays = dict(_member(archive, name) for name in archive.namelist())
        version = int(arrays.pop("format_version"))
    except (FileNotFoundError, IsADirectoryError, PermissionError) as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    except Exception:  # A damaged archive can fail in almost any way.
        raise InputError(f"{path}: {DAMAGED}") from None
    if version > FORMAT_VERSION:
        raise InputError(f"{path}: format version {version} needs a newer conicbundle")
    return arrays


def pack_matrix(matrix: Any) -> dict[str, Any]:
    if not sp.issparse(matrix):
        return {"dense": matrix}
    return {name: getattr(matrix, name) for name in ("data", "indices", "indptr", "shape")}


def unpack_matrix(packed: Mapping[str, Any]) -> Any:
    if "dense" in packed:
        return packed["dense"]
    parts = packed["data"], packed["indices"], packed["indptr"]
    matrix = sp.csr_array(parts, shape=tuple(packed["shape"]))
    matrix.check_format()
    return matrix


def _member(archive: zipfile.ZipFile, name: str) -> tuple[str, Any]:
    with archive.open(name) as file:
        array = np.lib.format.read_array(file, allow_pickle=False)
        # The checksum is verified at the end, which a damaged header may keep NumPy from reaching.
        if file.read(1):
            raise ValueError("there is more than the header says")
    return name.removesuffix(".npy"), array
