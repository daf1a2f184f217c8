from conicbundle._kernels.linalg.operators import Operator
from conicbundle.runtime.arrays import Floats

def minres(
    matrix: Operator,
    preconditioner: Operator,
    x: Floats,
    residual: Floats,
    tolerance: float,
    max_products: int,
) -> int: ...
def conjugate_gradients(
    matrix: Operator,
    preconditioner: Operator,
    x: Floats,
    residual: Floats,
    tolerance: float,
    max_products: int,
) -> int: ...
