from collections.abc import Callable

from conicbundle._kernels.linalg.operators import Operator
from conicbundle.runtime.arrays import Floats

def minres(
    matrix: Operator,
    preconditioner: Operator,
    x: Floats,
    residual: Floats,
    tolerance: float,
    max_products: int,
    check_time: Callable[[], None],
) -> int: ...
def conjugate_gradients(
    matrix: Operator,
    preconditioner: Operator,
    x: Floats,
    residual: Floats,
    tolerance: float,
    max_products: int,
    check_time: Callable[[], None],
) -> int: ...
