"""The libraries that factorise: CHOLMOD or SuperLU for sparse columns, LAPACK for a dense core.

SuperLU is given [H 0; Bᵀ I] in place of [H B; Bᵀ C]. That yields the first columns of the factor
and leaves the core alone, whose Schur complement is then one product away.
"""

import ctypes
import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from enum import Enum, auto
from functools import cache
from importlib import import_module
from typing import Any

import numpy as np
import scipy.sparse as sp

from conicbundle.linalg.interruptible.dense import add_gram, cholesky_in_place
from conicbundle.linalg.interruptible.superlu import splu
from conicbundle.linalg.ordering import Ordering
from conicbundle.runtime.arrays import Floats, Sparse

_DENSE_SHARE = 1 / 24  # from which a column's outer product is quicker by BLAS
_BLOCK = 128
_HUGE_PAGE = 2**18  # numbers


def _import_cholmod() -> Any:
    """The module, or None. scikit-sparse 0.5 has another interface, without `analyze`."""
    try:
        module = import_module("sksparse.cholmod")
    except ImportError:
        return None
    return module if hasattr(module, "analyze") else None


# A limit on threads only reaches a BLAS that is loaded before it is set.
cholmod = _import_cholmod()


def may_use_cholmod() -> bool:
    return cholmod is not None and os.environ.get("CONICBUNDLE_CHOLMOD") != "0"


class Library(Enum):
    SCIPY = auto()
    SIMPLICIAL_CHOLMOD = auto()
    SUPERNODAL_CHOLMOD = auto()


@dataclass(frozen=True)
class Route:
    """A library for the first `head` columns, LAPACK for the rest, and what that will cost."""

    library: Library
    head: int
    nanoseconds: float


def route_by(library: Library, ordering: Ordering, head: int) -> Route:
    """Rough costs, measured on meshes and random graphs. They only have to rank the routes."""
    size, core = ordering.size, ordering.size - head
    heights = ordering.heights[:head]
    entries, flops = float(heights.sum()), float(np.square(heights).sum())
    if library is Library.SIMPLICIAL_CHOLMOD:
        time = 1e5 + 100 * size + ordering.flops
    elif library is Library.SUPERNODAL_CHOLMOD:
        time = 1e5 + 3000 * size + flops / 14
    else:
        time = core**3 / 50 + 2 * core**2
        if head:
            time += (2e6 if core else 3e5) + 500 * size + 150 * entries + flops / 2
    return Route(library, head, time)


def fastest(routes: list[Route]) -> Route:
    by_cholmod = [route for route in routes if route.library is not Library.SCIPY]
    if not may_use_cholmod():
        routes = [route for route in routes if route.library is Library.SCIPY]
    elif by_cholmod and os.environ.get("CONICBUNDLE_CHOLMOD") == "1":
        routes = by_cholmod
    return min(routes, key=lambda route: route.nanoseconds)


def analyse_by_cholmod(matrix: Sparse, library: Library) -> Any:
    """CHOLMOD's symbolic factor of a matrix that is in order already."""
    mode = "simplicial" if library is Library.SIMPLICIAL_CHOLMOD else "supernodal"
    with _with_our_errors():
        return cholmod.analyze(matrix, mode=mode, ordering_method="natural")


def factorize_by_cholmod(analysis: Any, matrix: Sparse) -> Any:
    """The factor, or None. The simplicial mode computes LDLᵀ, and accepts negative pivots."""
    try:
        with _with_our_errors(), _without_openmp():
            return analysis.cholesky(matrix)
    except cholmod.CholmodNotPositiveDefiniteError:
        return None


@contextmanager
def _with_our_errors() -> Iterator[None]:
    try:
        yield
    except (cholmod.CholmodOutOfMemoryError, cholmod.CholmodTooLargeError) as error:
        raise MemoryError(f"the sparse factor is too large: {error}") from error


@contextmanager
def _without_openmp() -> Iterator[None]:
    """CHOLMOD starts four threads for tiny loops, whatever the limit, and is quicker without."""
    if (openmp := _openmp_of_cholmod()) is None:
        yield
        return
    levels = openmp.omp_get_max_active_levels()
    openmp.omp_set_max_active_levels(0)
    try:
        yield
    finally:
        openmp.omp_set_max_active_levels(levels)


@cache
def _openmp_of_cholmod() -> Any:
    library = ctypes.CDLL(cholmod.__file__)
    return library if hasattr(library, "omp_set_max_active_levels") else None


def factorize_by_superlu(matrix: Sparse) -> Any:
    """LU without any permutation, or None if a pivot is zero."""
    if not np.isfinite(matrix.data).all():
        return None
    options = {"SymmetricMode": True}
    try:
        lu = splu(matrix, "NATURAL", diag_pivot_thresh=0, relax=1, panel_size=2, options=options)
    except RuntimeError as error:
        if "singular" in str(error):
            return None
        raise MemoryError(str(error)) from error
    natural = np.arange(matrix.shape[0])
    return lu if (lu.rows == natural).all() and (lu.columns == natural).all() else None


def factorize_by_lapack(block: Floats) -> Floats | None:
    """Overwrite the lower triangle with its factor. None if it is not positive definite."""
    return block if cholesky_in_place(block) and np.isfinite(block.diagonal()).all() else None


def zero_block(size: int) -> Floats:
    """A square in Fortran order. Faults of small pages would cost as much as factorising it."""
    if size**2 < _HUGE_PAGE / 4:
        return np.zeros((size, size), order="F")
    # NumPy asks for huge pages from 4 MB on, and gets them for the aligned part.
    space = np.empty(size**2 + 2 * _HUGE_PAGE)
    block = space[-(space.ctypes.data // 8) % _HUGE_PAGE :][: size**2]
    block.fill(0)
    return block.reshape((size, size), order="F")


def scale_columns(columns: Sparse, scales: Floats) -> Sparse:
    data = columns.data * np.repeat(scales, np.diff(columns.indptr))
    return sp.csc_array((data, columns.indices, columns.indptr), shape=columns.shape)


def negated_gram(columns: Sparse) -> Floats:
    """The lower triangle of −KKᵀ for the CSC matrix K, in Fortran order."""
    counts = np.diff(columns.indptr)
    is_heavy = counts > _DENSE_SHARE * columns.shape[0]
    light, heavy = columns[:, ~is_heavy & (counts > 0)], np.flatnonzero(is_heavy)
    gram: Floats = (-light @ light.T).toarray(out=zero_block(columns.shape[0]))
    for first in range(0, len(heavy), _BLOCK):
        block = columns[:, heavy[first : first + _BLOCK]].toarray(order="F")
        add_gram(gram, -1.0, block)
    return gram
