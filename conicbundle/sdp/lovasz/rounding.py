"""Stable sets from a factor of the Lovász number's matrix X."""

import numpy as np

from conicbundle.runtime.arrays import Floats, Indices, Sparse


class StableSets:
    """Keeps the largest one so far."""

    def __init__(self, adjacency: Sparse, rng: np.random.Generator) -> None:
        self._starts, self._neighbours, self._rng = adjacency.indptr, adjacency.indices, rng
        self.best: Indices = np.zeros(0, np.intp)
        self._take_greedily(-1.0 * np.diff(adjacency.indptr))

    def round(self, factor: Floats) -> None:
        """For a stable set's X, the vertices' scores along Vᵀ𝟙 show it.

        Where X mixes several sets, a random part in the direction picks one of them.
        """
        mean, noise = factor.sum(axis=0), self._rng.standard_normal(factor.shape[1])
        share = 2 ** self._rng.uniform(-6, 0) * np.linalg.norm(mean) / np.linalg.norm(noise)
        self._take_greedily(factor @ (mean + share * noise))

    def _take_greedily(self, scores: Floats) -> None:
        is_free, taken = np.ones(len(scores), dtype=bool), []
        for vertex in np.argsort(-scores, kind="stable").tolist():
            if is_free[vertex]:
                taken.append(vertex)
                is_free[self._neighbours[self._starts[vertex] : self._starts[vertex + 1]]] = False
        if len(taken) > len(self.best):
            self.best = np.sort(taken)
