from conicbundle._kernels.cones.scaling import Scaling
from conicbundle.runtime.arrays import Floats

class NonnegativeScaling(Scaling):
    def __init__(self, x: Floats, z: Floats) -> None: ...
    @property
    def ratio(self) -> Floats: ...
