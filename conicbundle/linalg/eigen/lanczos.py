"""The largest eigenvalue for a model that keeps no subspace, by Lanczos steps on one vector.

The top of the spectrum is a cluster as large as the solution's rank. A block method has to resolve
it; one vector needs to find its upper end only.
"""

import math

import numpy as np
from scipy.linalg.lapack import dstebz, dstein

from conicbundle._kernels.linalg.block_operators import BlockOperator
from conicbundle._kernels.linalg.lanczos import PlainLanczos
from conicbundle.linalg.eigen.block_lanczos import LARGEST_DENSE_ORDER, Eigenpairs, run_to_the_top
from conicbundle.linalg.eigen.subspace import top_of_span
from conicbundle.runtime.arrays import Floats

PAIRS = 4
FEWEST_STEPS, MOST_STEPS = 30, 3000
KEPT_ENTRIES = 2**26


def plain_ritz_pairs(
    operator: BlockOperator,
    near: Floats,
    rng: np.random.Generator,
    *,
    precision: float,
    threshold: float,
    deadline: float,
) -> Eigenpairs:
    """From a start that is half random, and half the best vector in the span of `near`.

    See `largest_eigenpairs`.
    """
    order = operator.order
    if order <= LARGEST_DENSE_ORDER:
        values, vectors = np.linalg.eigh(operator @ np.eye(order))
        return Eigenpairs(values[::-1][:PAIRS], vectors[:, ::-1][:, :PAIRS], 0.0, 1)
    start, (known, best) = rng.standard_normal(order), _best_in_span(operator, near)
    kept = np.empty((int(np.clip(KEPT_ENTRIES // order, 100, MOST_STEPS)), order), np.float32)
    lanczos = PlainLanczos(operator, start / np.linalg.norm(start) + best, kept)
    top, error, _ = run_to_the_top(
        lanczos,
        precision=precision,
        threshold=threshold,
        deadline=deadline,
        fewest=FEWEST_STEPS,
        most=len(kept),
    )
    steps = len(lanczos.diagonal)
    values, small = _top_pairs(lanczos, min(PAIRS, steps))
    vectors = (small.T.astype(np.float32) @ kept[:steps]).T.astype(np.float64)
    vectors /= np.maximum(np.linalg.norm(vectors, axis=0), 1e-30)
    if known > top:
        values, vectors = np.append(known, values), np.column_stack([best, vectors])
    return Eigenpairs(values, vectors, max(top + error - values[0], 0), steps)


def _best_in_span(operator: BlockOperator, near: Floats) -> tuple[float, Floats]:
    """With its value, which few Lanczos steps fall far short of within the cluster."""
    if not near.any():
        return -math.inf, np.zeros(operator.order)
    images = operator @ near
    level = np.vdot(near, images) / np.vdot(near, near)
    weights = top_of_span(near, images - level * near)[1]
    length = np.linalg.norm(best := near @ weights) or 1
    return float(best @ (images @ weights) / length**2), best / length


def _top_pairs(lanczos: PlainLanczos, count: int) -> tuple[Floats, Floats]:
    """The tridiagonal matrix's, falling."""
    diagonal, beside, steps = lanczos.diagonal, lanczos.beside[:-1], len(lanczos.diagonal)
    if steps == 1:
        return np.array(diagonal), np.ones((1, 1))
    found, values, blocks, splits, _ = dstebz(
        diagonal, beside, 2, 0, 0, steps - count + 1, steps, 0, "B"
    )
    vectors = dstein(diagonal, beside, values[:found], blocks, splits)[0]
    falling = np.argsort(-values[:found])
    return values[falling], vectors[:, falling]
