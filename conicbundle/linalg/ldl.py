"""LDLᵀ factorisations of quasi-definite matrices that differ only in their diagonals."""

from functools import cached_property

import numpy as np
import qdldl
import scipy.sparse as sp

from conicbundle._kernels.operators import Operator
from conicbundle._kernels.saddle import AbsoluteInverse
from conicbundle.arrays import Floats, Sparse, with_narrow_indices


class QuasiDefinite:
    """[−F  Aᵀ; A  D] with F ≻ 0 and a diagonal D ≻ 0, which factorises in any order of pivots.

    The entries of A, and those of `hessian` off its diagonal, are fixed. The first factorisation
    chooses the order, and the later ones keep it. Small pivots cost accuracy without notice, so
    check the residual of what `solve` returns.
    """

    _solver: qdldl.Solver = None

    def __init__(self, hessian: Sparse, constraints: Sparse) -> None:
        m, n = constraints.shape
        corner = sp.eye_array(n) - sp.triu(hessian, 1)
        upper = sp.block_array([[corner, constraints.T], [None, sp.eye_array(m)]], format="csc")
        upper.sort_indices()
        self._upper = sp.csc_matrix(upper)

    def factorize(self, first: Floats, second: Floats) -> bool:
        """Take these diagonals of F and D. False means that a pivot was lost to rounding."""
        self._upper.data[self._upper.indptr[1:] - 1] = np.concatenate([-first, second])
        try:
            if self._solver is None:
                self._solver = qdldl.Solver(self._upper, upper=True)
            else:
                self._solver.update(self._upper, upper=True)
        except (RuntimeError, ValueError):
            return False
        return True

    def solve(self, rhs: Floats) -> Floats:
        solution: Floats = self._solver.solve(rhs)
        return solution

    @cached_property
    def entries(self) -> int:
        """The size of L, with its diagonal."""
        lower = self._solver.factors()[0]
        return int(lower.nnz + lower.shape[0])

    def absolute_inverse(self) -> Operator:
        """(L |D| Lᵀ)⁻¹, which is positive definite and so can precondition MINRES."""
        lower, pivots, order = self._solver.factors()
        return AbsoluteInverse(with_narrow_indices(sp.csc_array(lower)), pivots, order)
