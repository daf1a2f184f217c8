"""The fastest mixing Markov chain on a graph (Boyd, Diaconis and Xiao).

With a probability yₑ on each edge, the chain's matrix is P = I − Σ yₑLₑ. It mixes at the rate
‖P − 𝟙𝟙ᵀ/n‖₂, which is the largest eigenvalue of a matrix with that block and its negative.
"""

import numpy as np
import scipy.sparse as sp
from scipy.optimize import LinearConstraint

import conicbundle as cb


def solve(vertices, edges):
    """The rate, and the edges' probabilities."""
    incidence = np.zeros((len(edges), vertices))
    np.put_along_axis(incidence, np.array(edges), [1.0, -1.0], axis=1)
    laplacians = [sp.csr_array(row[:, None]) @ sp.csr_array(row[None]) for row in incidence]

    ones = np.ones(vertices)
    constant = cb.BlockDiagonal(
        [cb.LowRank(ones, -sign / vertices, plus=sign * ones) for sign in (1, -1)]
    )
    rate = cb.MaxEigenvalue(constant, [cb.BlockDiagonal([-part, part]) for part in laplacians])
    leaving = LinearConstraint(abs(incidence).T, ub=1)
    result = cb.minimize(rate, np.zeros(len(edges)), bounds=(0, None), constraints=leaving)
    return result.fun, result.x


def path(vertices):
    return [(i, i + 1) for i in range(vertices - 1)]


if __name__ == "__main__":
    rate, _ = solve(20, path(20))
    print(f"rate {rate:.6f}; for a path it is cos(π/n) = {np.cos(np.pi / 20):.6f}")
