"""The short-step method of Bellavia, Gondzio and Porcelli (Algorithm 4).

It has the best known bound on the number of steps, O(√n ln(1/ε)), and really takes that many.
"""

import math
from collections.abc import Iterator

import numpy as np
from scipy.sparse.linalg import ArpackError, eigsh

from conicbundle.barrier.program import ConeProgram, Point
from conicbundle.barrier.steps.long_step import centre
from conicbundle.barrier.steps.newton import BreakdownError
from conicbundle.barrier.steps.path import NewtonStep, Path, PrimalEstimate, centrality, natural_mu

_INEXACTNESS = 0.01
"""β and γ"""


def short_steps(path: Path, point: Point, mu: float | None) -> Iterator[NewtonStep]:
    program, mu = path.program, mu or natural_mu(point)
    theta = reduction_share(program.degree)
    sigma = _least_singular_value(program)
    point = yield from centre(path, point, mu)
    distance = 0.0  # which asks for an exact first step
    while True:
        for _ in range(2):
            # The Frobenius norm of S stands in for its spectral norm, on the safe side.
            norm = float(np.linalg.norm(np.append(-1, point.y) @ program.isometric))
            descent = path.descent(point, mu)
            tolerance = _INEXACTNESS * distance**2 * sigma / norm
            step, cg_steps = path.newton(point).solve(descent, tolerance)
            distance = centrality(descent, step)
            estimate = PrimalEstimate.if_inside(path, point, mu, step)
            if not (moved := point.moved(step)):
                raise BreakdownError
            point = moved
            yield NewtonStep(point, mu, distance, 1.0, cg_steps, estimate)
        mu = max((1 - theta) * mu, min(mu, path.final_mu(point)))


def reduction_share(degree: int) -> float:
    """θ of equation (43), with which the centrality stays under 1/2."""
    beta = gamma = _INEXACTNESS
    return (2 - ((1 + beta) ** 2 + gamma) - 8 * gamma) / (4 * math.sqrt(degree) - 4 * gamma + 2)


def _least_singular_value(program: ConeProgram) -> float:
    """1/‖A†‖, or else 0, which asks for exact steps."""
    constraints = program.isometric[1:]
    gram, start = constraints @ constraints.T, np.random.default_rng(0).random(len(program.b))
    try:
        least = eigsh(gram, 1, which="SA", v0=start, tol=1e-2)[0][0] if len(start) > 1 else 0
    except ArpackError:
        return 0.0
    return math.sqrt(max(least, 0))
