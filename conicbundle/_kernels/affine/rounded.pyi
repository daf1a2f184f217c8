import numpy as np
from numpy.typing import NDArray

from conicbundle.runtime.arrays import Indices

_Singles = NDArray[np.float32]

class RoundedMatrix:
    def __init__(
        self, starts: Indices, indices: Indices, values: _Singles, diagonal: _Singles
    ) -> None: ...
    def multiply(self, x: _Singles, base: _Singles | None, out: _Singles) -> None: ...

class RoundedCoefficients:
    matrix: RoundedMatrix
    def __init__(
        self,
        count: int,
        pattern: tuple[Indices, Indices],
        terms: tuple[Indices, Indices, _Singles],
        mirror: Indices,
        on_diagonal: Indices,
        matrix: RoundedMatrix,
    ) -> None: ...
    def combine(self, y: _Singles, shift: float, scale: float) -> None: ...
    def adjoints(self, left: _Singles, right: _Singles, out: _Singles) -> None: ...
