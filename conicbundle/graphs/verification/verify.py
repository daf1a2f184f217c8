"""`verify`: from a user's problem and file to the check of its claims."""

import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.lib.npyio import NpzFile

from conicbundle.graphs.binary.cut_form import CutForm
from conicbundle.graphs.binary.forms import ising_model, qubo_model
from conicbundle.graphs.binary.model import BinaryModel
from conicbundle.graphs.graph import Graph, as_graph
from conicbundle.graphs.verification.checker import InvalidCertificateError, require
from conicbundle.graphs.verification.claims import SAVED_ROOM, Claims, Verification
from conicbundle.runtime.archive import DAMAGED, FORMAT_VERSION
from conicbundle.runtime.atomic import FilePath
from conicbundle.runtime.errors import InputError


def verify(problem: Any, path: FilePath, *, offset: float = 0) -> Verification:
    """Check a proof or a saved solution against its problem, and give the bounds that it proves.

    Parameters
    ----------
    problem
        The graph of `maxcut` or `bisection`, the Q of `qubo`, or the J or (J, h) of `ising`. The
        file says which it is.
    path
        A file from `proof=`, or from a result's `save`.
    offset
        That of `qubo` or `ising`.
    """
    if (kind := kind_of_model(path)) is None:
        return verify_graph(as_graph(problem), path)
    if not kind["spins"]:
        model = qubo_model(problem, offset)
    elif isinstance(problem, tuple) and len(problem) == 2 and np.ndim(problem[0]) != 1:
        model = ising_model(problem[0], problem[1], offset)
    else:
        model = ising_model(problem, None, offset)
    return verify_model(replace(model, maximize=kind["maximize"]), path)


def kind_of_model(path: FilePath) -> dict[str, bool] | None:
    """None if the file is a graph's."""
    with _opened(path) as file:
        return (
            {name: bool(file[name]) for name in ("spins", "maximize")} if "spins" in file else None
        )


def verify_graph(graph: Graph, path: FilePath) -> Verification:
    with _opened(path) as file:
        return Claims(graph, file).verdict()


def verify_model(model: BinaryModel, path: FilePath) -> Verification:
    """The file is about the model's graph. A saved solution also has a point, and its own bound."""
    form, sense = CutForm(model), 1 if model.maximize else -1
    with _opened(path) as file:
        of_cut = file
        if "x" in file:
            names = (name for name in file if name.startswith("cut_form/"))
            of_cut = {name.removeprefix("cut_form/"): file[name] for name in names}
        require("difference" not in of_cut, "a model has no balance")
        found = Claims(form.graph, of_cut).verdict()
        value = float(model.value_at(form.point(of_cut["side"])))
        exact = form.bound(min(found.upper_bound, form.trivial_bound))
        if sense * exact > (bound := sense * float(exact)):
            bound = math.nextafter(bound, math.inf)
        lower, upper = (value, sense * bound + 0.0)[::sense]
        found = replace(found, lower_bound=lower, upper_bound=upper, value=value)
        if found and "x" in file:
            room = SAVED_ROOM * float(model.scale) * float(abs(model.values).sum())
            require(np.isin(file["x"], (-1 if model.spins else 0, 1)), "x is not a point")
            is_confirmed = (
                float(model.value_at(file["x"])) == value == float(file["fun"])
                and float(file["lower_bound"]) <= lower + room
                and float(file["upper_bound"]) >= upper - room
            )
            if not is_confirmed:
                return replace(found, success=False, message="the file claims other values")
    return replace(found, message="the claim holds for the model") if found else found


@contextmanager
def _opened(path: FilePath) -> Iterator[Mapping[str, Any]]:
    """The file's arrays, each read when it is needed. Arrays that make no sense are its fault."""
    try:
        with open(path, "rb") as stream, NpzFile(stream) as file, np.errstate(all="ignore"):
            if (version := int(file["format_version"])) > FORMAT_VERSION:
                raise InputError(f"{path}: format version {version} needs a newer conicbundle")
            if "side" not in file and "cut_form/side" not in file:
                raise InputError(f"{path}: holds neither a proof nor a cut's certificate")
            yield file
    except (FileNotFoundError, IsADirectoryError, PermissionError) as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    except InvalidCertificateError as error:
        raise InputError(f"{path}: proves nothing: {error}") from None
    except (InputError, MemoryError):
        raise
    except Exception as error:  # A damaged archive can fail in almost any way.
        raise InputError(f"{path}: {DAMAGED}") from error
