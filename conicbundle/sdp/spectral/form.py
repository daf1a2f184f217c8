"""A semidefinite program as the least trace · λmax(C − Aᵀy) + bᵀy over a box.

That is the problem itself if tr X is constant. A bound on the trace becomes a constant one with a
slack, which is one more row of zeros.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from conicbundle.barrier.problem import Entries as UpperEntries
from conicbundle.linalg.affine.stored_matrices import StoredMatrices
from conicbundle.lowrank.problem import EigenvalueProblem
from conicbundle.runtime.arrays import Floats, Indices, Sparse
from conicbundle.runtime.limits import check_time
from conicbundle.sdp.presolve.scalars import Reduced
from conicbundle.sdp.spectral.splitting import coefficients_of, constant_of

# Shares of its usual curvature, for an Aᵢ that X is orthogonal to: by chance, or as bᵢ = 0 demands.
FLATTEST, FLATTEST_ON_FACE = 1e-3, 1e-12
LIGHTEST = 0.1  # share of the mean, which each diagonal entry of X counts for at least


@dataclass(frozen=True, eq=False, kw_only=True)
class _Problem(EigenvalueProblem):
    row_squares: Sparse
    measured: Indices

    def metric_at(self, factor: Floats) -> Floats:
        """The dual's curvature along yᵢ is about ⟨AᵢX, S⁻¹Aᵢ⟩, here for S = I.

        That is ‖AᵢV‖², for which X's diagonal is a guide, except for the `measured` Aᵢ. One like
        ⟨𝟙𝟙ᵀ, X⟩ = 0 holds X on a face of the cone: AᵢV vanishes, and yᵢ has to grow without end.
        """
        diagonal = np.vecdot(factor, factor)
        metric = self.row_squares @ (diagonal / (diagonal.mean() or 1) + LIGHTEST) / (1 + LIGHTEST)
        if len(chosen := self.measured):
            exact = self.function.image_squares(chosen, factor) / (diagonal.mean() or 1)
            least = np.where(self.b[chosen] == 0, FLATTEST_ON_FACE, FLATTEST) * metric[chosen]
            metric[chosen] = np.maximum(exact, least)
        return np.where(metric > 0, metric, 1)


@dataclass(frozen=True, eq=False)
class SpectralForm:
    function: StoredMatrices
    b: Floats
    lower: Floats
    upper: Floats
    norms: Floats
    """The Frobenius norms of C and each Aᵢ."""
    row_squares: Sparse
    """The squared norm of each row of each Aᵢ."""
    traces: Floats
    """Those of the Aᵢ."""
    trace: float | None
    """The constant one, if there is one; otherwise the function has the slack's row."""
    identity: Floats | None = None
    """The y with Aᵀy = I."""

    @property
    def order(self) -> int:
        return self.function.order - (self.trace is None)

    def absorbed(self, residual: Floats) -> tuple[Floats, float]:
        """The part of b − 𝒜(X) that the bounds' scalars take up, and what they add to ⟨C, X⟩."""
        bounds = np.where(residual > 0, self.lower, self.upper)
        is_bounded = np.isfinite(bounds)
        return residual * is_bounded, float(bounds[is_bounded] @ residual[is_bounded])

    @cached_property
    def sizes(self) -> Floats:
        """The norms of the Aᵢ, to divide by: that of a zero matrix is infinite."""
        return np.where(self.norms > 0, self.norms, np.inf)[1:]

    def violation(self, residual: Floats) -> float:
        """The size of what the scalars leave of it, in the units of X."""
        return float(np.linalg.norm((residual - self.absorbed(residual)[0]) / self.sizes))

    def with_trace(self, trace: float) -> EigenvalueProblem:
        """For the constant trace, or for a bound on it."""
        metric = np.where(self.norms[1:] > 0, self.norms[1:], 1) ** 2
        data = self.function, trace, self.b, self.lower, self.upper, metric
        # No semidefinite matrix has a trace below its norm.
        is_measured = (self.b == 0) & (abs(self.traces) >= 0.999 * self.sizes)
        measured = np.union1d(np.flatnonzero(is_measured), self.function.low_rank_owners)
        return _Problem(*data, self.trace is None, row_squares=self.row_squares, measured=measured)

    @classmethod
    def of(cls, problem: Reduced, identity: Floats | None) -> "SpectralForm":
        own, count, order = problem.entries.constraints, len(problem.b), len(problem.kept)
        lower, upper = problem.lower.bounds, problem.upper.bounds
        trace = None if identity is None else float(problem.b @ identity)
        cost, lifts = constant_of(problem.entries.cost, order + (trace is None))
        coefficients = coefficients_of(own, order + (trace is None))
        function = StoredMatrices(cost, coefficients, count, constant_lifts=lifts)
        check_time()
        norms = np.append(_norm(problem.entries.cost), frobenius_norms(own, count)[1:])
        owners, halves = np.tile(own.matrices - 1, 2), np.tile(_squares(own) / 2, 2)
        rows = np.append(own.rows, own.columns)
        row_squares = sp.csr_array((halves, (owners, rows)), (count, order))
        traces = np.bincount(own.matrices - 1, own.values * (own.rows == own.columns), count)
        data = function, problem.b, lower, upper, norms, row_squares, traces.astype(np.float64)
        return cls(*data, trace, identity)

    def with_data(self, cost: UpperEntries, b: Floats) -> "SpectralForm":
        """The same constraints, with another C and b."""
        return replace(
            self,
            function=self.function.with_constant(*constant_of(cost, self.function.order)),
            b=b,
            norms=np.append(_norm(cost), self.norms[1:]),
            trace=None if self.identity is None else float(b @ self.identity),
        )


def frobenius_norms(entries: UpperEntries, count: int) -> Floats:
    """Those of C and each Aᵢ."""
    return np.sqrt(np.bincount(entries.matrices, _squares(entries), 1 + count).astype(np.float64))


def _norm(entries: UpperEntries) -> float:
    diagonal = entries.values[entries.rows == entries.columns]
    return math.sqrt(2 * (entries.values @ entries.values) - diagonal @ diagonal)


def _squares(entries: UpperEntries) -> Floats:
    """Each entry's with that of its mirror image."""
    return np.where(entries.rows == entries.columns, 1, 2) * entries.values**2


def likely_trace(form: SpectralForm) -> float:
    """That of a full-rank X as large as the constraints that X = 0 violates suggest.

    If there are none, X is as large as a typical one allows. Some may be too loose to matter.
    """
    if not (size := form.violation(form.b)):
        limits = abs(form.b) / form.sizes
        limits = limits[limits > 0]
        size = math.sqrt(len(limits)) * float(np.median(limits)) if len(limits) else 1.0
    return math.sqrt(form.order) * size
