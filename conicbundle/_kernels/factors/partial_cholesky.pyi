from conicbundle._kernels.linalg.operators import Operator
from conicbundle.runtime.arrays import Floats, Indices

class PartialCholeskyOperator(Operator):
    def __init__(self, factor: Floats, pivots: Indices, remainder: Floats) -> None: ...
    @property
    def rank(self) -> int: ...
