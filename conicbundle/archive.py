"""Saved solutions and checkpoints: plain .npz files that state their format's version."""

from collections.abc import Mapping
from os import PathLike
from typing import Any

import numpy as np

from conicbundle.atomic import write_atomically

FORMAT_VERSION = 1


def save_arrays(path: str | PathLike[str], arrays: Mapping[str, Any]) -> None:
    plain: dict[str, Any] = {name: np.asarray(array) for name, array in arrays.items()}
    if pickled := [name for name, array in plain.items() if array.dtype.hasobject]:
        raise TypeError(f"{pickled} cannot be saved without a pickle")
    with write_atomically(path) as file:
        np.savez(file, format_version=FORMAT_VERSION, **plain)
