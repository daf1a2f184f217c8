from collections.abc import Callable

from conicbundle.runtime.arrays import Floats, Sparse

class Operator:
    @property
    def rows(self) -> int: ...
    @property
    def columns(self) -> int: ...
    def __matmul__(self, x: Floats) -> Floats: ...
    def transposed(self, x: Floats) -> Floats: ...

class DiagonalOperator(Operator):
    def __init__(self, diagonal: Floats) -> None: ...

class DenseOperator(Operator):
    def __init__(self, matrix: Floats) -> None: ...

class SparseOperator(Operator):
    def __init__(self, matrix: Sparse) -> None: ...

class CallbackOperator(Operator):
    def __init__(
        self,
        shape: tuple[int, int],
        multiply: Callable[[Floats], Floats],
        multiply_transposed: Callable[[Floats], Floats] | None = None,
    ) -> None: ...
