from conicbundle._kernels.subproblem.vectors import Vector
from conicbundle.runtime.arrays import Floats

class Spread:
    variance: Floats
    peaks: Floats
    observed: int
    def observe(self, gradient: Vector, diagonal: Floats) -> None: ...
