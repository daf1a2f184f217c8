"""Large dense factorisations and products in place, in steps of a fraction of a second.

Between the steps Python answers Ctrl-C, and an enforced time limit raises OutOfTimeError. The
steps work on parts of a matrix, which SciPy's Python wrappers would copy, so they call the same
BLAS and LAPACK by address. The sums are LAPACK's in another order, and have its error bounds.
"""

import ctypes
from collections.abc import Callable, Iterator
from functools import cache

import numpy as np
from scipy.linalg import cython_blas, cython_lapack
from scipy.linalg.lapack import dpotrf

from conicbundle.runtime.arrays import Floats
from conicbundle.runtime.limits import check_time

_STEP_FLOPS = 4e9
_PANEL = 512  # columns; enough for BLAS to reach its full speed


def cholesky_in_place(matrix: Floats) -> bool:
    """Overwrite the lower triangle of a Fortran array with L. False if it is not definite."""
    size = len(matrix)
    if matrix.shape != (size, size) or not _is_fortran(matrix):
        raise ValueError("the matrix must be square, of doubles, and in Fortran order")
    if size**3 / 3 <= _STEP_FLOPS and matrix.flags.f_contiguous:
        return not (size and dpotrf(matrix, lower=True, overwrite_a=True, clean=False)[1])
    for first in range(0, size, _PANEL):
        panel = matrix[first:, first : first + _PANEL]
        _add_to_panel(panel, -1.0, matrix[first:, :first])
        width, failed = panel.shape[1], ctypes.c_int()
        _call("dpotrf", b"L", width, panel, failed)
        if failed.value:
            return False
        divide_by_transposed(panel[width:], panel[:width])
    return True


def add_gram(matrix: Floats, weight: float, factor: Floats) -> None:
    """Add weight · factor factorᵀ to the lower triangle. Both arrays are in Fortran order."""
    size = len(factor)
    if matrix.shape != (size, size) or not (_is_fortran(matrix) and _is_fortran(factor)):
        raise ValueError("the arrays must fit each other, be of doubles, and in Fortran order")
    width = max(size, 1) if size * factor.size <= _STEP_FLOPS else _PANEL
    for first in range(0, size, width):
        _add_to_panel(matrix[first:, first : first + width], weight, factor[first:])


def divide_by_transposed(block: Floats, lower: Floats) -> None:
    """Overwrite the block B with B L⁻ᵀ. Both arrays are in Fortran order."""
    size = len(lower)
    fits = lower.shape == (block.shape[1], block.shape[1])
    if not (fits and _is_fortran(block) and _is_fortran(lower)):
        raise ValueError("the arrays must fit each other, be of doubles, and in Fortran order")
    for first in range(0, size, _PANEL):
        columns = slice(first, first + _PANEL)
        corner = lower[columns, columns]
        for rows in _steps(0, len(block), len(corner) * (2 * first + len(corner))):
            part = block[rows, columns]
            _add_product(part, -1.0, block[rows, :first], lower[columns, :first])
            _call("dtrsm", b"R", b"L", b"T", b"N", *part.shape, 1.0, corner, part)


def _add_to_panel(panel: Floats, weight: float, factor: Floats) -> None:
    """`add_gram` for the first columns alone."""
    width = panel.shape[1]
    for terms in _steps(0, factor.shape[1], width**2):
        top = factor[:width, terms]
        _call("dsyrk", b"L", b"N", *top.shape, float(weight), top, 1.0, panel)
    for rows in _steps(width, len(panel), 2 * factor[:width].size):
        _add_product(panel[rows], weight, factor[rows], factor[:width])


def _add_product(block: Floats, weight: float, left: Floats, right: Floats) -> None:
    """block += weight · left rightᵀ"""
    if terms := left.shape[1]:
        _call("dgemm", b"N", b"T", *block.shape, terms, float(weight), left, right, 1.0, block)


def _steps(start: int, stop: int, flops_each: int) -> Iterator[slice]:
    length = max(64, int(_STEP_FLOPS / max(flops_each, 1)))
    for first in range(start, stop, length):
        check_time()
        yield slice(first, min(first + length, stop))


def _is_fortran(array: Floats) -> bool:
    """Also true of a block within a Fortran array."""
    rows, columns = array.shape
    down, across = array.strides
    in_order = (rows == 1 or down == 8) and (columns == 1 or across >= 8 * rows)
    return array.dtype == np.float64 and (in_order or not array.size)


def _call(name: str, *arguments: bytes | float | Floats | ctypes.c_int) -> None:
    """Fortran takes everything by reference, and a matrix with its leading dimension after it."""
    passed: list[object] = []
    for argument in arguments:
        if isinstance(argument, np.ndarray):
            leading = ctypes.c_int(max(argument.strides[1] // 8, len(argument)))
            passed += [ctypes.c_void_p(argument.ctypes.data), ctypes.byref(leading)]
        elif isinstance(argument, int):
            passed.append(ctypes.byref(ctypes.c_int(argument)))
        elif isinstance(argument, float):
            passed.append(ctypes.byref(ctypes.c_double(argument)))
        else:
            passed.append(argument if isinstance(argument, bytes) else ctypes.byref(argument))
    _routine(name)(*passed)


@cache
def _routine(name: str) -> Callable[..., None]:
    capsule = (cython_blas.__pyx_capi__ | cython_lapack.__pyx_capi__)[name]
    name_of = ctypes.PYFUNCTYPE(ctypes.c_char_p, ctypes.py_object)
    address_of = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)
    signature = name_of(("PyCapsule_GetName", ctypes.pythonapi))(capsule)
    address = address_of(("PyCapsule_GetPointer", ctypes.pythonapi))(capsule, signature)
    return ctypes.CFUNCTYPE(None)(address)
