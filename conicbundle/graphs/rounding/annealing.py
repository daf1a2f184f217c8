"""Simulated annealing (Kirkpatrick, Gelatt and Vecchi) of a population of cuts, side by side."""

from typing import TypeAlias

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from conicbundle._kernels.rounding.replicas import REPLICAS, Replicas, colours
from conicbundle.runtime.arrays import Floats, Sparse, with_narrow_indices

Sides: TypeAlias = NDArray[np.int8]  # a cut in each row

# Temperatures are in units of the pull that random sides exert on a vertex. Spin glasses, the
# hardest case, freeze within the first range. A bisection starts hotter, to let its border wander.
MAXCUT_TEMPERATURES = (0.3, 0.07)
BISECTION_TEMPERATURES = (0.6, 0.07)
_PENALTY = 0.005  # in the same units, on the square of the number of vertices too many
_LARGEST = 1e25  # keeps sums finite in single precision
_QUENCH = np.full(4, 1e-6)


class Layout:
    """The graph as the sweeps read it: in single precision, and in units of the `pull`.

    The vertices are sorted by colour, so that none waits for the move of the one before, and then
    by degree, so that the processor predicts where each row ends.
    """

    def __init__(self, graph: Sparse, sizes: Floats, difference: float, pull: float) -> None:
        self.vertices = np.lexsort((np.diff(graph.indptr), colours(graph)))
        self.places = np.empty(len(sizes), np.int32)
        self.places[self.vertices] = np.arange(len(sizes))
        weights = np.clip(graph.data / pull, -_LARGEST, _LARGEST).astype(np.float32)
        renamed = sp.csr_array((weights, self.places[graph.indices], graph.indptr), graph.shape)
        self.graph = with_narrow_indices(renamed[self.vertices])
        self.sizes = (sizes[self.vertices] / sizes.mean()).astype(np.float32)
        self.difference = difference / sizes.mean()


class Population:
    """`REPLICAS` cuts, which begin as copies of the `starts` in turn."""

    def __init__(self, layout: Layout, starts: Sides, rng: np.random.Generator) -> None:
        self._layout, self._rng = layout, rng
        self._replicas = self._of(starts[:, layout.vertices][np.arange(REPLICAS) % len(starts)])

    def sweep(self, temperatures: Floats) -> None:
        self._replicas.sweep(temperatures)

    def resample(self) -> None:
        """The best quarter replaces the worst (Aldous and Vazirani, "go with the winners")."""
        sides, (_, ranks) = self._replicas.sides, self._quenched()
        sides[ranks[-REPLICAS // 4 :]] = sides[ranks[: REPLICAS // 4]]
        self._replicas = self._of(sides)

    def ranked(self) -> Sides:
        """The cuts after a quench, the lightest first. They may miss the balance."""
        sides, ranks = self._quenched()
        return sides[ranks].take(self._layout.places, axis=1)

    def _quenched(self) -> tuple[Sides, NDArray[np.intp]]:
        """Thermal noise would hide which cut lies in the deeper valley."""
        copy = self._of(self._replicas.sides)
        copy.sweep(_QUENCH)
        return copy.sides, np.argsort(copy.objectives(), kind="stable")

    def _of(self, sides: Sides) -> Replicas:
        layout, seed = self._layout, int(self._rng.integers(2**63))
        penalty = _PENALTY if layout.difference < np.inf else 0
        return Replicas(layout.graph, sides, layout.sizes, layout.difference, penalty, seed)
