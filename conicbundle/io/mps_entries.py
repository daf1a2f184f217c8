"""The numbers and the matrix entries of an MPS file, and what can be wrong with them."""

import math
from array import array

import numpy as np
import scipy.sparse as sp

from conicbundle.io.text import excerpt
from conicbundle.qp.problem import INFINITY
from conicbundle.runtime.arrays import Mask, Sparse

_FORTRAN_EXPONENT = str.maketrans("Dd", "ee")


class Fault(Exception):
    """What is wrong with a file. Without a `line`, it is the line being read."""

    def __init__(self, cause: str, line: int | None = None) -> None:
        super().__init__(cause)
        self.line = line


def parse_bound(field: str) -> float:
    """A number, which is infinite from 1e20 on."""
    try:
        value = float(field.translate(_FORTRAN_EXPONENT) if "D" in field or "d" in field else field)
    except ValueError:
        value = math.nan
    if value != value or "_" in field or not field.isascii():
        hint = "; use a decimal point, and no commas" if "," in field else ""
        raise Fault(f"{excerpt(field)} is not a number{hint}")
    return value if -INFINITY < value < INFINITY else math.copysign(math.inf, value)


def parse_coefficient(field: str) -> float:
    value = parse_bound(field)
    if math.isinf(value):
        raise Fault(f"the coefficient {excerpt(field)} is infinite, as is any from {INFINITY:g} on")
    return value


class Entries:
    """The entries of a sparse matrix in the order of the file, each with its line."""

    def __init__(self) -> None:
        self._places, self._values = array("q"), array("d")

    def __len__(self) -> int:
        return len(self._values)

    def add(self, row: int, column: int, line: int, field: str) -> None:
        self._values.append(parse_coefficient(field))
        self._places.extend((row, column, line))

    def matrix(self, shape: tuple[int, int]) -> Sparse:
        rows, columns, _ = np.reshape(self._places, (-1, 3)).T
        matrix = sp.csr_array((np.asarray(self._values), (rows, columns)), shape=shape)
        if matrix.nnz < len(self):
            repeated = np.ones(len(self), dtype=bool)
            repeated[np.unique(rows * shape[1] + columns, return_index=True)[1]] = False
            self._refuse(repeated, "this entry of the matrix was given before")
        return matrix

    def whole_symmetric(self, size: int, cause: str) -> Sparse:
        """The matrix, if it is symmetric as it stands."""
        matrix = self.matrix((size, size))
        if len(self):
            values = np.asarray(self._values)
            self._refuse(abs(self._mirrored(matrix) - values) > 1e-10 * abs(values), cause)
        return matrix

    def has_both_triangles(self, size: int) -> bool:
        matrix = self.matrix((size, size)) != 0
        return bool(sp.triu(matrix.multiply(matrix.T), 1).count_nonzero())

    def _mirrored(self, matrix: Sparse) -> Sparse:
        rows, columns, _ = np.reshape(self._places, (-1, 3)).T
        return matrix[columns, rows]

    def _refuse(self, faulty: Mask, cause: str) -> None:
        if faulty.any():
            raise Fault(cause, self._places[3 * int(faulty.argmax()) + 2])
