"""An earlier result as the start for a problem with other data, or with more constraints."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from conicbundle.barrier.primal import ImplicitMatrix
from conicbundle.barrier.problem import BlockProblem
from conicbundle.barrier.record import Waypoint
from conicbundle.proof.definiteness import Orderings
from conicbundle.runtime.arrays import Floats
from conicbundle.runtime.errors import InputError
from conicbundle.runtime.status import Status
from conicbundle.sdp.blocks import Span
from conicbundle.sdp.problem import SemidefiniteProgram
from conicbundle.sdp.result import SDPResult

if TYPE_CHECKING:
    from conicbundle.sdp.spectral.setup import Setup

NEW_CONSTRAINTS = 0.3  # Added constraints and other senses count as this relative change of b.


class WarmStart(NamedTuple):
    """An earlier solution, with as many multipliers and rows as the problem at hand."""

    y: Floats
    factor: Floats | None
    weight: float | None
    waypoints: Sequence[Waypoint] = ()
    least_gap: float = 0.0
    setup: "Setup | None" = None
    orderings: Orderings | None = None
    problem: BlockProblem | None = None
    """The problem that the earlier solution solves."""
    find_factor: Callable[[], Floats | None] | None = None
    """Computes the factor on demand, since the barrier method does not need it."""


def as_warm_start(start: SDPResult, problem: SemidefiniteProgram) -> WarmStart | None:
    """None for a result that holds a ray in place of a solution."""
    if not isinstance(start, SDPResult):
        raise InputError(f"start must be a result of solve_sdp, but is {type(start).__name__}")
    old, new = ([span.size for span in _matrix_blocks(each)] for each in (start._problem, problem))
    if old != new or len(start.y) > len(problem.b):
        raise InputError(
            "start must come from a problem with the same matrix blocks, and no more constraints"
        )
    if start.status in (Status.INFEASIBLE, Status.UNBOUNDED):
        return None
    answer, added = start._answer, np.zeros(len(problem.b) - len(start.y))
    return WarmStart(
        y=np.append(start.y, added),
        factor=None,
        weight=answer.weight,
        waypoints=[each._replace(y=np.append(each.y, added)) for each in answer.waypoints],
        least_gap=_likely_loss(start, problem),
        setup=answer.setup,
        orderings=answer.orderings,
        problem=start._problem,
        find_factor=partial(_factor_in, problem, start),
    )


def _matrix_blocks(problem: SemidefiniteProgram) -> list[Span]:
    return [span for span in problem.spans if span.size > 0]


def _factor_in(problem: SemidefiniteProgram, start: SDPResult) -> Floats | None:
    """The start's factor, with the rows of this problem."""
    if (V := _factor_of(start)) is None:
        return None
    factor = np.zeros((problem.order, V.shape[1]))
    common = min(len(V), len(factor))
    factor[:common] = V[:common]
    for earlier, span in zip(_matrix_blocks(start._problem), _matrix_blocks(problem), strict=True):
        rows = min(earlier.real_size, span.real_size)
        factor[span.first : span.end] = 0
        factor[span.first : span.first + rows] = V[earlier.first : earlier.first + rows]
    return factor


def _likely_loss(start: SDPResult, problem: SemidefiniteProgram) -> float:
    """An estimate of its y's error in bᵀy for this b: |b|ᵀ|y| · (relative change of b)²."""
    old, b = start._problem.b, problem.b
    is_other = len(b) > len(old) or not np.array_equal(_slacks(start._problem), _slacks(problem))
    size = float(abs(old) @ abs(start.y))
    change = float(abs(b[: len(old)] - old) @ abs(start.y)) / (size or 1)
    return size * max(change, NEW_CONSTRAINTS * is_other) ** 2


def _slacks(problem: SemidefiniteProgram) -> Floats:
    """Each constraint's coefficient of its slack, which is 0 for an equation."""
    entries = problem.entries.select(problem.entries.rows >= problem.spans[-1].end)
    return np.bincount(entries.matrices, entries.values, 1 + len(problem.b)).astype(np.float64)


def _factor_of(result: SDPResult) -> Floats | None:
    """The barrier method's X is approximated on a random subspace, after Nyström."""
    X = result._answer.X
    if not isinstance(X, ImplicitMatrix):
        return X and X.V
    width = min(X.shape[0], math.isqrt(2 * len(result.y)) + 2)
    basis = np.linalg.qr(X @ np.random.default_rng(0).standard_normal((X.shape[0], width)))[0]
    values, vectors = np.linalg.eigh(basis.T @ (X @ basis))
    kept = values > 1e-6 * values[-1]
    return basis @ (vectors[:, kept] * np.sqrt(values[kept])) if kept.any() else None
