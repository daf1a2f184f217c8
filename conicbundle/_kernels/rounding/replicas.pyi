import numpy as np
from numpy.typing import NDArray

from conicbundle.runtime.arrays import Floats, Indices, Sparse

REPLICAS: int

class Replicas:
    def __init__(
        self,
        adjacency: Sparse,
        sides: NDArray[np.int8],
        sizes: NDArray[np.float32],
        difference: float,
        penalty: float,
        seed: int,
    ) -> None: ...
    @property
    def sides(self) -> NDArray[np.int8]: ...
    def objectives(self) -> Floats: ...
    def sweep(self, temperatures: Floats, register_bytes: int = 64) -> None: ...

def usable_threads() -> int: ...
def colours(adjacency: Sparse) -> Indices: ...
