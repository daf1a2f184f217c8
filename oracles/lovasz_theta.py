"""The Lovász number: the least λmax of the all-ones matrix with free entries on the edges."""

import numpy as np
import scipy.sparse as sp

import conicbundle as cb


def solve(vertices, edges):
    """ϑ, and a factor of the X with trace 1 and zeros on the edges that has 𝟙ᵀX𝟙 = ϑ."""
    shape = vertices, vertices
    free_entries = [sp.coo_array(([1.0, 1.0], ([i, j], [j, i])), shape=shape) for i, j in edges]
    oracle = cb.MaxEigenvalue(cb.LowRank(np.ones(vertices)), free_entries)
    result = cb.minimize(oracle, np.zeros(len(edges)))
    return result.fun, result.primal[0].factor


def cycle(vertices):
    return [(i, (i + 1) % vertices) for i in range(vertices)]


if __name__ == "__main__":
    theta, _ = solve(5, cycle(5))
    print(f"the pentagon has ϑ = {theta:.6f}, which is √5 = {np.sqrt(5):.6f}")
