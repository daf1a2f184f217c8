"""Random subproblems, and their Newton systems written out without the package's kernels."""

import numpy as np
import scipy.linalg as la
import scipy.sparse as sp

from conicbundle.linalg.rows import MatrixRows
from conicbundle.linalg.svec import smat, svec
from conicbundle.subproblem.cones.nonnegative import NonnegativeCone
from conicbundle.subproblem.cones.second_order import SecondOrderCone
from conicbundle.subproblem.cones.semidefinite import SemidefiniteCone
from conicbundle.subproblem.kkt.system import KKTSystem
from conicbundle.subproblem.metric import Metric
from conicbundle.subproblem.problem import Block, Polyhedron, Subproblem

CONES = {"n": NonnegativeCone(5), "q": SecondOrderCone(4), "s": SemidefiniteCone(4)}
# A word is a model, and a letter one of its cones.
CONE_MIXES = ["n", "q", "s", "nq", "ns", "qs", "nqs", "n q s", "ns nq ss"]
GROUND_SETS = ["", "bounds", "rows", "equations", "bounds fixed rows equations metric"]


def random_subproblem(rng, variables, mix, ground, sparse=False):
    def matrix(rows):
        dense = rng.standard_normal((rows, variables))
        return sp.csr_array(dense * (rng.random(dense.shape) < 0.5)) if sparse else dense

    blocks = [
        Block(
            cone, MatrixRows(matrix(cone.size)), -rng.random(cone.size), np.full(cone.size, group)
        )
        for group, word in enumerate(mix.split())
        for cone in map(CONES.get, word)
    ]
    lower, upper = np.full(variables, -np.inf), np.full(variables, np.inf)
    if "bounds" in ground:
        lower[::2], upper[::3] = 0, 0.3
    if "fixed" in ground:
        lower[1] = upper[1] = 0
    limits = [(-np.inf, 0.0), (-0.1, 0.2)] * ("rows" in ground) + [(0, 0)] * 2 * (
        "equations" in ground
    )
    row_lower, row_upper = np.reshape(np.array(limits, dtype=float), (-1, 2)).T
    steps = Polyhedron(lower, upper, matrix(len(limits)), row_lower, row_upper)
    factor = rng.standard_normal((2 * ("metric" in ground), variables))
    metric = Metric(rng.uniform(0.5, 2, variables), factor)
    traces = rng.uniform(0.5, 3, len(mix.split()))
    return Subproblem(metric, rng.standard_normal(variables), blocks, traces, steps)


def interior_point(cone, rng):
    v = rng.standard_normal(cone.size)
    return (
        (cone.largest_eigenvalues(v) + rng.uniform(0.02, 1, 1)) * cone.identity
        - v
        + (rng.random(cone.size) * isinstance(cone, NonnegativeCone))
    )


def dense_scaling(cone, x, z):
    """Nesterov and Todd's 𝔛, from the textbook formulas."""
    if isinstance(cone, NonnegativeCone):
        return np.diag(x / z)
    if isinstance(cone, SecondOrderCone):
        flip = np.diag(2 * cone.identity - 1)
        size_x, size_z = np.sqrt(x @ flip @ x), np.sqrt(z @ flip @ z)
        w = x / size_x + flip @ z / size_z
        return size_x / size_z * (2 * np.outer(w, w) / (w @ flip @ w) - flip)
    root = la.sqrtm(smat(x, cone.order))
    w = root @ la.inv(la.sqrtm(root @ smat(z, cone.order) @ root)) @ root
    return svec(w @ smat(np.eye(cone.size), cone.order) @ w)


def random_system(problem, rng):
    """A KKT system, and its matrix (6)."""
    pairs = [
        (cone, interior_point(cone, rng), interior_point(cone, rng))
        for cone, _ in problem.cone.factors
    ]
    x, z = (np.concatenate([pair[side] for pair in pairs]) for side in (1, 2))
    bound_weights = rng.uniform(0, 50, problem.variables) * np.isfinite(problem.steps.lower)
    row_slack = rng.uniform(0.01, 2, len(problem.equations)) * ~problem.equations
    system = KKTSystem(problem, bound_weights, row_slack, problem.cone.scaling(x, z), 1.0)

    metric = problem.metric
    h = np.diag(metric.diagonal + bound_weights) + metric.factor.T @ metric.factor
    a = sp.csr_array(problem.steps.matrix)
    b = sp.vstack([sp.csr_array(rows.matrix) for rows in problem.rows])
    t = (problem.groups == np.arange(len(problem.traces))[:, None]) * problem.cone.identity
    inverse = la.inv(la.block_diag(*(dense_scaling(*pair) for pair in pairs)))
    layout = [
        [h, a.T, b.T, None],
        [a, -np.diag(row_slack), None, None],
        [b, None, -inverse, -t.T],
        [None, None, -t, None],
    ]
    dense = sp.block_array(layout).toarray()
    fixed = np.flatnonzero(~problem.free)
    dense[fixed] = dense[:, fixed] = 0
    dense[fixed, fixed] = 1
    rhs = rng.standard_normal(len(dense))
    rhs[fixed] = 0
    return system, dense, rhs
