import numpy as np
from numpy.typing import NDArray

from conicbundle._kernels.exact.cliques import Cliques

class Separator:
    def __init__(self, pool: Cliques, gram: NDArray[np.float32], order: int, seed: int) -> None: ...
    def renew(self, triangles: int, searches: int, larger: int, violation: float) -> int: ...
