"""ϑ = max ⟨𝟙𝟙ᵀ, X⟩ over the X ⪰ 0 of trace one that are zero on the edges = min λmax(𝟙𝟙ᵀ − Y)."""

import math

import numpy as np
import scipy.sparse as sp

from conicbundle.barrier.problem import BlockProblem
from conicbundle.barrier.problem import Entries as UpperEntries
from conicbundle.linalg.affine.coefficients import Entries
from conicbundle.linalg.affine.stored_matrices import StoredMatrices
from conicbundle.lowrank.goal import Assessment, Goal
from conicbundle.lowrank.point import Point
from conicbundle.runtime.arrays import Indices, with_narrow_indices
from conicbundle.sdp.lovasz.rounding import StableSets
from conicbundle.sdp.spectral.form import SpectralForm

COLUMNS = {"step": "5d", "upper": "16.9e", "lower": "16.9e", "gap": "8.1e", "rank": "4d"}


def spectral_form(n: int, ends: Indices) -> SpectralForm:
    count = len(ends)
    owners = np.repeat(np.arange(count), 2)
    negated = Entries.plain(
        n, owners, ends.ravel(), ends[:, ::-1].ravel(), np.full(2 * count, -1.0)
    )
    nothing, ones = with_narrow_indices(sp.csr_array((n, n))), (np.ones((n, 1)), np.ones(1))
    function = StoredMatrices(nothing, negated, count, constant_lifts=ones)
    free, norms = np.full(count, np.inf), np.append(n, np.full(count, math.sqrt(2)))
    incidence = sp.csr_array((np.ones(2 * count), (owners, ends.ravel())), (count, n))
    b = traces = np.zeros(count)
    return SpectralForm(function, b, -free, free, norms, incidence, traces, trace=1.0)


def block_problem(n: int, ends: Indices) -> BlockProblem:
    """The first constraint is that on the trace."""
    places = np.vstack([np.transpose(np.triu_indices(n)), np.tile(np.arange(n), (2, 1)).T, ends])
    owners = np.append(np.repeat([0, 1], [n * (n + 1) // 2, n]), 2 + np.arange(len(ends)))
    entries = UpperEntries(owners, places[:, 0], places[:, 1], np.ones(len(owners)))
    return BlockProblem._from_entries(np.eye(1, 1 + len(ends))[0], [n], entries)


class Enclosure(Goal):
    """Keeps the best lower bound: a stable set's size, or the value of a repaired X."""

    def __init__(self, tol: float, sets: StableSets) -> None:
        self._tol, self.sets, self._last = tol, sets, np.zeros(0)
        self.value, self.factor = 0.0, np.zeros((0, 0))

    @property
    def lower(self) -> float:
        return max(self.value, float(len(self.sets.best)))

    def judge(self, at: Point) -> Assessment:
        # Adding |x|(eᵢ ∓ eⱼ)(eᵢ ∓ eⱼ)ᵀ takes out an entry x on an edge, whose residual is −2x.
        added = float(abs(at.residual).sum())
        value = (at.cost + added + float(at.residual.sum())) / (at.trace + added)
        if value > self.value:
            self.value, self.factor = value, at.factor
        if at.factor is not self._last:
            self._last = at.factor
            self.sets.round(at.factor)
        # An estimate below the lower bound is no better than that.
        upper = max(at.top, self.lower)
        allowed, gap = self._tol * upper, upper - self.lower
        row = {"upper": upper, "lower": self.lower, "gap": gap}
        return Assessment(gap / allowed, allowed, allowed, row)
