"""Helmberg's C++ ConicBundle 1.a.2, called through the C interface of its shared library."""

import ctypes
from ctypes import POINTER, c_double, c_int, c_void_p

import numpy as np

_DOUBLES = POINTER(c_double)
_ORACLE = ctypes.CFUNCTYPE(
    c_int, c_void_p, _DOUBLES, c_double, c_int, _DOUBLES, POINTER(c_int), *[_DOUBLES] * 3
)
_KEY = c_void_p(1)  # It tells its functions apart by a pointer that it never follows.


def minimize(library, f, y0, lower, tol, model_size=None):
    """Until its own test stops it, or f raises. `lower` is an array of finite bounds, or None."""
    size, raised = len(y0), []

    @_ORACLE
    def oracle(_key, y, _precision, _room, value, count, values, gradients, _primal):
        count[0] = 0  # Without a new subgradient it stops.
        if not raised:
            try:
                answer, gradient = f(np.ctypeslib.as_array(y, (size,)).copy())
                np.ctypeslib.as_array(gradients, (size,))[:] = gradient
                value[0], values[0], count[0] = answer, answer, 1
            except BaseException as error:  # An exception cannot pass through C.
                raised.append(error)
        return 1 - count[0]

    def doubles(vector):
        return None if vector is None else np.array(vector, dtype=float).ctypes.data_as(_DOUBLES)

    def check(code):
        if code and not raised:
            raise RuntimeError(f"ConicBundle refused the problem, with the code {code}")

    cb = ctypes.CDLL(library)
    cb.cb_construct_problem.restype = c_void_p
    problem = c_void_p(cb.cb_construct_problem(0))
    try:
        # The copy that ConicBundle.jl uses also takes an offset, and a factor, a task and an affine
        # map. These values are neutral, and the original does not read them.
        check(cb.cb_init_problem(problem, size, doubles(lower), None, c_double(0)))
        check(cb.cb_add_function(problem, _KEY, oracle, None, 0, c_double(1), 0, None))
        check(cb.cb_set_term_relprec(problem, c_double(tol)))
        if model_size:
            check(cb.cb_set_max_modelsize(problem, _KEY, model_size))
            check(cb.cb_set_max_bundlesize(problem, _KEY, model_size))
        check(cb.cb_set_new_center_point(problem, doubles(y0)))
        if not raised:
            cb.cb_solve(problem, 0, 0)
    finally:
        cb.cb_destruct_problem(ctypes.byref(problem))
    if raised:
        raise raised[0]
