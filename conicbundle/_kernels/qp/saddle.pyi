from conicbundle._kernels.linalg.operators import Operator
from conicbundle.runtime.arrays import Floats, Indices, Sparse

class SaddleOperator(Operator):
    def __init__(
        self, hessian: Operator, constraints: Operator, diagonal: Floats, weights: Floats
    ) -> None: ...

class DenseNormalOperator(Operator):
    def __init__(self, transposed: Floats, weights: Floats, diagonal: Floats) -> None: ...

class AbsoluteInverse(Operator):
    def __init__(self, below_diagonal: Sparse, pivots: Floats, order: Indices) -> None: ...

def squares_times(matrix: Floats, x: Floats, transposed: bool) -> Floats: ...
