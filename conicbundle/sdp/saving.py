"""A block of X as arrays for a saved solution, in a form that is no larger than the solver's."""

import math
from typing import Any

import numpy as np
import scipy.sparse as sp

from conicbundle.barrier.cones.sparse import SparsePrimal
from conicbundle.barrier.primal import ImplicitMatrix
from conicbundle.runtime.arrays import Indices, Sparse
from conicbundle.sdp.blocks import Span
from conicbundle.sdp.factored import Factored

MOST_DENSE_ENTRIES = 4096**2  # of all matrix blocks together


def factor_arrays(X: Factored, span: Span) -> dict[str, Any]:
    """V and d with X = VVᴴ + Diag(d)."""
    V, d = X.V[span.first : span.end], X.scalars[span.first : span.end]
    if not span.is_complex:
        return {"V": V, "d": d}
    n = span.size
    return {"V": (V[:n] + 1j * V[n:]) / math.sqrt(2), "d": (d[:n] + d[n:]) / 2}


def barrier_arrays(block: ImplicitMatrix) -> dict[str, Any]:
    """The entries of L, D and P with X = W − WDW + P, for W = (LLᵀ)⁻¹."""
    is_plain = np.ones(block.shape[0])
    L, D, P = [], [], [block._stored]

    def placed(matrix: Any, vertices: Indices) -> Sparse:
        listed = sp.coo_array(matrix)
        return sp.csr_array((listed.data, vertices[np.array(listed.coords)]), block.shape)

    for vertices, multiply, _ in block._products:
        if isinstance(multiply, SparsePrimal):
            is_plain[vertices] = 0
            L.append(placed(multiply.S.L / math.sqrt(multiply.mu), vertices[multiply.S.rows]))
            D.append(placed(multiply.change / multiply.mu, vertices))
        else:
            P.append(placed(multiply(np.eye(len(vertices))), vertices))
    rest = sp.diags_array(is_plain, format="csr")  # where W = D = I, which leaves X = P
    parts = {"L": [rest, *L], "D": [rest, *D], "P": P}
    listed = {name: sp.coo_array(sum(terms)) for name, terms in parts.items()}
    return {name: np.column_stack([M.row, M.col, M.data]) for name, M in listed.items()}
