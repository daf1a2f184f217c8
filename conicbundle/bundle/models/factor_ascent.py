"""Improving the spectral model's aggregate VVᵀ on the whole space, where no subspace binds it.

The subproblem's dual is ⟨C + Σ ûᵢAᵢ, VVᵀ⟩ plus the value of the response to VVᵀ. It is smooth, and
a step of conjugate gradients on V costs three passes over the matrices' pattern. Here the trace is
one, and the response has been scaled to that.
"""

import itertools
import math
import time
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from conicbundle._kernels.lowrank.ascent import FactorWalk
from conicbundle.bundle.argument import Argument
from conicbundle.bundle.balance import residual_cost
from conicbundle.bundle.models.ascent_stops import Errors, Stop, at_fixed_share
from conicbundle.bundle.models.response import Response
from conicbundle.linalg.affine.matrix_function import FactorProducts, MatrixFunction, Singles
from conicbundle.linalg.eigen.subspace import top_of_span
from conicbundle.lowrank.cluster import Cluster
from conicbundle.runtime.arrays import Floats

# With fewer variables, the subspace alone finds the solution in a few bundle steps.
FEWEST_VARIABLES = 100
# No row counts as softer than this share of the mean.
SOFTEST = 0.1
ROUNDING = 1e-14


def is_worth_ascending(function: MatrixFunction) -> bool:
    return function.size >= FEWEST_VARIABLES and not function.is_crowded


def ascended(
    function: MatrixFunction,
    factor: Floats,
    response: Response,
    until: float,
    stop: Stop = at_fixed_share,
) -> Floats:
    """A better factor of length one. The response is to X = 0, and the width is whole lines."""
    argument, factor = response.argument, function.admissible(factor)
    factor = factor / math.sqrt(np.vdot(factor, factor))
    adjoint = argument.transposed(function.gradient(factor)[None])[0]
    unbounded = response.unbounded_step(adjoint)
    step = np.clip(unbounded, response.lower, response.upper)
    u = argument(response.centre + step)
    gradient = function.admissible(function.operator(u) @ factor)
    level = float(np.vdot(factor, gradient))
    gradient -= level * factor
    gradient -= np.vdot(factor, gradient) * factor

    active = response.compliance * (step == unbounded)
    curvatures = _curvatures(function, u, level, factor, argument, active, adjoint)
    if time.time() > until:
        return factor
    unit = float(curvatures[0].mean()) or 1.0
    if not np.linalg.norm(gradient) > ROUNDING * (abs(level) + unit):
        return factor
    sizes = np.sqrt(response.compliance / unit)
    limits = None
    if np.isfinite(response.lower).any() or np.isfinite(response.upper).any():
        limits = (np.array([response.lower, response.upper, unbounded]) - step) / (unit * sizes)
    scaled = curvatures[0] / unit + 1e-30, curvatures[1] / unit, curvatures[2]
    preconditioner = tuple(np.minimum(part, 1e20).astype(np.float32) for part in scaled)
    walk = FactorWalk(factor, gradient / unit, adjoint * sizes, limits, preconditioner)

    def primal_error() -> float:
        turned, shape = step + unit * sizes * walk.turn, 1 / response.compliance
        return residual_cost(turned * shape, response.centre + turned, shape)

    scale = unit * walk.unit
    errors = Errors(
        primal_error,
        lambda: scale * top_of_span(walk.factor, walk.gradient)[0],
        lambda: (
            scale * Cluster.of(walk.factor, walk.gradient, curvatures[0] / scale).height_if_level
        ),
    )
    products: FactorProducts
    if argument.is_identity:
        products = function.factor_products(u, level, unit, sizes)
    else:
        own = np.full(function.size, np.exp(np.log(sizes).mean()))
        products = function.factor_products(u, level, unit, own)
        products = _PulledBack(products, argument, sizes / own[0])
    _climb(walk, products, until, lambda steps, left: stop(steps, left, errors))
    moved = function.admissible(factor + walk.change)
    length = math.sqrt(np.vdot(moved, moved))
    return moved / length if math.isfinite(length) else factor


def stiffness_of(level: float, diagonal: Floats) -> Floats:
    """The diagonal of S, with no entry far below the mean."""
    stiffness: Floats = abs(level - diagonal)
    return stiffness.clip(SOFTEST * float(stiffness.mean()))


def _climb(
    walk: FactorWalk, products: FactorProducts, until: float, is_done: Callable[[int, float], bool]
) -> None:
    first = 0.0
    for steps in itertools.count():
        if not walk.aim() or time.time() > until:
            break
        first = first or walk.scaled_square
        if is_done(steps, math.sqrt(walk.scaled_square / first)):
            break
        products.multiply(walk.direction, walk.image_of_direction)
        products.adjoints(walk.factor, walk.direction, walk.plane)
        walk.move()
        products.vary(walk.turn, walk.shift, 1 / walk.unit, walk.factor, walk.image, walk.gradient)


def _curvatures(
    function: MatrixFunction,
    u: Floats,
    level: float,
    factor: Floats,
    argument: Argument,
    compliance: Floats,
    adjoint: Floats,
) -> tuple[Floats, Floats, Floats]:
    """The Hessian's diagonal as stiffnessᵢ + couplingᵢ · sharesₖ, for the entry (i, k) of V.

    It is level − Mᵢᵢ + 2 Σⱼ complianceⱼ ((Aⱼ − adjointⱼ · I)V)ᵢₖ², without the mixed terms, and
    as if all rows of V had the same shares in its columns.
    """
    squares = factor**2
    found = function.curvatures(u, compliance) if argument.is_identity else None
    if found is None:
        noise = function.admissible(np.random.default_rng(0).standard_normal((len(factor), 1)))
        depth = level - np.vdot(noise, function.operator(u) @ noise) / np.vdot(noise, noise)
        return np.full(len(factor), abs(depth)), np.zeros(len(factor)), squares.sum(axis=0)
    stiffness, rows = stiffness_of(level, found.diagonal), squares.sum(axis=1)
    shares = found.times(np.ones(len(rows))) @ squares
    stiffness += 2 * (compliance @ adjoint**2) * rows
    return stiffness, 2 * found.times(rows), shares / (shares.sum() or 1)


@dataclass(frozen=True)
class _PulledBack(FactorProducts):
    """Products in an oracle's own variables, as products in y times these sizes."""

    own: FactorProducts
    argument: Argument
    sizes: Floats

    def multiply(self, block: Singles, out: Singles) -> None:
        self.own.multiply(block, out)

    def vary(
        self, y: Singles, shift: float, scale: float, block: Singles, base: Singles, out: Singles
    ) -> None:
        u = self.argument.change(self.sizes * y).astype(np.float32)
        self.own.vary(u, shift, scale, block, base, out)

    def adjoints(self, left: Singles, right: Singles, out: Singles) -> None:
        in_u = np.empty((2, self.argument.size), np.float32)
        self.own.adjoints(left, right, in_u)
        out[:] = self.sizes * self.argument.transposed(in_u.astype(np.float64))
