import numpy as np
from numpy.typing import NDArray

from conicbundle.runtime.arrays import Indices

def recombined(
    tails: Indices,
    heads: Indices,
    weights: NDArray[np.int64],
    side: NDArray[np.int8],
    other: NDArray[np.int8],
) -> NDArray[np.int8]: ...
