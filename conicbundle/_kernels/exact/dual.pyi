import numpy as np
from numpy.typing import NDArray

from conicbundle._kernels.exact.cliques import Cliques
from conicbundle.runtime.arrays import Floats

class Dual:
    def __init__(
        self,
        cost: Floats,
        sizes: Floats | None,
        difference: float,
        t: float,
        pool: Cliques,
        cut: NDArray[np.int8] | None = None,
    ) -> None: ...
    @property
    def least(self) -> float: ...
    def start_at(self, factor: NDArray[np.float32]) -> None: ...
    def polish(self, sweeps: int, goal: float) -> bool: ...
    def prove(self, goal: float) -> Floats | None: ...
    def obstacle(self) -> Floats | None: ...
