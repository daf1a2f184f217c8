"""A primal-dual point of the subproblem, what it proves, and where to start."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from conicbundle.runtime.arrays import Floats
from conicbundle.subproblem.barrier import Barrier
from conicbundle.subproblem.cones.nonnegative import NonnegativeCone
from conicbundle.subproblem.cones.product import concatenated
from conicbundle.subproblem.problem import Subproblem


class Variables(NamedTuple):
    """The unknowns of the paper's (5), or a change of them.

    (x, z) and (slack, multipliers) are the complementary pairs.
    """

    d: Floats
    w: Floats
    s: Floats
    zeta: Floats
    x: Floats
    z: Floats
    slack: Floats
    multipliers: Floats


@dataclass(frozen=True, eq=False)
class Iterate:
    """All that is linear in (5) holds at every iterate, except stationarity and Ad = w."""

    problem: Subproblem
    barrier: Barrier
    at: Variables

    @cached_property
    def complementarity(self) -> float:
        return float(self.at.x @ self.at.z + self.at.slack @ self.at.multipliers)

    def complementarity_after(self, change: Variables, length: float) -> float:
        at = self.at
        conic = (at.x + length * change.x) @ (at.z + length * change.z)
        bounds = (at.slack + length * change.slack) @ (at.multipliers + length * change.multipliers)
        return float(conic + bounds)

    @property
    def mu(self) -> float:
        return self.complementarity / (self.problem.cone.degree + self.barrier.size)

    @cached_property
    def model_gradient(self) -> Floats:
        """g + Bᵀx, the gradient of the aggregate minorant."""
        return self.problem.gradient + self.problem.bundle.transposed(self.at.x)

    @cached_property
    def bound_force(self) -> Floats:
        return self.barrier.force(self.at.multipliers)[: self.problem.variables]

    @cached_property
    def gradient(self) -> Floats:
        """The aggregate's gradient together with the normal vector of the ground set."""
        on_rows = self.problem.constraints.operator.transposed(self.at.s)
        return (self.model_gradient + on_rows - self.bound_force) * self.problem.free

    @cached_property
    def stationarity_residual(self) -> Floats:
        return (self.problem.metric @ self.at.d) * self.problem.free + self.gradient

    @cached_property
    def row_residual(self) -> Floats:
        return self.problem.constraints.operator @ self.at.d - self.at.w

    @property
    def row_violation(self) -> Floats:
        """How far Ad lies beyond its limits. As w is within them, that is at most the residual."""
        steps, activity = self.problem.steps, self.at.w + self.row_residual
        return np.maximum(steps.row_lower - activity, activity - steps.row_upper)

    @cached_property
    def objective(self) -> float:
        """At least the objective at d, since ζ bounds each model's largest eigenvalue."""
        problem, d = self.problem, self.at.d
        return float(
            (problem.metric @ d / 2 + problem.gradient) @ d + problem.traces @ self.at.zeta
        )

    @cached_property
    def gap(self) -> float:
        """The distance from `objective` to the lower bound that the multipliers prove."""
        unbalanced = self.problem.metric.dual_norm_squared(self.stationarity_residual) / 2
        return self.complementarity + unbalanced + abs(float(self.at.s @ self.row_residual))

    def moved(self, change: Variables, length: float) -> "Iterate":
        moved = Variables(*(v + length * dv for v, dv in zip(self.at, change, strict=True)))
        return Iterate(self.problem, self.barrier, moved)


class Guess(NamedTuple):
    """What the last subproblem suggests: the size of the decrease, g + Bᵀx, and perhaps x and s."""

    decrease: float
    gradient: Floats
    weights: Floats | None = None
    multipliers: Floats | None = None

    def widened(self, factor: float) -> "Guess":
        return Guess(factor * self.decrease, self.gradient, None, self.multipliers)


START_GAP, WARM_GAP = 3.0, 1.5
# Old weights nearly balance the gradients, and this share of the central ones keeps them inside.
CENTRAL_SHARE = 0.3


def starting_point(problem: Subproblem, barrier: Barrier, guess: Guess) -> Iterate:
    """A well-centred point near d = 0, with a gap somewhat above the expected decrease."""
    gap = guess.decrease * (START_GAP if guess.weights is None else WARM_GAP)
    point = _central_point(problem, barrier, guess, gap, 0.0)
    if problem.is_polyhedral or not barrier.size:
        return point
    # A central x leaves forces unbalanced that the bounds' multipliers have to be a match for, or
    # all steps are short. As in Mehrotra's start, the gap is the work that those forces can do.
    forces = abs(point.stationarity_residual)
    room = np.minimum(-problem.steps.lower, problem.steps.upper)
    if not (bounded := np.isfinite(room) & problem.free).any():
        return point
    work = float(forces[bounded] @ np.minimum(room, forces / problem.metric.diagonal)[bounded])
    if work <= gap:
        return point
    return _central_point(problem, barrier, guess, work, float(forces[bounded].mean()))


def _central_point(
    problem: Subproblem, barrier: Barrier, guess: Guess, gap: float, force: float
) -> Iterate:
    """Besides the guess's gradient, this `force` pushes towards every bound."""
    mu = gap / (problem.cone.degree + barrier.size)
    s = np.zeros(len(problem.equations)) if guess.multipliers is None else guess.multipliers
    push = np.concatenate([guess.gradient + s @ problem.steps.matrix, -s])
    d, w = _inside_bounds(problem, barrier, push, force, mu)
    slack = barrier.slack(np.concatenate([d, w]))
    multipliers = mu / slack

    # If all eigenvalues were the largest, this distance would give exactly μ.
    weighted = concatenated([c.barrier_weight * c.identity for c, _ in problem.cone.factors])
    distance = mu * problem.trace(weighted) / problem.traces
    zeta, x, z = _centred(problem, problem.constants + problem.bundle @ d, distance)
    if guess.weights is not None:
        x = _with_traces(problem, CENTRAL_SHARE * x + (1 - CENTRAL_SHARE) * guess.weights)
    s = np.where(problem.equations, s, -barrier.force(multipliers)[problem.variables :])
    return Iterate(problem, barrier, Variables(d, w, s, zeta, x, z, slack, multipliers))


def steepest_gradient(problem: Subproblem) -> Floats:
    """A subgradient of the model at d = 0, up to rounding."""
    _, x, _ = _centred(problem, problem.constants, np.full(len(problem.traces), 1e-100))
    return (problem.gradient + problem.bundle.transposed(x)) * problem.free


def _centred(
    problem: Subproblem, values: Floats, distance: Floats
) -> tuple[Floats, Floats, Floats]:
    """ζ at the distance above the largest eigenvalues, its z, and the x that is central to it."""
    cone, (largest, size) = problem.cone, np.full((2, len(problem.traces)), -np.inf)
    np.maximum.at(largest, problem.groups, cone.largest_eigenvalues(values))
    # Rounding blurs an eigenvalue by the size of its cone's entries, but spares the orthant.
    for factor, at in cone.factors:
        if not isinstance(factor, NonnegativeCone):
            group = problem.groups[at.start]
            size[group] = max(size[group], abs(values[at]).max())
    zeta = largest + np.maximum(distance, 1e-12 * np.maximum(size, abs(largest)))
    z = problem.spread(zeta) - values
    return zeta, _with_traces(problem, cone.inverse(z)), z


def _with_traces(problem: Subproblem, x: Floats) -> Floats:
    scaled: Floats = x * (problem.traces / problem.trace(x))[problem.groups]
    return scaled


def _inside_bounds(
    problem: Subproblem, barrier: Barrier, push: Floats, force: float, mu: float
) -> tuple[Floats, Floats]:
    """d and w at the distance from each bound where its barrier would balance their `push`."""
    m, diagonal = problem.variables, problem.metric.diagonal
    if not barrier.size:
        return np.zeros(m), problem.steps.row_lower.copy()
    row_norms = problem.row_compliances
    stiffness = np.sqrt(mu * np.concatenate([diagonal, 1 / np.maximum(row_norms, 1e-150)]))
    stiffness += force
    margins = mu / (stiffness + np.maximum(push, 0)), mu / (stiffness + np.maximum(-push, 0))
    d = barrier.interior_point(np.zeros(len(push)), *margins)[:m]
    v = np.concatenate([d, problem.constraints.operator @ d])
    return d, barrier.interior_point(v, *margins)[m:]
