"""Semidefinite programs as CVXPY models."""

import cvxpy as cp
import numpy as np

from benchmarks.workloads.semidefinite import laplacian


def cvx_maxcut(graph):
    L = laplacian(*graph)
    X = cp.Variable(L.shape, PSD=True)
    return cp.Problem(cp.Maximize(cp.sum(cp.multiply(L, X)) / 4), [cp.diag(X) == 1])


def cvx_kmeans(n=200, k=4, seed=0):
    """Peng-Wei, on overlapping Gaussian clusters in five dimensions."""
    rng = np.random.default_rng(seed)
    P = 3 * np.eye(5)[np.arange(n) % k] + rng.standard_normal((n, 5))
    D, X = ((P[:, None] - P) ** 2).sum(axis=2), cp.Variable((n, n), PSD=True)
    constraints = [X >= 0, cp.sum(X, axis=1) == 1, cp.trace(X) == k]
    return cp.Problem(cp.Minimize(cp.sum(cp.multiply(D, X)) / 2), constraints)


def spca_matrix(n=100, seed=0):
    rng = np.random.default_rng(seed)
    Z = rng.standard_normal((2 * n, n))
    Z[:, :10] += 0.7 * rng.standard_normal((2 * n, 1))
    return Z.T @ Z / (2 * n)


def cvx_spca(n=100, rho=0.1):
    """d'Aspremont et al. Its dual is min lambda_max(S + U) over |U_ij| <= rho."""
    X = cp.Variable((n, n), PSD=True)
    gain = cp.sum(cp.multiply(spca_matrix(n), X)) - rho * cp.sum(cp.abs(X))
    return cp.Problem(cp.Maximize(gain), [cp.trace(X) == 1])
