import numpy as np
from numpy.typing import NDArray

from conicbundle.runtime.arrays import Floats

_Singles = NDArray[np.float32]

class FactorWalk:
    factor: _Singles
    change: _Singles
    direction: _Singles
    image_of_direction: _Singles
    image: _Singles
    gradient: _Singles
    plane: _Singles
    turn: _Singles
    unit: float
    shift: float
    scaled_square: float
    def __init__(
        self,
        factor: Floats,
        gradient: Floats,
        adjoint: Floats,
        limits: Floats | None,
        preconditioner: tuple[_Singles, ...],
    ) -> None: ...
    def aim(self) -> bool: ...
    def move(self) -> None: ...
