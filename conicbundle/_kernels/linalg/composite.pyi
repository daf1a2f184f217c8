from collections.abc import Iterable

from conicbundle._kernels.linalg.operators import Operator
from conicbundle.runtime.arrays import Floats, Indices

class StackedOperator(Operator):
    def __init__(self, parts: Iterable[Operator], columns: int) -> None: ...

class BlockDiagonalOperator(Operator):
    def __init__(self, parts: Iterable[Operator]) -> None: ...

class ChainedOperator(Operator):
    def __init__(self, outer: Operator, inner: Operator) -> None: ...

class TraceFreeOperator(Operator):
    def __init__(
        self, scaling: Operator, identity: Floats, groups: Indices, shares: Floats
    ) -> None: ...

class DowndatedOperator(Operator):
    def __init__(self, base: Operator, directions: Floats) -> None: ...

class SchurOperator(Operator):
    def __init__(self, diagonal: Floats, outer: Operator, middle: Operator) -> None: ...
