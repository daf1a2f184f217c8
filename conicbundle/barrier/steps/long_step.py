"""The long-step method of Bellavia, Gondzio and Porcelli (Algorithms 1 to 3)."""

from collections.abc import Callable, Generator, Iterator

import numpy as np

from conicbundle.barrier.program import Point
from conicbundle.barrier.steps.newton import MAX_CG_STEPS, BreakdownError
from conicbundle.barrier.steps.path import NewtonStep, Path, PrimalEstimate, centrality, natural_mu
from conicbundle.runtime.arrays import Floats

CENTRED = 0.5
"""τ"""
FORCING = 1e-3
"""η, the relative residual at which CG stops."""
_SUFFICIENT_DECREASE = 1e-4
_MAX_HALVINGS = 50
_MAX_LAST_CG_STEPS = 1000

Acceptance = Callable[[Path, Point, Point, float, float], bool]
"""Judges a move along the path from a point to a new one, for μ and the step's length."""


def lowers_barrier(path: Path, old: Point, new: Point, mu: float, length: float) -> bool:
    """Algorithm 2 takes any step that stays inside; this refuses those that lead uphill."""
    return path.rise(old, new, mu) < 0


def lowers_residual(path: Path, old: Point, new: Point, mu: float, length: float) -> bool:
    """Algorithm 3, where each halving of the length also halves 1 − η."""
    before, after = (np.linalg.norm(path.descent(point, mu)) for point in (old, new))
    return bool(after <= (1 - _SUFFICIENT_DECREASE * length * (1 - FORCING)) * before)


def long_steps(
    path: Path,
    point: Point,
    mu: float | None,
    *,
    reduction: float,
    accept: Acceptance = lowers_barrier,
) -> Iterator[NewtonStep]:
    """Algorithm 1. At the last μ it goes on centring, which makes X feasible."""
    mu = mu or natural_mu(point)
    while True:
        point = yield from centre(path, point, mu, accept)
        mu = max(reduction * mu, path.final_mu(point))


def centre(
    path: Path, point: Point, mu: float, accept: Acceptance = lowers_barrier
) -> Generator[NewtonStep, None, Point]:
    """Algorithm 2: damped inexact Newton steps, up to the first that starts near the path."""
    while True:
        descent = path.descent(point, mu)
        step, cg_steps = path.newton(point).solve(descent, *_accuracy(path, point, mu, descent))
        distance = centrality(descent, step)
        estimate = PrimalEstimate.if_inside(path, point, mu, step)
        for length in 0.5 ** np.arange(_MAX_HALVINGS):
            trial = point.moved(length * step)
            # Near the path the full step is right, and rounding would decide a comparison.
            if trial and (distance <= CENTRED or accept(path, point, trial, mu, length)):
                break
        else:
            raise BreakdownError
        point = trial
        yield NewtonStep(point, mu, distance, float(length), cg_steps, estimate)
        if distance <= CENTRED:
            return point


def _accuracy(path: Path, point: Point, mu: float, descent: Floats) -> tuple[float, int]:
    """The residual and the most steps for CG. At the last μ, μ times that residual is that of X.

    More Newton steps could not make up for a rough solve there: each would start CG anew, and
    rounding y limits how small `descent` gets.
    """
    norm, wanted = float(np.linalg.norm(descent)), 0.3 * path.goal.residual / mu
    if mu > 1.1 * path.final_mu(point):
        return FORCING * norm, MAX_CG_STEPS
    within_reach = FORCING**2 * norm <= wanted < FORCING * norm
    return wanted if within_reach else FORCING * norm, _MAX_LAST_CG_STEPS
