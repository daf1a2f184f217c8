from collections.abc import Callable

from conicbundle._kernels.factors.supernodes import Supernodes
from conicbundle.runtime.arrays import Floats, Sparse

class SignedFactor:
    def __init__(self, pattern: Supernodes) -> None: ...
    @property
    def signs(self) -> memoryview: ...
    @property
    def negative(self) -> int: ...
    def factorize(
        self,
        matrix: Sparse,
        diagonal: Floats,
        check: Callable[[], object],
        negatives: int = ...,
        skips: int = ...,
        growth: float = ...,
    ) -> bool: ...
    def negative_column(self) -> Floats: ...
    def extend(self, row: Floats) -> None: ...
