from collections.abc import Callable
from typing import Any

from numpy.typing import DTypeLike, NDArray

from conicbundle.runtime.arrays import Floats, Indices, Sparse

def limit_vector_bytes(most: int) -> int: ...
def aligned_zeros(shape: tuple[int, ...], dtype: DTypeLike) -> NDArray[Any]: ...

class BlockOperator:
    @property
    def order(self) -> int: ...
    def __matmul__(self, block: Floats) -> Floats: ...

class CallbackBlockOperator(BlockOperator):
    def __init__(self, order: int, function: Callable[[Floats], Floats]) -> None: ...

class SparseBlockOperator(BlockOperator):
    def __init__(
        self,
        starts: Indices,
        indices: Indices,
        values: Floats,
        diagonal: Floats,
        left: Floats,
        right: Floats,
    ) -> None: ...

def multiply_some_rows(matrix: Sparse, block: Floats, first: int, out: Floats) -> None: ...
