from conicbundle._kernels.linalg.operators import Operator
from conicbundle.runtime.arrays import Floats

class WoodburyOperator(Operator):
    def __init__(self, scale: Floats, directions: Floats, core: Floats) -> None: ...
