"""The blocks of a pattern that is given as a list of entries.

SciPy would first sort them into a matrix and transpose that, which takes ten times as long.
"""

import numpy as np


def component_labels(Py_ssize_t order, const Py_ssize_t[:] rows, const Py_ssize_t[:] columns):
    """For each row the number of its connected component. Those rise with their first rows."""
    if rows.shape[0] != columns.shape[0]:
        raise ValueError("the arrays must have one length")
    cdef Py_ssize_t[::1] links = np.arange(order, dtype=np.intp)
    cdef Py_ssize_t k, i, j, count = 0
    with nogil:
        for k in range(rows.shape[0]):
            if not (0 <= rows[k] < order and 0 <= columns[k] < order):
                raise ValueError("an entry lies outside the matrix")
            i, j = first_of(&links[0], rows[k]), first_of(&links[0], columns[k])
            links[max(i, j)] = min(i, j)
        # A link leads to an earlier row, which has its label by then.
        for k in range(order):
            if links[k] == k:
                links[k], count = count, count + 1
            else:
                links[k] = links[links[k]]
    return np.asarray(links)


cdef inline Py_ssize_t first_of(Py_ssize_t* links, Py_ssize_t row) noexcept nogil:
    while links[row] != row:
        links[row] = links[links[row]]
        row = links[row]
    return row
