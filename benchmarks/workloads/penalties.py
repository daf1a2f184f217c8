"""Constrained problems as QUBOs with penalties, in the forms of Lucas (2014).

Each is a matrix and an offset. The value of a feasible point is that of the original problem.
"""

import numpy as np
import scipy.sparse as sp


def knapsack_data(items, seed):
    """The weights, the values, and a capacity of half the weight."""
    rng = np.random.default_rng(seed)
    weights = rng.integers(5, 100, items)
    return weights, rng.integers(10, 100, items), int(weights.sum() // 2)


def knapsack(items, seed):
    """Minimises minus the value. Further bits encode the capacity that is left."""
    weights, values, capacity = knapsack_data(items, seed)
    bits = capacity.bit_length() - 1
    row = np.r_[weights, 2 ** np.arange(bits), capacity + 1 - 2**bits].astype(float)
    penalty = float(values.max() + 1)
    Q = penalty * (np.outer(row, row) - 2 * capacity * np.diag(row))
    return Q - np.diag(np.r_[values, np.zeros(bits + 1)]), penalty * capacity**2


def distances(cities, seed):
    """Whole numbers, between random points in a square."""
    points = 1000 * np.random.default_rng(seed).random((cities, 2))
    return np.rint(np.linalg.norm(points[:, None] - points, axis=2))


def travelling_salesman(cities, seed):
    """Variable t · cities + c says that city c is visited at step t."""
    lengths, one, ones = distances(cities, seed), sp.eye_array(cities), np.ones((cities, cities))
    following, penalty = np.roll(np.eye(cities), 1, axis=1), lengths.max() + 1
    once_each = sp.kron(one, ones) + sp.kron(ones, one) - 4 * sp.eye_array(cities**2)
    return sp.csr_array(sp.kron(following, lengths) + penalty * once_each), 2 * cities * penalty
