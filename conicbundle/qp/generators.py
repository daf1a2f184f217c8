"""Seeded generators for the problems in the papers that the solver follows."""

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

from conicbundle.qp.finite_elements import Grid, Wind
from conicbundle.qp.problem import QuadraticProgram
from conicbundle.runtime.arrays import Floats, MatrixLike, as_matrix, as_vector
from conicbundle.runtime.errors import InputError

__all__ = [
    "convection_diffusion_control",
    "poisson_control",
    "portfolio",
    "random_samples",
    "support_vector_machine",
]


def portfolio(
    assets: int, limits: int, factors: int, *, risk_aversion: float = 1.0, seed: int | None = 0
) -> QuadraticProgram:
    """Minimise xᵀDx + ‖f‖² − rᵀx / γ over f = Fᵀx, Mx ≤ u, Σx = 1 and x ≥ 0, in (x, f).

    γ is the `risk_aversion`. The variances of the `factors` fall like 1/k², and the own risks D of
    the `assets` are their slow tail. The `limits` rows of M and the returns r are standard normal,
    and u is uniform on (0, 1), all from the `seed`.
    """
    _check_least(1, assets=assets)
    _check_least(0, limits=limits, factors=factors)
    _check_positive(risk_aversion=risk_aversion)
    rng = np.random.default_rng(seed)
    A = np.zeros((factors + limits + 1, assets + factors))
    A[:-1, :assets] = rng.standard_normal((factors + limits, assets))
    A[:factors] /= np.arange(1, factors + 1)[:, None]
    A[:factors, assets:] = -np.eye(factors)
    A[-1, :assets] = 1
    risks = rng.uniform(0.5, 1.5, assets) / (factors + 1)
    zeros, absent = np.zeros(factors), np.full(limits, -np.inf)
    return QuadraticProgram(
        np.r_[-rng.standard_normal(assets) / risk_aversion, zeros],
        Q=sp.diags_array(2 * np.r_[risks, np.ones(factors)]),
        A=A,
        row_bounds=(np.r_[zeros, absent, 1], np.r_[zeros, rng.uniform(0, 1, limits), 1]),
        bounds=(np.r_[np.zeros(assets), zeros - np.inf], None),
        name="portfolio",
    )


def support_vector_machine(
    features: MatrixLike, labels: ArrayLike, *, penalty: float = 1.0
) -> QuadraticProgram:
    """The dual of the linear SVM: minimise ½‖w‖² − Σp over w = Xᵀ(labels · p), in (w, p).

    Also `labels`ᵀp = 0 and 0 ≤ p ≤ `penalty`. X, the `features`, has a row for each sample, and may
    be sparse. The classifier is the sign of wᵀx − y, where y is the multiplier of the last row.
    """
    features = as_matrix(features, "features")
    samples, size = features.shape
    labels = as_vector(labels, "labels", samples)
    _check_positive(penalty=penalty)
    if (abs(labels) != 1).any():
        raise InputError("labels must be -1 or 1")
    if sp.issparse(features):
        A = sp.block_array([[sp.eye_array(size), -features.T * labels], [None, labels[None]]])
    else:
        A = np.block([[np.eye(size), -features.T * labels], [np.zeros(size), labels]])
    free = np.full(size, np.inf)
    return QuadraticProgram(
        np.r_[np.zeros(size), -np.ones(samples)],
        Q=sp.diags_array(np.r_[np.ones(size), np.zeros(samples)]),
        A=A,
        b=0,
        bounds=(np.r_[-free, np.zeros(samples)], np.r_[free, np.full(samples, penalty)]),
        name="svm",
    )


def random_samples(samples: int, features: int, *, seed: int | None = 0) -> tuple[Floats, Floats]:
    """So many `samples` of dense `features`, and noisy labels, all from the `seed`.

    The features' variances fall like 1/k², as those of images do.
    """
    _check_least(1, samples=samples, features=features)
    rng = np.random.default_rng(seed)
    rotation = np.linalg.qr(rng.standard_normal((features, features)))[0]
    spread = features**0.5 / np.arange(1, features + 1)
    data = (rng.standard_normal((samples, features)) * spread) @ rotation
    scores = data @ rng.standard_normal(features)
    noise = 0.3 * scores.std() * rng.standard_normal(samples)
    return data, np.where(scores + noise > 0, 1.0, -1.0)


def poisson_control(cells: int, *, l1: float = 1e-2, l2: float = 1e-2) -> QuadraticProgram:
    """Steer the solution of −Δy = u towards sin(πx₁) sin(πx₂), on `cells`² squares.

    Minimises ½‖y − ȳ‖² + ½ l1 ‖u‖₁ + ½ l2 ‖u‖² over −2 ≤ u ≤ 1.5, with y = 0 on the boundary of
    the unit square. The variables are y, u⁺ and u⁻ at the (cells − 1)² inner nodes.
    """
    _check_least(2, cells=cells)
    grid = Grid(cells)
    target = np.sin(np.pi * grid.nodes).prod(axis=0)
    return _control(grid, 1.0, np.zeros_like, target, l1, l2, "poisson")


def convection_diffusion_control(
    cells: int, *, l1: float = 1e-2, l2: float = 1e-2, diffusion: float = 0.02
) -> QuadraticProgram:
    """Like `poisson_control`, for −εΔy + w·∇y = u in a circling wind w and a Gaussian target.

    ε is the `diffusion`, and the other arguments are those of `poisson_control`.
    """
    _check_least(2, cells=cells)
    _check_positive(diffusion=diffusion)

    def wind(x: Floats) -> Floats:
        return np.stack([2 * x[1] * (1 - x[0] ** 2), -2 * x[0] * (1 - x[1] ** 2)])

    grid = Grid(cells)
    target = np.exp(-64 * np.square(grid.nodes - 0.5).sum(axis=0))
    return _control(grid, diffusion, wind, target, l1, l2, "convection-diffusion")


def _control(
    grid: Grid, diffusion: float, wind: Wind, target: Floats, l1: float, l2: float, name: str
) -> QuadraticProgram:
    _check_least(0, l1=l1, l2=l2)
    mass, (operator, load) = grid.mass(), grid.convection_diffusion(diffusion, wind)
    size = len(target)
    price = np.full(size, l1 / 2 / grid.cells**2)
    return QuadraticProgram(
        np.r_[-mass @ target, price, price],
        Q=sp.kron([[1, 0, 0], [0, l2, -l2], [0, -l2, l2]], mass, format="coo"),
        A=sp.hstack([operator, -load, load]),
        b=0,
        bounds=(np.repeat([-np.inf, 0, 0], size), np.repeat([np.inf, 1.5, 2], size)),
        constant=target @ (mass @ target) / 2,
        name=name,
    )


def _check_least(least: int, **values: float) -> None:
    for name, value in values.items():
        if not value >= least:
            raise InputError(f"{name} must be at least {least}, but is {value}")


def _check_positive(**values: float) -> None:
    for name, value in values.items():
        if not value > 0:
            raise InputError(f"{name} must be positive, but is {value}")
