"""Raising the Lagrangian L(VVᵀ) over ‖V‖ = 1 by preconditioned conjugate gradients on V.

Its gradient is 2(M(ŷ + d) − level · I)V, for the step d that belongs to VVᵀ. An iteration costs
three passes over the matrices' pattern, and has an exact line search.
"""

import itertools
import math
import time

import numpy as np

from conicbundle._kernels.lowrank.ascent import FactorWalk
from conicbundle.linalg.eigen.subspace import top_of_span
from conicbundle.lowrank.cluster import Cluster
from conicbundle.lowrank.lagrangian import Lagrangian, Linearisation
from conicbundle.lowrank.penalty import residual_cost
from conicbundle.lowrank.rank import LINE, with_increased_rank, with_orthogonal_columns
from conicbundle.lowrank.stopping import Errors, Stop
from conicbundle.runtime.arrays import Floats

ROUNDING = 1e-14


def ascended_with(
    lagrangian: Lagrangian,
    factor: Floats,
    X: Linearisation,
    ritz_vectors: Floats,
    deadline: float,
    stop: Stop,
) -> Floats:
    """The ascent from X's factor, after adding to it what it lacks of M's top eigenvectors."""
    share = deserved_share(lagrangian, X, ritz_vectors)
    start = with_increased_rank(factor, ritz_vectors, share, lagrangian.function.size)
    return ascended(lagrangian, start, deadline, stop)


def deserved_share(lagrangian: Lagrangian, X: Linearisation, ritz_vectors: Floats) -> float:
    """That of the trace, which the first of the vectors would take from X."""
    top = ritz_vectors[:, :1] / np.linalg.norm(ritz_vectors[:, 0])
    return lagrangian.best_share(X, Linearisation.of(lagrangian.function, top))


def ascended(lagrangian: Lagrangian, factor: Floats, deadline: float, stop: Stop) -> Floats:
    """A better factor, of length one with orthogonal columns, and whole cache lines wide."""
    function = lagrangian.function
    if missing := -factor.shape[1] % LINE:
        factor = np.pad(factor, ((0, 0), (0, missing)))
    factor = function.admissible(factor)
    factor = factor / math.sqrt(np.vdot(factor, factor))
    moved = function.admissible(factor + _change(lagrangian, factor, deadline, stop))
    length = math.sqrt(np.vdot(moved, moved))
    return with_orthogonal_columns(moved / length if math.isfinite(length) else factor)


def slack_diagonal(level: float, diagonal: Floats) -> Floats:
    """That of S = level · I − M, as a preconditioner: no entry is far below the mean."""
    entries: Floats = abs(level - diagonal)
    return entries.clip(float(entries.mean()) / 10)


def _change(lagrangian: Lagrangian, factor: Floats, deadline: float, stop: Stop) -> Floats | float:
    function, centre, _, inverse_metric, lower, upper = lagrangian
    adjoint = function.gradient(factor)
    unbounded = lagrangian.unbounded_step(adjoint)
    step = np.clip(unbounded, lower, upper)
    gradient = function.admissible(function.operator(centre + step) @ factor)
    level = float(np.vdot(factor, gradient))
    gradient -= level * factor
    gradient -= np.vdot(factor, gradient) * factor

    # The kernel works in single precision, so all is scaled to be of size one.
    penalties = inverse_metric * (step == unbounded)
    curvatures = _curvatures(lagrangian, step, level, factor, penalties, adjoint)
    unit = float(curvatures[0].mean()) or 1.0
    if time.time() > deadline or not np.linalg.norm(gradient) > ROUNDING * (abs(level) + unit):
        return 0.0
    sizes, limits = np.sqrt(inverse_metric / unit), None
    if np.isfinite(lower).any() or np.isfinite(upper).any():
        limits = (np.array([lower, upper, unbounded]) - step) / (unit * sizes)
    scaled = curvatures[0] / unit + 1e-30, curvatures[1] / unit, curvatures[2]
    preconditioner = tuple(np.minimum(part, 1e20).astype(np.float32) for part in scaled)
    walk = FactorWalk(factor, gradient / unit, adjoint * sizes, limits, preconditioner)
    products = function.factor_products(centre + step, level, unit, sizes)

    def primal_error() -> float:
        d = step + unit * sizes * walk.turn
        return residual_cost(d / inverse_metric, centre + d, 1 / inverse_metric)

    scale = unit * walk.unit
    errors = Errors(
        primal_error,
        lambda: scale * top_of_span(walk.factor, walk.gradient)[0],
        lambda: (
            scale * Cluster.of(walk.factor, walk.gradient, curvatures[0] / scale).height_if_level
        ),
    )
    first = 0.0
    for steps in itertools.count():
        if not walk.aim() or time.time() > deadline:
            break
        first = first or walk.scaled_square
        if stop(steps, math.sqrt(walk.scaled_square / first), errors):
            break
        products.multiply(walk.direction, walk.image_of_direction)
        products.adjoints(walk.factor, walk.direction, walk.plane)
        walk.move()
        products.vary(walk.turn, walk.shift, 1 / walk.unit, walk.factor, walk.image, walk.gradient)
    change: Floats = walk.change.astype(np.float64)
    return change


def _curvatures(
    lagrangian: Lagrangian,
    step: Floats,
    level: float,
    factor: Floats,
    penalties: Floats,
    adjoint: Floats,
) -> tuple[Floats, Floats, Floats]:
    """The Hessian's diagonal as pᵢ + qᵢrₖ, for the entry (i, k) of V.

    It is level − Mᵢᵢ + 2 Σⱼ penaltiesⱼ ((Aⱼ − adjointⱼ · I)V)ᵢₖ², without the mixed terms, and
    as if all rows of V had the same shares r in its columns.
    """
    function, y, squares = lagrangian.function, lagrangian.centre + step, factor**2
    if (found := function.curvatures(y, penalties)) is None:
        noise = function.admissible(np.random.default_rng(0).standard_normal((len(factor), 1)))
        depth = level - np.vdot(noise, function.operator(y) @ noise) / np.vdot(noise, noise)
        return np.full(len(factor), abs(depth)), np.zeros(len(factor)), squares.sum(axis=0)
    diagonal, rows = slack_diagonal(level, found.diagonal), squares.sum(axis=1)
    shares = found.times(np.ones(len(rows))) @ squares
    diagonal += 2 * (penalties @ adjoint**2) * rows
    return diagonal, 2 * found.times(rows), shares / (shares.sum() or 1)
