"""An X that is given by a factor, as the bundle route and the graph solvers give it."""

from functools import partial
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from conicbundle._kernels.barrier.schur import sample_product
from conicbundle.barrier.accuracy import Accuracy
from conicbundle.barrier.primal import ImplicitMatrix, Product
from conicbundle.barrier.problem import BlockProblem
from conicbundle.runtime.arrays import Floats, largest_magnitude


class Factored(NamedTuple):
    """The blocks of VVᵀ + Diag(scalars)."""

    V: Floats
    scalars: Floats

    def accuracy(self, problem: BlockProblem, y: Floats) -> Accuracy:
        """That of the pair, if y is feasible."""
        measured = self.measured(problem)
        cone = max(0.0, -float(self.scalars.min(initial=0))) / (1 + largest_magnitude(problem.b))
        accuracy = Accuracy.of(problem.b, y, float(measured[0]), measured[1:])
        return accuracy.with_errors(primal_cone=cone)

    def measured(self, problem: BlockProblem) -> Floats:
        """⟨C, X⟩, and then 𝒜(X)."""
        matrices, rows, columns, values = problem.entries
        V = np.ascontiguousarray(self.V)
        sampled = sample_product(V, V, rows.astype(np.int32), columns.astype(np.int32))
        terms = values * np.where(rows == columns, sampled + self.scalars[rows], 2 * sampled)
        return np.bincount(matrices, terms, 1 + len(problem.b)).astype(np.float64)

    def matrix(self, problem: BlockProblem) -> ImplicitMatrix:
        squares, products = np.einsum("ij,ij->i", self.V, self.V), []
        diagonal = squares + self.scalars
        for first, size in zip(problem.offsets, problem.block_sizes, strict=False):
            if size > 1:
                span = slice(first, first + size)
                multiply = partial(_apply, self.V[span])
                products.append(Product(first + np.arange(size), multiply, squares[span]))
                diagonal[span] = self.scalars[span]
        return ImplicitMatrix(sp.diags_array(diagonal, format="csr"), products)


def _apply(factor: Floats, block: Floats) -> Floats:
    return factor @ (factor.T @ block)
