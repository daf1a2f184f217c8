from typing import Literal

from conicbundle.runtime.arrays import Floats, Indices, Sparse

def factorize(stack: Floats) -> float: ...
def invert(stack: Floats) -> None: ...
def sample_product(left: Floats, right: Floats, rows: Indices, columns: Indices) -> Floats: ...
def sparse_product(matrix: Sparse, block: Floats) -> Floats: ...

class SchurRows:
    def __init__(
        self,
        order: int,
        constraints: Indices,
        heads: Indices,
        tails: Indices,
        values: Floats,
        starts: Indices,
        blocks: Indices,
        block_starts: Indices,
    ) -> None: ...
    def add_rows(
        self,
        inverse: Floats,
        slots: Indices,
        pieces: Indices,
        targets: Indices,
        out: Floats,
        part: Literal["whole", "upper", "diagonal"],
    ) -> None: ...
