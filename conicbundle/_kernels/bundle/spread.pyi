from conicbundle.arrays import Floats

class Spread:
    variance: Floats
    peaks: Floats
    observed: int
    def observe(self, gradient: Floats, diagonal: Floats) -> None: ...
