"""How many columns a Burer–Monteiro factor has, and what the new ones start from.

An ascent never finds what its start is orthogonal to. So when the largest eigenvalue's vector lies
outside the factor's span, it replaces a column that has died, and if none has, more are added.
"""

import math

import numpy as np

from conicbundle.runtime.arrays import Floats

LINE = 16  # columns that share a cache line, and so cost hardly more than one
GROWTH = 1.4
# Shares of the mean column: below the first a column is dead, and no seed exceeds the second.
DEAD, LARGEST_SEED = 1e-3, 0.03
SEEDED_COLUMNS = 4


def sufficient_rank(constraints: int) -> float:
    """Some solution has r(r + 1)/2 at most the number of constraints (Barvinok and Pataki)."""
    return math.sqrt(2 * constraints)


def rank_of(squares: Floats) -> int:
    """The columns that are not dead, among orthogonal ones with these squared lengths."""
    return int(np.count_nonzero(squares > DEAD * squares.sum() / max(len(squares), LINE)))


def next_width(width: int, rank: int, *, grows: bool = False, line: int = LINE) -> int:
    """Unless the factor has to grow, two dead columns are kept as room and the others dropped."""
    return in_lines(GROWTH * rank if grows else min(width, rank + 2), line)


def in_lines(columns: float, line: int = LINE) -> int:
    return line * math.ceil(columns / line)


def with_orthogonal_columns(factor: Floats) -> Floats:
    """The same product, with the longest column first."""
    turned: Floats = factor @ np.linalg.eigh(factor.T @ factor)[1][:, ::-1]
    return turned


def with_increased_rank(factor: Floats, seeds: Floats, mass: float, variables: int) -> Floats:
    """The next start, from orthogonal columns of length one and Ritz vectors.

    `mass` is the share of the trace that the best of these deserves.
    """
    order, width = factor.shape
    squares = np.einsum("ij,ij->j", factor, factor)
    mean = 1 / max(width, LINE)
    mass = min(mass, LARGEST_SEED * mean)
    # A column that holds less than the seed deserves makes way for it.
    alive = int(np.count_nonzero(squares > max(DEAD * mean, mass)))
    span = factor[:, :alive]
    outside = seeds - span @ (span.T @ seeds / squares[:alive, None])
    is_short = np.linalg.norm(outside[:, :1]) ** 2 > np.linalg.norm(seeds[:, :1]) ** 2 / 2

    wanted = next_width(width, rank_of(squares), grows=bool(is_short and alive >= width - 1))
    most = in_lines(min(order, sufficient_rank(variables + 1) + 1))
    start = np.zeros((order, min(wanted, most)))
    start[:, :width] = factor[:, : start.shape[1]]
    if (fresh := start.shape[1] - width) > 0:
        noise = np.random.default_rng(width).standard_normal((order, fresh))
        start[:, width:] = noise * np.sqrt(mass * np.einsum("ij,ij->i", factor, factor))[:, None]
    if is_short:
        columns = min(start.shape[1] - alive, SEEDED_COLUMNS, seeds.shape[1])
        for column in range(columns):
            start[:, -1 - column] += math.sqrt(mass) * outside[:, column::columns].sum(axis=1)
    return start


def narrow_width(factor: Floats, negligible: float) -> int:
    """For Newton steps, whose cost grows with its cube: one more than the rank, in whole pairs."""
    width = _living(factor, negligible) + 1
    return in_lines(width, 2 if width <= 8 else 4)


def with_one_spare_column(factor: Floats, negligible: float, seed: Floats, mass: float) -> Floats:
    """The next start of Newton steps, from orthogonal columns of length one and a Ritz vector."""
    start = np.zeros((len(factor), narrow_width(factor, negligible)))
    start[:, : factor.shape[1]] = factor[:, : start.shape[1]]
    span = factor[:, : _living(factor, negligible)]
    outside = seed - span @ (span.T @ seed / np.einsum("ij,ij->j", span, span))
    if outside @ outside > seed @ seed / 2:
        start[:, -1] += math.sqrt(min(mass, LARGEST_SEED / LINE)) * outside
    return start


def _living(factor: Floats, negligible: float) -> int:
    """The columns before the last ones, whose share of the trace is negligible or rounding."""
    tails = np.cumsum(np.einsum("ij,ij->j", factor, factor)[::-1])
    return int(np.count_nonzero(tails > max(negligible, 1e-14)))
