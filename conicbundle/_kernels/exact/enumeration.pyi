import numpy as np
from numpy.typing import NDArray

from conicbundle.runtime.arrays import Indices

def contract(
    tails: Indices, heads: Indices, weights: NDArray[np.int64], images: Indices, order: int
) -> tuple[NDArray[np.int64], int]: ...
def weight_of_cut(
    tails: Indices, heads: Indices, weights: NDArray[np.int64], side: NDArray[np.int8]
) -> int: ...

class Enumeration:
    def __init__(
        self,
        weights: NDArray[np.int64],
        sizes: NDArray[np.int64] | None,
        difference: int,
        best: int,
        reference: int,
    ) -> None: ...
    @property
    def best(self) -> int: ...
    @property
    def side(self) -> NDArray[np.int8]: ...
    def predicted_work(self, dives: int, most: float, seed: int) -> float: ...
    def search(self, most: float) -> bool: ...
