"""The largest eigenpairs of a symmetric operator, only as accurately as they are needed."""

import math
import sys
import time
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dstebz, dstev

from conicbundle._kernels.linalg.block_operators import BlockOperator
from conicbundle._kernels.linalg.lanczos import BlockLanczos, PlainLanczos
from conicbundle.runtime.arrays import Floats
from conicbundle.runtime.limits import check_time
from conicbundle.runtime.threads import blas_threads_for

LARGEST_DENSE_ORDER = 120
AMPLIFICATION = 30.0
MAX_DEGREE = 300
MAX_PASSES = 200
FLOOR_STEPS = 12
FEWEST_PLAIN_STEPS = 40
STEPS_BETWEEN_CHECKS = 8


class Eigenpairs(NamedTuple):
    values: Floats
    """Ritz values, falling. Each is at most the eigenvalue that it stands for."""
    vectors: Floats
    error: float
    """An estimate, not a bound, of how far the largest eigenvalue lies above values[0]."""
    products: int


def largest_eigenpairs(
    operator: BlockOperator,
    start: Floats,
    block: int,
    rng: np.random.Generator,
    *,
    precision: float,
    threshold: float = math.inf,
    deadline: float = math.inf,
    least_passes: int = 1,
) -> Eigenpairs:
    """Improve the leading `block` Ritz pairs of the span of `start`, which may have no columns.

    The run ends when the largest value seems to be within `precision` of the eigenvalue, or when
    it passes `threshold`, or at the `deadline`. As many pairs come back as `start` has columns,
    and more than `block`. Converged vectors end it at once, unless `least_passes` asks for more.
    """
    order, count = operator.order, min(operator.order, max(start.shape[1], block + 1))
    if order <= max(LARGEST_DENSE_ORDER, 2 * (count + block)):
        values, vectors = np.linalg.eigh(operator @ np.eye(order))
        return Eigenpairs(values[::-1][:count], vectors[:, ::-1][:, :count], 0.0, 1)

    # Without a start, the first passes only find out where the spectrum ends.
    warm_up = 3 if start.shape[1] < block / 2 else least_passes
    if start.shape[1] < count:
        start = np.hstack([start, rng.standard_normal((order, count - start.shape[1]))])
    lowest, highest = _spectrum_ends(operator, rng)
    lanczos = BlockLanczos(operator, start, block, lowest, highest)
    if highest - lowest <= 1e-13 * abs(highest):  # a multiple of I: any vectors will do
        return Eigenpairs(lanczos.values, lanczos.vectors, max(highest - lowest, 0.0), 1)
    amplification, is_probing = AMPLIFICATION, True
    for done in range(1, MAX_PASSES + 1):
        before = lanczos.values[0]
        lanczos.extend(
            amplification, MAX_DEGREE, rng.standard_normal(order) if is_probing else None
        )
        top = lanczos.values[0]
        rounding = 1e-15 * max(abs(top), abs(lowest))
        wanted, missed = max(precision, 10 * rounding), highest - top
        # Among more equal eigenvalues than the block holds, the estimate has no gap to go by.
        error = lanczos.error if done == 1 else min(lanczos.error, 10 * max(top - before, 0))
        error = max(error, missed, rounding)
        if (done >= warm_up and error <= wanted) or top > threshold or time.time() > deadline:
            break
        # The plain steps have seen a larger eigenvalue, so a random vector is lifted up to it.
        is_probing = done >= warm_up and missed > wanted
        amplification = AMPLIFICATION * (math.sqrt(order) if is_probing else 1)
    return Eigenpairs(lanczos.values, lanczos.vectors, error, lanczos.products)


# BLAS's idle threads would spin on the cores that the sparse product needs.
@blas_threads_for(0)
def search_from_random_start(
    operator: BlockOperator,
    rng: np.random.Generator,
    *,
    precision: float,
    share: float = 0.0,
    threshold: float = math.inf,
    deadline: float = math.inf,
) -> tuple[float, float]:
    """An estimate from above of the largest eigenvalue, which no warm start can have misled.

    The second number is 0 if the run has reached its precision. Otherwise it is what may still be
    missing, by Kuczyński and Woźniakowski's bound for a random start, which fails once in a
    thousand times.
    """
    lanczos = PlainLanczos(operator, rng.standard_normal(operator.order))
    top, error, is_close = run_to_the_top(
        lanczos, precision=precision, share=share, threshold=threshold, deadline=deadline
    )
    width, steps = top - min(lanczos.diagonal) + 2 * max(lanczos.beside), len(lanczos.diagonal)
    missing = width * (math.log(1650 * math.sqrt(operator.order)) / (2 * steps - 1)) ** 2
    return top + error, 0.0 if is_close else missing


def run_to_the_top(
    lanczos: PlainLanczos,
    *,
    precision: float,
    threshold: float,
    deadline: float,
    share: float = 0.0,
    fewest: int = FEWEST_PLAIN_STEPS,
    most: int = sys.maxsize,
) -> tuple[float, float, bool]:
    """The largest Ritz value, its error, and whether that is within `precision` or a `share` of it.

    The error falls at least like 1/k² over k steps, so the value's rise during the last third of
    the steps bounds what is left, unless the start was all but orthogonal to the eigenvector. The
    run also ends when the value passes `threshold`, and at the `deadline`.
    """
    _advance(lanczos, fewest)
    while True:
        steps = len(lanczos.diagonal)
        top = _largest_ritz_value(lanczos, steps)
        rise = 0.0 if lanczos.exhausted else top - _largest_ritz_value(lanczos, 2 * steps // 3)
        rounding = 1e-14 * (abs(top) + max(lanczos.beside))
        is_close = rise <= max(precision, share * abs(top), rounding)
        if is_close or top > threshold or steps >= most or time.time() > deadline:
            return top, max(rise, 0) + rounding, is_close
        _advance(lanczos, min(steps // 8, most - steps))


def _advance(lanczos: PlainLanczos, steps: int) -> None:
    for done in range(0, steps, STEPS_BETWEEN_CHECKS):
        check_time()
        lanczos.advance(min(STEPS_BETWEEN_CHECKS, steps - done))


def _largest_ritz_value(lanczos: PlainLanczos, steps: int) -> float:
    if steps == 1:
        return lanczos.diagonal[0]
    diagonal, beside = lanczos.diagonal[:steps], lanczos.beside[: steps - 1]
    return float(dstebz(diagonal, beside, 2, 0, 0, steps, steps, 0, "E")[1][0])


def _spectrum_ends(operator: BlockOperator, rng: np.random.Generator) -> tuple[float, float]:
    """The extreme Ritz values of a few plain steps, the least one lowered by a margin."""
    lanczos = PlainLanczos(operator, rng.standard_normal(operator.order))
    lanczos.advance(FLOOR_STEPS)
    beside = lanczos.beside
    values, vectors, _ = dstev(lanczos.diagonal, beside[:-1] or beside)
    margin = abs(beside[-1] * vectors[-1, 0]) + 0.01 * (values[-1] - values[0])
    return float(values[0] - margin), float(values[-1])
