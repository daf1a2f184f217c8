from conicbundle._kernels.cones.scaling import Scaling
from conicbundle.runtime.arrays import Floats

class SemidefiniteScaling(Scaling):
    def __init__(self, order: int, x: Floats, z: Floats) -> None: ...
    @property
    def factor(self) -> Floats: ...
