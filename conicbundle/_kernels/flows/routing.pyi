import numpy as np
from numpy.typing import NDArray

from conicbundle.runtime.arrays import Indices

_Singles = NDArray[np.float32]

class Router:
    def __init__(
        self,
        ends: Indices,
        sizes: _Singles,
        inverse_capacities: _Singles,
        multipliers: _Singles,
        loads: _Singles,
        stiffness: float,
    ) -> None: ...
    def stiffen(self, stiffness: float) -> None: ...
    def lengths(self) -> _Singles: ...
    def explore(self, source: int) -> _Singles: ...
    def plant(self, arcs: Indices, flow: _Singles, served: _Singles, level: float) -> None: ...
    def reroute(
        self,
        source: int,
        arcs: Indices,
        flow: _Singles,
        served: _Singles,
        level: float,
        pace: float,
    ) -> float: ...
    def rescale(self, flow: _Singles, worth: float, most: float) -> float: ...
    def reorient(
        self, source: int, arcs: Indices, flow: _Singles, served: _Singles, level: float
    ) -> None: ...
